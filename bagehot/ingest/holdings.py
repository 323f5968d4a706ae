"""The banks' holdings: a row for each bank and asset, or a row a bank and a column an asset."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.names import some
from bagehot.analytics.network import HOLDINGS_ROUNDING, Floats, Indices, Mask, Network
from bagehot.analytics.typed import in_figures
from bagehot.errors import InputError
from bagehot.ingest import accounting, layout, measures, sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.cells import as_ids, as_numbers, holds_numbers, is_blank, warn_of_twins
from bagehot.ingest.grid import Grid
from bagehot.ingest.numbering import number, positions
from bagehot.ingest.options import InputOptions
from bagehot.ingest.roles import UNNAMED, Roles
from bagehot.ingest.units import Unit, unit_of, without_unit

ROLES = ("bank", "asset", "amount")
PROPERTY = "holds:"  # how a bank's attribute starts that holds an asset, as in an exported GraphML file


class _Entries(NamedTuple):
    """By holding."""

    bank: pl.Series
    asset: pl.Series
    amount: Floats
    row: Indices

    def take(self, keep: Mask) -> "_Entries":
        return _Entries(self.bank.filter(keep), self.asset.filter(keep), self.amount[keep], self.row[keep])


def _amounts(grid: Grid, columns: list[int], others: list[int], options: InputOptions, audit: Audit) -> Floats:
    """A row for each of the columns, in the unit of the network."""
    stating = measures.unit_columns(grid, others)
    found = [measures.measure(grid, at, stating, audit) for at in columns]
    own = unit_of(audit.facts["unit"]).otherwise(Unit(None, 1.0)) if "unit" in audit.facts else Unit()
    stated = [measures.Measure("the balance sheets", own), *(measure for measure, _ in found)]
    factors = measures.conversions(stated, audit)[1:]
    values = as_numbers(grid, columns, options.decimal, audit)
    return np.array(
        [column * by_row * factor for column, (_, by_row), factor in zip(values, found, factors, strict=True)]
    )


def _long(grid: Grid, roles: Roles, options: InputOptions, audit: Audit) -> _Entries:
    if len(roles) < len(ROLES):
        raise InputError(f"{grid.name} needs the header {','.join(ROLES)}. {layout.columns_of(grid, ['amount'])}")
    others = accounting.other_columns(grid, roles.values(), options, audit)
    accounting.question_other_columns(grid, others, audit)
    (amount,) = _amounts(grid, [roles["amount"]], others, options, audit)
    accounting.close(grid, audit, used=[*roles.values(), *measures.unit_columns(grid, others)])
    bank, asset = (as_ids(grid.column(roles[role]), grid.name, audit) for role in ("bank", "asset"))
    return _Entries(bank, asset, amount, np.arange(len(grid)))


def _wide(grid: Grid, roles: Roles, options: InputOptions, audit: Audit) -> _Entries:
    header = grid.header or []
    side = roles.get("bank", 0 if UNNAMED.fullmatch(header[0]) else None)
    others = accounting.other_columns(grid, [] if side is None else [side], options, audit)
    columns = [at for at in others if header[at] and holds_numbers(grid.column(at), share=0)]
    if side is None or not columns or "amount" in roles:
        raise InputError(
            f"{grid.name} needs the header {','.join(ROLES)}, or bank and then a column for each asset. "
            f"{layout.columns_of(grid)}"
        )
    rest = [at for at in others if at not in columns]
    amounts = _amounts(grid, columns, rest, options, audit)
    for values, at in zip(amounts, columns, strict=True):
        values[is_blank(grid.column(at))] = 0.0
    accounting.close(grid, audit, used=[side, *columns, *measures.unit_columns(grid, rest)])
    assets = [without_unit(header[at]) or header[at] for at in columns]
    audit.notes.append(f"{grid.name}: took as assets the columns {some(assets)}.")
    row = np.repeat(np.arange(len(grid)), len(columns))
    bank = as_ids(grid.column(side), grid.name, audit).gather(row)
    return _Entries(bank, pl.Series(assets).gather(np.tile(np.arange(len(columns)), len(grid))), amounts.T.ravel(), row)


def _without_totals(entries: _Entries, network: Network, name: str, options: InputOptions, audit: Audit) -> _Entries:
    """Without the banks and assets that sum the others. One of the network's banks is never such."""
    for kind, by in (("bank", "asset"), ("asset", "bank")):
        ids = getattr(entries, kind).fill_null("")
        code, first = number(ids)
        names = ids.gather(first)
        amount = np.nan_to_num(entries.amount)
        group, groups = number(getattr(entries, by).fill_null(""))
        named = sums.like_totals(names) | (names == "").to_numpy()
        largest = np.argsort(-np.bincount(code, amount))[:1]
        is_total = names.is_in(list(options.totals)).to_numpy().copy()
        audit.options_used |= {("--total", total) for total in names.filter(is_total)}
        for at in {*np.flatnonzero(named).tolist(), *largest.tolist()}:
            if is_total[at] or names[at] in options.not_totals or (kind == "bank" and network.knows(names[at])):
                continue
            surety = sums.sum_of_its_group(code == at, group, amount, len(groups), named[at])
            is_grand_total = named[at] and sums.adds_up(amount[code == at][:1], amount[None, code != at])
            is_total[at] = np.isinf(surety) or (np.count_nonzero(code == at) == 1 and is_grand_total)
            if not is_total[at]:
                sums.question(
                    [sums.Suspect(names[at], surety, f"{name}: {names[at]!r} is the sum of the others")], audit
                )
        if is_total.any():
            audit.notes.append(
                f"{name}: skipped the totals of {some([repr(total) for total in names.filter(is_total)])}."
            )
            entries = entries.take(~is_total[code])
    return entries


