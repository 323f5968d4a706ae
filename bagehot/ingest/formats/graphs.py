"""Graphs as two grids, of their edges and their nodes: networkx, GraphML, GEXF and node-link JSON."""

import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.records import of_records

Grids = dict[str, Grid]
NODES = " [nodes]"
NAME_KEYS = ("name", "label", "Name", "Label")
ENDS = ("source", "target")


def _graph(name: str, nodes: Iterable[Any], edges: Iterable[Any], directed: bool) -> Grids:
    if not directed:
        raise InputError(f"{name} is an undirected graph, which cannot say who owes whom. Give a directed one.")
    grids = {"exposures": of_records(f"{name} [edges]", edges), "banks": of_records(name + NODES, nodes)}
    return grids if grids["banks"].width else {"exposures": grids["exposures"]}


def of_networkx(name: str, graph: Any) -> Grids:
    node_default, edge_default = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    nodes = ({**node_default, **attributes, "bank": str(node)} for node, attributes in graph.nodes(data=True))
    edges = []
    for source, target, attributes in graph.edges(data=True):
        ends = {"source": str(source), "target": str(target)}
        edges.append(ends | edge_default | attributes | ends)
    return _graph(name, nodes, edges, graph.is_directed())


def _children(element: Element, *path: str) -> list[Element]:
    return element.findall("/".join(f"{{*}}{tag}" for tag in path))


def _gexf(name: str, root: Element) -> Grids:
    """Read here, since networkx knows only some of GEXF's versions."""
    (graph,) = _children(root, "graph")

    def attributes_of(kind: str) -> list[dict[str, Any]]:
        declared = [
            one
            for group in _children(graph, "attributes")
            if group.get("class") == kind
            for one in _children(group, "attribute")
        ]
        titles = {one.get("id"): one.get("title") or one.get("id") for one in declared}
        structure = (*ENDS, "type") if kind == "edge" else ("id",)  # which no declared attribute may replace
        titles |= {key: f"{title} attribute" for key, title in titles.items() if title in structure}
        defaults = {titles[one.get("id")]: default.text for one in declared for default in _children(one, "default")}
        found: list[dict[Any, Any]] = []
        for element in _children(graph, f"{kind}s", kind):
            values = _children(element, "attvalues", "attvalue")
            own = {titles.get(value.get("for"), value.get("for")): value.get("value") for value in values}
            if len(own) < len(values):
                raise InputError(f"{name} gives an attribute several values over time. Export one period.")
            found.append(element.attrib | defaults | own)
        return found

    edges = attributes_of("edge")
    kinds = {edge.pop("type", graph.get("defaultedgetype")) for edge in edges}
    nodes = attributes_of("node")
    labels = {node["id"]: node.get("label", node["id"]) for node in nodes}
    if len(set(labels.values())) == len(labels) and all(re.fullmatch(r"n?\d+", key) for key in labels):
        nodes = [node | {"id": labels[node["id"]]} for node in nodes]
        edges = [edge | {end: labels.get(edge[end], edge[end]) for end in ENDS} for edge in edges]
    return _graph(name, ({"bank": node.pop("id")} | node for node in nodes), edges, kinds <= {"directed"})


def of_xml(text: bytes, name: str) -> Grids:
    import networkx
    from defusedxml import DefusedXmlException, ElementTree

    document = re.sub(r"^\s*<\?xml[^>]*\?>", "", text.decode())  # any declared encoding is already undone
    kind = "GEXF" if "<gexf" in document[:2000] else "GraphML"
    try:
        root = ElementTree.fromstring(document)  # refuses entities, by which a small file can expand hugely
        if kind == "GEXF":
            return _gexf(name, root)
        if not root.tag.endswith("graphml"):
            raise InputError(f"{name} is XML, but neither GraphML nor GEXF. Export it as one of those, CSV or xlsx.")
        return of_networkx(name, networkx.parse_graphml(document, force_multigraph=True))
    except InputError:
        raise
    except (
        ParseError,
        DefusedXmlException,
        networkx.NetworkXError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(f"{name} cannot be read as {kind}: {error}. Export it again.") from None


def of_node_link(name: str, nodes: list[Any], links: list[Any], directed: bool, audit: Audit) -> Grids:
    """Links name their nodes by id, or as D3 has it by position."""
    if not all(isinstance(item, dict) for item in (*nodes, *links)):
        return _graph(name, nodes, links, directed)  # which says what is wrong
    key = next((key for key in ("id", *NAME_KEYS, "bank") if all(key in node for node in nodes)), None)
    position = {str(at): at for at in range(len(nodes))}
    ends = [str(link.get(end)).removesuffix(".0") for link in links for end in ENDS]
    are_numbers = not any(isinstance(link.get(end), str) for link in links for end in ENDS)
    if key and ends and are_numbers and set(ends) <= set(position):
        ids = [str(node[key]).removesuffix(".0") for node in nodes]
        if not set(ends) <= set(ids):
            audit.notes.append(f"{name}: its links name their nodes by position, from 0.")
            links = [link | {end: nodes[int(link[end])][key] for end in ENDS} for link in links]
        elif any(ids[position[end]] != end for end in ends):
            finding = f"{name}: the numbers in its links were read as the nodes' ids, and not as their positions."
            audit.doubt(finding, accept="order")
    return _graph(name, nodes, links, directed)
