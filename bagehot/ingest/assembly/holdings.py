"""Holdings as a part of the banks' external assets."""

from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.network import HOLDINGS_ROUNDING, Network
from bagehot.analytics.notation.names import some
from bagehot.analytics.notation.numbers import in_figures
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.declarations import HOLDINGS
from bagehot.ingest.tables import sums
from bagehot.ingest.tables.cells import warn_of_twins
from bagehot.ingest.tables.numbering import positions
from bagehot.ingest.typed_tables import files_of

PROPERTY = "holds:"  # how a bank's attribute starts that holds an asset, as in an exported GraphML file


def with_holdings(network: Network, table: pl.DataFrame | None, audit: Audit) -> Network:
    """Given a typed table, they replace any that the network has."""
    if table is None:
        return network
    file = files_of(table)
    bank = positions(table["bank"], pl.Series(network.names, dtype=pl.String))
    if (bank < 0).any():
        raise InputError(f"{file} has holdings of {table['bank'].filter(bank < 0)[0]}, which is no bank. Remove them.")
    held = np.bincount(bank, table["amount"].to_numpy(), network.size)
    too_much = held > network.external_assets * HOLDINGS_ROUNDING
    audit.refuse(
        file,
        "holdings are above the bank's external assets, of which they are a part",
        "Correct the one or the other, and check their units.",
        np.flatnonzero(too_much),
        lambda at: f"{network.names[at]} holds {in_figures(held[at])} of {in_figures(network.external_assets[at])}",
        misleads=True,
    )
    audit.settle()
    table = table.filter(fine := ~too_much[bank])
    network = network.with_holdings(bank[fine], table["asset"].to_list(), table["amount"].to_numpy())
    if network.holdings is None:
        return network
    if repeats := (table["amount"] > 0).sum() - len(network.holdings.amount):
        audit.doubt(f"{file}: {repeats:,} row(s) repeat a bank and an asset, and were summed.", accept="repeats")
    if parts := [repr(asset) for asset in network.holdings.assets if "of which" in asset.casefold()]:
        audit.doubt(f"{file}: {some(parts)} counts as an asset, though it may be part of one.", accept="repeats")
    sums.question_shares(HOLDINGS.name, [network.holdings.bank], network.holdings.amount, audit)
    warn_of_twins(pl.Series(network.holdings.assets), audit, "assets")
    return network


def from_properties(network: Network) -> Network:
    """With the attributes that hold assets as holdings."""
    keys = [key for key in network.properties if key.startswith(PROPERTY)]
    entries = [
        (bank, key.removeprefix(PROPERTY), amount)
        for key in keys
        for bank, amount in enumerate(network.properties[key])
        if amount is not None
    ]
    if not entries:
        return network
    rest = {key: values for key, values in network.properties.items() if key not in keys}
    return replace(network, properties=rest).with_holdings(*zip(*entries, strict=True))