def _bank_positions(banks: pl.Series, network: Network) -> Indices:
    """By id, or else by name; -1 if unknown."""
    found = positions(banks, pl.Series(network.names, dtype=pl.String)).copy()
    if network.full_names is not None:
        for at in np.flatnonzero(found < 0).tolist():
            if banks[at] is not None and network.knows(banks[at]):
                found[at] = network.position(banks[at])
    return found


def with_holdings(network: Network, grid: Grid, options: InputOptions, audit: Audit) -> Network:
    grid, roles = layout.locate(audit.open(grid), ROLES, {}, lambda top, at: True, audit)
    grid = layout.filtered(grid, options.filters, audit)
    entries = (_long if "asset" in roles else _wide)(grid, roles, options, audit)
    entries = _without_totals(entries, network, grid.name, options, audit)
    bank = _bank_positions(entries.bank, network)
    fine = np.ones(len(bank), bool)

    def refuse(problem: str, fix: str, bad: Mask) -> None:
        audit.refuse(grid.name, problem, fix, np.unique(entries.row[bad & fine]), grid.quote)
        fine[bad] = False

    refuse("missing asset", "Enter its id.", entries.asset.is_null().to_numpy())
    refuse("a bank is not in the network", "Correct its id, or add it to the bank file.", bank < 0)
    refuse("a holding is missing, negative or not a number", "Enter an amount of 0 or more.", ~(entries.amount >= 0))
    held = np.bincount(bank[fine], entries.amount[fine], network.size)
    too_much = held > network.external_assets * HOLDINGS_ROUNDING
    audit.refuse(
        grid.name,
        "holdings are above the bank's external assets, of which they are a part",
        "Correct the one or the other, and check their units.",
        np.flatnonzero(too_much),
        lambda at: f"{network.names[at]} holds {in_figures(held[at])} of {in_figures(network.external_assets[at])}",
        misleads=True,
    )
    fine &= ~too_much[bank]
    entries = entries.take(fine)
    network = network.with_holdings(bank[fine], entries.asset.to_list(), entries.amount)
    if network.holdings is None:
        audit.warnings.append(f"{grid.name} has no holdings.")
        return network
    if repeats := np.count_nonzero(entries.amount) - len(network.holdings.amount):
        audit.warnings.append(f"{grid.name}: {repeats:,} row(s) repeat a bank and an asset, and were summed.")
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
