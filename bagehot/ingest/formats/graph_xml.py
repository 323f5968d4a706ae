"""GraphML and GEXF. Every edge that a file holds is counted, and must be among those that are read."""

import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, tostring

from bagehot.analytics.notation.names import some
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.graphs import ENDS, Grids, of_networkx, of_parts

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")


def _children(element: Element, *path: str) -> list[Element]:
    return element.findall("/".join(f"{{*}}{tag}" for tag in path))


def _at_any_depth(graph: Element, tag: str) -> list[Element]:
    """Of the graph's own namespace, since a drawing program may keep other elements of that name in its data."""
    return list(graph.iter(graph.tag.removesuffix("graph") + tag))


def _time_of(edge: Element) -> str:
    """When an edge of a GEXF file exists."""
    spans = [edge, *_children(edge, "spells", "spell")]
    return " ".join(filter(None, ("..".join(filter(None, map(span.get, _TIMES))) for span in spans)))


def _gexf_records(name: str, graph: Element, kind: str, budget: Budget) -> list[dict[Any, Any]]:
    """The attributes of each node, or of each edge."""
    groups = [group for group in _children(graph, "attributes") if group.get("class") == kind]
    declared = [one for group in groups for one in _children(group, "attribute")]
    titles = {one.get("id"): one.get("title") or one.get("id") for one in declared}
    structure = (*ENDS, "type") if kind == "edge" else ("id",)  # which no declared attribute may replace
    titles |= {key: f"{title} attribute" for key, title in titles.items() if title in structure}
    defaults = {titles[one.get("id")]: default.text for one in declared for default in _children(one, "default")}
    elements = _at_any_depth(graph, kind)
    budget.check(name, cells=len(elements) * len(defaults))
    found: list[dict[Any, Any]] = []
    for element in elements:
        values = _children(element, "attvalues", "attvalue")
        own = {titles.get(value.get("for"), value.get("for")): value.get("value") for value in values}
        if len(own) < len(values):
            raise InputError(f"{name} gives an attribute several values over time. Export one period.")
        if kind == "edge" and _children(element, "spells"):
            own = {"spells": _time_of(element)} | own
        found.append(element.attrib | defaults | own)
    return found


def _gexf(name: str, graph: Element, audit: Audit, budget: Budget) -> Grids:
    """Read here, since networkx knows only some of GEXF's versions."""
    elements = _at_any_depth(graph, "edge")
    times = sorted(set(map(_time_of, elements)) - {""})
    if len(times) > 1 and not {"spells", *_TIMES} & {key.removeprefix("debts.") for key in audit.options.filters}:
        finding = f"{name} has edges of different times ({some(times)}), which were all read. Export one period."
        audit.doubt(finding, accept="layout")
    edges = _gexf_records(name, graph, "edge", budget)
    if any("weight" in edge.attrib for edge in elements) and (bare := sum("weight" not in edge for edge in edges)):
        audit.notes.append(f"{name}: {bare:,} edge(s) state no weight, which in GEXF means a weight of 1.")
        edges = [edge | {"weight": edge.get("weight", "1")} for edge in edges]
    kinds = {edge.pop("type", graph.get("defaultedgetype")) for edge in edges}
    nodes = _gexf_records(name, graph, "node", budget)
    labels = {node["id"]: node.get("label", node["id"]) for node in nodes}
    if len(set(labels.values())) == len(labels) and all(re.fullmatch(r"n?\d+", key) for key in labels):
        nodes = [node | {"id": labels[node["id"]]} for node in nodes]
        edges = [edge | {end: labels.get(edge[end], edge[end]) for end in ENDS} for edge in edges]
    return of_parts(name, ({"bank": node.pop("id")} | node for node in nodes), edges, kinds <= {"directed"}, budget)


def _flatten(name: str, graph: Element, audit: Audit) -> None:
    """Bring all nested graphs into this one. A node that only holds others is no bank."""
    nodes, edges, hyperedges = (_at_any_depth(graph, tag) for tag in ("node", "edge", "hyperedge"))
    with_edges = [inner for inner in _at_any_depth(graph, "graph") if _children(inner, "edge")]
    if any(inner.get("edgedefault") == "undirected" for inner in with_edges):
        graph.set("edgedefault", "undirected")
    ends = {edge.get(end) for edge in edges for end in ENDS}
    groups = {node: None for node in nodes if _children(node, "graph") and node.get("id") not in ends}
    if groups:
        listed = some([repr(node.get("id")) for node in groups])
        audit.notes.append(f"{name}: these nodes only hold others, and were not read as banks: {listed}.")
    for holder in (*nodes, *edges):
        holder.attrib.pop("yfiles.foldertype", None)
        holder[:] = [child for child in holder if not child.tag.endswith("graph")]
    graph[:] = [*(node for node in nodes if node not in groups), *edges, *hyperedges]


def _graphml(name: str, root: Element, graph: Element, audit: Audit, budget: Budget) -> Grids:
    """networkx reads the keys and their types. It would pass over nested graphs, and merge edges that share an id."""
    import networkx

    _flatten(name, graph, audit)
    for number, edge in enumerate(_children(graph, "edge")):
        edge.set("id", str(number))
    budget.check(name, cells=len(graph) * len(_children(root, "key", "default")))
    root[:] = [*_children(root, "key"), graph]
    if root.tag == "graphml":
        root.set("xmlns", _GRAPHML)
    return of_networkx(name, networkx.parse_graphml(tostring(root, "unicode"), force_multigraph=True), budget)


def read_graph(text: bytes, name: str, audit: Audit, budget: Budget) -> Grids:
    import networkx
    from defusedxml import DefusedXmlException, ElementTree

    budget.check_xml(name, text)
    document = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.decode())  # any declared encoding is already undone
    kind = "GEXF" if "<gexf" in document[:2000] else "GraphML"
    damage = ParseError, DefusedXmlException, networkx.NetworkXError, ValueError, LookupError, TypeError, AttributeError
    try:
        root = ElementTree.fromstring(document)  # refuses entities, by which a small file can expand hugely
        if kind != "GEXF" and not root.tag.endswith("graphml"):
            raise InputError(f"{name} is XML, but neither GraphML nor GEXF. Export it as one of those, CSV or xlsx.")
        graph, *others = _children(root, "graph")
        if any(map(len, others)):
            finding = f"{name} holds {1 + len(others)} graphs, and only the first was read. Export each by itself."
            audit.doubt(finding, accept="layout")
        held = len(_at_any_depth(graph, "edge"))
        grids = _gexf(name, graph, audit, budget) if kind == "GEXF" else _graphml(name, root, graph, audit, budget)
    except InputError:
        raise
    except damage as error:
        raise InputError(f"{name} cannot be read as {kind}: {error}. Export it again.") from None
    if (read := len(grids["exposures"])) != held:
        raise InputError(f"{name} holds {held:,} edges, of which only {read:,} could be read. Export it as CSV.")
    return grids
