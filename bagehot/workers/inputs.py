"""A stored network as an analysis takes it: pulled from the graph, or read from a revision's tables."""

from dataclasses import replace

import numpy as np

from bagehot.analyses.options import Options
from bagehot.analytics.network import Network
from bagehot.analytics.own_columns import all_columns
from bagehot.ingest import packing
from bagehot.ingest.conventions import Conventions
from bagehot.queries import revisions
from bagehot.queries.database import Database, Row
from bagehot.queries.pull import Pulled, properties_for, pull
from bagehot.queries.selection import SALES_OF_A_SUBGRAPH, Selection, nobody_selected, subgraph_warning

SUMS_AGREE = 1e-12  # Neo4j adds up the debts across a subgraph's boundary in an order of its own


def _needed(properties: list[str], parameters: Options | None) -> tuple[list[str], bool]:
    """The columns that these parameters need, and whether they need the holdings. Without any, that is all."""
    if parameters is None:
        return properties, True
    return properties_for(properties, parameters.named_columns(), parameters.named_banks()), parameters.needs_holdings


def pull_for(
    database: Database,
    stored: Row,
    selection: Selection,
    parameters: Options | None,
    *,
    label: Row | None = None,
) -> Pulled:
    pulled = pull(database, stored, selection, *_needed(stored["properties"], parameters), label, parameters is None)
    return replace(pulled, network=pulled.network.written_by(Conventions.of_report(stored["report"])))


def read_revision(database: Database, revision: Row) -> tuple[Network, Row]:
    """Its network, and its reconciliation report."""
    packed = revisions.read(database, revision, packing.OF_THE_NETWORK)
    return packing.network_in(packed), packing.report_in(packed)


def cut_for(whole: Network, name: str, selection: Selection, parameters: Options | None) -> Pulled:
    """What `pull_for` would give if this network were the one on the graph."""
    keys, with_holdings = _needed(list(whole.properties), parameters)
    part, warnings = whole, []
    if selection:
        if not (chosen := selection.banks_in(whole)).any():
            raise nobody_selected(name, list(whole.properties))
        part = whole.subgraph(whole.names[row] for row in np.flatnonzero(chosen).tolist())
        debts, claims = (whole.amount[chosen[one] & ~chosen[other]].sum() for one, other in _ends(whole))
        warnings = [subgraph_warning(part.size, whole.size, debts, claims)]
        warnings += [SALES_OF_A_SUBGRAPH] if with_holdings and whole.holdings else []
    properties = {key: part.properties[key] for key in keys}
    layering = part.layering if parameters is None else None
    part = replace(part, properties=properties, holdings=part.holdings if with_holdings else None, layering=layering)
    return Pulled(part, [], np.zeros(0, int), warnings, part.size == whole.size)


def _ends(network: Network) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(network.borrower, network.lender), (network.lender, network.borrower)]


def is_edited(pulled: Network, revision: Network) -> bool:
    """Whether what was pulled differs from the same part of its revision."""

    def figures(network: Network) -> list[np.ndarray]:
        held = network.holdings
        holdings = [held.first, held.asset, held.amount] if held else []
        return [
            network.borrower,
            network.lender,
            network.amount,
            network.estimated,
            *holdings,
            *network.layers.values(),
        ]

    def words(network: Network) -> list[object]:
        columns = all_columns(network)
        cells = {key: [cell if cell == cell else None for cell in values] for key, values in columns.items()}  # NaN
        return [list(network.names), list(network.layers), cells, network.holdings and list(network.holdings.assets)]

    if words(pulled) != words(revision) or not all(map(np.array_equal, figures(pulled), figures(revision))):
        return True
    tolerance = 0.0 if pulled.owed_beyond is None else SUMS_AGREE
    found, kept = ([one.external_assets, one.external_liabilities] for one in (pulled, revision))
    return not np.allclose(found, kept, rtol=tolerance, atol=0)
