"""Graphs as two grids, of their edges and their nodes: from networkx, and from node-link JSON."""

from collections.abc import Iterable
from typing import Any

from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.budget import Budget
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.formats.records import of_records

Grids = dict[str, Grid]
NODES = " [nodes]"
NAME_KEYS = ("name", "label", "Name", "Label")
ENDS = ("source", "target")


def of_parts(name: str, nodes: Iterable[Any], edges: Iterable[Any], directed: bool, budget: Budget) -> Grids:
    if not directed:
        raise InputError(f"{name} is an undirected graph, which cannot say who owes whom. Give a directed one.")
    grids = {
        "exposures": of_records(f"{name} [edges]", edges, budget),
        "banks": of_records(name + NODES, nodes, budget),
    }
    return grids if grids["banks"].width else {"exposures": grids["exposures"]}


def of_networkx(name: str, graph: Any, budget: Budget) -> Grids:
    node_default, edge_default = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    nodes = ({**node_default, **attributes, "bank": str(node)} for node, attributes in graph.nodes(data=True))
    edges = []
    for source, target, attributes in graph.edges(data=True):
        ends = {"source": str(source), "target": str(target)}
        edges.append(ends | edge_default | attributes | ends)
    return of_parts(name, nodes, edges, graph.is_directed(), budget)


def of_node_link(name: str, nodes: list[Any], links: list[Any], directed: bool, audit: Audit, budget: Budget) -> Grids:
    """Links name their nodes by id, or as D3 has it by position."""
    if not all(isinstance(item, dict) for item in (*nodes, *links)):
        return of_parts(name, nodes, links, directed, budget)  # which says what is wrong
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
    return of_parts(name, nodes, links, directed, budget)
