"""The tables that analyses take as options: markets, named scenarios, plans of cash, and lists of debts."""

import os
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analyses.base import Analysis
from bagehot.analyses.options import Options, Places
from bagehot.analyses.result import Result
from bagehot.analytics.holdings import is_sound
from bagehot.analytics.network import Floats, Mask, Network, checked_amounts
from bagehot.analytics.notation.labelled import is_labelled
from bagehot.analytics.notation.numbers import as_amount, in_figures
from bagehot.analytics.scenarios import ASSET, holding_key
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.declarations import FORGIVE, GROUPS, HAIRCUT, INJECT, MARKETS, PROTECTED, SHOCKS, Declaration, Kind
from bagehot.ingest.formats.sources import open_source
from bagehot.ingest.tables import further, measures, sheets, sums, totals
from bagehot.ingest.tables.cells import is_missing, shifted, warn_of_twins
from bagehot.ingest.tables.table import Table
from bagehot.ingest.typed_tables import typed_table
from bagehot.options import spelt


class Contents(NamedTuple):
    value: Any
    places: Places  # where each bank or debt that it names stands
    probability: dict[str, float] | None = None  # by scenario


def _open(declared: Declaration, source: Any, audit: Audit) -> Table:
    """A table's last sheet is the one that holds it in an exported result."""
    if isinstance(source, Result):
        source = source.tables.get(declared.sheets[-1], source.banks)
    elif isinstance(source, str | os.PathLike) and Path(source).is_dir():
        source = Path(source, f"{declared.sheets[-1]}.csv")
    grids = open_source(source, audit)
    table = Table.open(declared, grids[sheets.choose(declared, grids, audit)], audit)
    further.question_sides_and_periods(table)
    return table


def _close(table: Table, **how: Any) -> list[int]:
    """Returns the rows that count."""
    table.close(**how)
    table.audit.settle(may_skip=False)
    return np.flatnonzero(table.live).tolist()


def _place(table: Table, row: int) -> str:
    return f"{table.name}, {table.grid.place(row)}"


def _is_repeated(table: Table, *ids: pl.Series) -> Mask:
    keys = pl.DataFrame([pl.Series("live", table.live), *(one.alias(str(at)) for at, one in enumerate(ids))])
    return ~keys.to_struct().is_first_distinct().to_numpy()


def _set_aside_closing_totals(table: Table, first: pl.Series, *others: pl.Series) -> None:
    """Where there is no amount to add up, a total is a row that says so and names nothing."""
    is_total = first.str.contains(sums.TOTAL).fill_null(False)
    for ids in others:
        is_total &= (ids == first).fill_null(True)
    table.set_aside(is_total.to_numpy(), "totals")


def _debts(declared: Declaration, source: Any, audit: Audit, must_be_marked: bool = False) -> Contents:
    """The debts listed; or those marked, if the table has a column of marks, as an exported result has."""
    table = _open(declared, source, audit)
    table.require("borrower", "lender")
    borrower, lender = table.ids("borrower"), table.ids("lender")
    _set_aside_closing_totals(table, borrower, lender)
    is_export = "payment" in table.header
    if mark := next((role for role in ("protected", "forgiven") if role in table.roles), None):
        table.set_aside(~table.flags(mark), "not marked")
    elif must_be_marked and is_export:  # the result of an analysis that forgives nothing
        table.set_aside(table.live, "not marked")
    table.refuse("missing borrower or lender", "Enter both banks.", (borrower.is_null() | lender.is_null()).to_numpy())
    if is_export and "haircut" in table.header:
        audit.warnings.append(f"{table.name} has haircuts too, which count only if you give it to --haircut.")
    remark = "Each debt listed counts whole. For a part of a debt, evaluate has --haircut. "
    rows = _close(table, is_own_export=is_export, remark=remark)
    debts = [(borrower[row], lender[row]) for row in rows]
    return Contents(debts, {debt: _place(table, row) for row, debt in zip(rows, debts, strict=True)})


def _haircuts(source: Any, audit: Audit) -> Contents:
    """A cell is a percentage if it has the sign, or if its column is declared so. Otherwise it is an amount."""
    table = _open(HAIRCUT, source, audit)
    table.require(*HAIRCUT.roles)
    borrower, lender, at = table.ids("borrower"), table.ids("lender"), table.roles["haircut"]
    _set_aside_closing_totals(table, borrower, lender)
    (written,), (has_sign,), _ = table.numbers([at], shares=[at])
    is_share = has_sign | table.units.are_shares(table.header[at])
    values = written
    if not is_share.all():
        values = table.converted(at, Kind.AMOUNT, written)
    if is_share.any():
        shares = (
            shifted(written, 0.01)
            if np.array_equal(has_sign, is_share)
            else table.converted(at, Kind.SHARE, written, has_sign)
        )
        values = np.where(is_share, shares, values)
    is_export = "payment" in table.header
    table.set_aside((values == 0) & is_export, "no haircut")
    table.refuse_unusable("haircut", values)
    table.refuse("haircut above 100%", "Enter up to 100%.", is_share & (values > 1))
    table.refuse("missing borrower or lender", "Enter both banks.", (borrower.is_null() | lender.is_null()).to_numpy())
    table.refuse("a debt is repeated", "Keep one row, with all its haircut.", _is_repeated(table, borrower, lender))
    rows = _close(table, is_own_export=is_export)
    haircuts = [f"{Decimal(str(values[row])).scaleb(2):f}%" if is_share[row] else float(values[row]) for row in rows]
    debts = [(borrower[row], lender[row]) for row in rows]
    places: Places = {debt: _place(table, row) for row, debt in zip(rows, debts, strict=True)}
    return Contents([(*debt, haircut) for debt, haircut in zip(debts, haircuts, strict=True)], places)


def read_groups(source: Any, audit: Audit) -> pl.DataFrame:
    """The typed table of `member` and `group`. A bank whose group is empty stands alone."""
    table = _open(GROUPS, source, audit)
    table.require(*GROUPS.roles)
    member, group = table.ids("member"), table.ids("group")
    table.set_aside(group.is_null().to_numpy(), "in no group")
    table.refuse("missing member", "Enter its id.", member.is_null().to_numpy())
    table.set_aside(_is_repeated(table, member, group), "repeated")
    table.refuse("a member is in two groups", "Keep one row for it.", _is_repeated(table, member))
    rows = _close(table)
    return typed_table({"member": member.gather(rows), "group": group.gather(rows)}, *table.grid.sources(rows))


def _cash(source: Any, audit: Audit) -> Contents:
    """The injections listed; in an exported result, those above 0."""
    table = _open(INJECT, source, audit)
    if "payment" in table.header and isinstance(source, str | os.PathLike):  # an export's debts: its banks lie beside
        path = Path(source)
        for beside in (path.with_suffix(f".banks{path.suffix}"), path.with_name("banks.csv")):
            if beside.is_file() and beside != path:
                return _cash(beside, audit)
    is_export = {"recovery_rate", "equity"} <= set(table.header)
    if is_export and "injection" not in table.roles:
        return Contents({}, {})
    table.require(*INJECT.roles)
    banks = table.ids("bank")
    if is_export:  # which is in the network's unit, whatever the bank file's columns beside it say
        cash = table.numbers([table.roles["injection"]]).values[0]
        table.set_aside(cash == 0, "no cash")
    else:
        cash = table.figures(["injection"])["injection"]
        known = list(filter(audit.is_bank, banks.filter(sums.like_totals(banks))))
        totals.among_rows(table, banks, cash[None], known, by_name_only=True)
    table.refuse_unusable("injection", cash)
    table.refuse("missing bank", "Enter its id.", banks.is_null().to_numpy())
    table.refuse("a bank is repeated", "Keep one row, with all its cash.", _is_repeated(table, banks))
    rows = _close(table, is_own_export=is_export)
    return Contents({banks[row]: float(cash[row]) for row in rows}, {banks[row]: _place(table, row) for row in rows})


def _probabilities(table: Table, names: pl.Series, weights: Floats) -> dict[str, float]:
    """By scenario. Its rows must agree, and all but one may leave the cell empty."""
    is_empty = is_missing(table.grid.column(table.roles["probability"]))
    is_usable = np.isfinite(weights) & (weights >= 0)
    table.refuse("probability is not a number of 0 or more", "Enter a share, such as 0.25.", ~is_usable & ~is_empty)
    found: dict[str, float] = {}
    differs = np.zeros(len(names), bool)
    for row in np.flatnonzero(table.live & is_usable).tolist():
        differs[row] = found.setdefault(names[row], float(weights[row])) != weights[row]
    table.refuse("a scenario has two probabilities", "Give all its rows the same.", differs)
    is_lacking = ~names.is_in(list(found)).fill_null(True).to_numpy()
    table.refuse("a scenario has no probability", "Enter it on one of its rows.", is_lacking)
    return found


def _scenarios(source: Any, audit: Audit) -> Contents:
    table = _open(SHOCKS, source, audit)
    table.require("scenario", "asset" if "asset" in table.roles else "bank", "shock")
    names, banks, assets = map(table.ids, ("scenario", "bank", "asset"))
    _set_aside_closing_totals(table, names, banks, assets)
    banks = banks.replace("*", "all").fill_null("all")
    table.refuse("missing asset", "Enter its id.", assets.is_null().to_numpy() & ("bank" not in table.roles))
    targets = (ASSET + assets).fill_null(banks)
    if len(held := (assets.is_not_null() & (banks != "all")).arg_true()):
        targets = targets.scatter(held, list(map(holding_key, banks.gather(held), assets.gather(held))))
    figures = table.figures([role for role in ("shock", "probability") if role in table.roles])
    shares = figures["shock"]
    table.refuse_unusable("shock", shares)
    table.refuse("missing scenario", "Name it on every row.", names.is_null().to_numpy())
    table.refuse("a bank or asset is repeated in a scenario", "Keep one row.", _is_repeated(table, names, targets))
    probability = _probabilities(table, names, figures["probability"]) if "probability" in figures else None
    if audit.options.strict:  # otherwise the analysis warns of them
        warn_of_twins(names.drop_nulls().unique(maintain_order=True), audit, "scenarios")
    scenarios: dict[str, dict[str, float]] = {}
    places: Places = {}
    for row in _close(table):
        scenarios.setdefault(names[row], {})[targets[row]] = float(shares[row])
        places.setdefault(banks[row], _place(table, row))
    return Contents(scenarios, places, probability and {name: probability[name] for name in scenarios})


def _markets(source: Any, audit: Audit) -> Contents:
    table = _open(MARKETS, source, audit)
    by_volume = "depth" not in table.roles and {"volatility", "volume"} & set(table.roles)
    table.require("asset", *(("volatility", "volume") if by_volume else ("depth",)))
    assets = table.ids("asset")
    figures = table.figures([role for role in table.roles if role != "asset"])
    amounts = np.array([figures[role] for role in ("depth", "volume") if role in figures])
    totals.among_rows(table, assets, amounts, by_name_only=True)
    for role, values in figures.items():  # a blank cell is a figure that this market does not have
        is_unread = np.isnan(values) & ~is_missing(table.grid.column(table.roles[role]))
        table.refuse(f"{role} is not a number", "Enter a number, or leave the cell empty.", is_unread)
    if (figures.get("volatility", np.zeros(1)) > 1).any() and MARKETS.name not in audit.options.units:
        audit.doubt(f"{table.name} has a volatility above 100%. Add --unit markets=% or --unit markets=share.")
    markets = [
        {role: float(values[row]) for role, values in figures.items() if not np.isnan(values[row])}
        for row in range(len(assets))
    ]
    table.refuse("missing asset", "Enter its id.", assets.is_null().to_numpy())
    table.refuse("an asset is repeated", "Keep one row.", _is_repeated(table, assets))
    fix = "Give a depth above 0, or else a volatility of 0 or more and a volume above 0."
    table.refuse("a market is not clear", fix, np.array([not is_sound(market) for market in markets], bool))
    if not (rows := _close(table)):
        raise InputError(f"{table.name} lists no market. Give a row for each asset whose price can fall.")
    return Contents({assets[row]: markets[row] for row in rows}, {})


_READERS: dict[str, Callable[[Any, Audit], Contents]] = {
    "markets": _markets,
    "shocks": _scenarios,
    "inject": _cash,
    "haircut": _haircuts,
    "forgive": partial(_debts, FORGIVE, must_be_marked=True),
    "removed": partial(_debts, FORGIVE),
    "protected": partial(_debts, PROTECTED),
}


def _tables_among(analysis: Analysis, options: Mapping[str, Any]) -> dict[str, str]:
    """The options that name a table and do not hold its contents, each with its kind."""
    kinds = analysis.parameters.marked("file")
    return {
        option: str(kind)
        for option, value in options.items()
        if (kind := kinds.get(option.replace("-", "_")))
        and (isinstance(value, str | os.PathLike | Result) or hasattr(value, "columns"))
    }


def series_among(analysis: Analysis, options: Mapping[str, Any]) -> list[str]:
    """The options by bank that are given as a pandas Series."""
    by_bank = (*analysis.parameters.by_bank, "inject")
    return [
        option
        for option, value in options.items()
        if option.replace("-", "_") in by_bank and is_labelled(value) and np.ndim(value) == 1
    ]


def in_bank_order(analysis: Analysis, options: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """The options, with each Series matched to this network's banks. A shock or a plan may leave banks out."""
    matched = dict(options)
    for option in series_among(analysis, options):
        absent = 0.0 if option in ("shock", "inject") else None
        matched[option] = values = network.in_order(options[option], spelt(option), absent)
        if option == "inject":
            cash = checked_amounts(values, "--inject", network.size).tolist()
            matched[option] = {bank: amount for bank, amount in zip(network.names, cash, strict=True) if amount}
    return matched


def _question_scale(option: str, typed: Any, taken: Any, audit: Audit) -> None:
    """An amount such as 20bn counts the network's units. If those are millions, that is unlikely to be meant."""
    unit = measures.common_unit(audit.measures)
    if unit.scale is None or unit.scale == 1:
        return
    if isinstance(typed, Mapping) and isinstance(taken, Mapping):
        for key, entry in typed.items():
            _question_scale(option, entry, taken.get(str(key)), audit)
    elif isinstance(typed, str) and isinstance(taken, float) and as_amount(typed) == taken:
        audit.doubt(
            f"The files are in {unit}, so {spelt(option)} {typed} was read as {in_figures(taken)} {unit}. "
            f"If you mean {typed} in all, give {taken / unit.scale:.15g}. If the reading is right, give {taken:.15g}."
        )


def check_early(analysis: Analysis, options: Mapping[str, Any]) -> None:
    """Refuse faulty options before a network is read, unless a table needs its unit, or a Series its banks."""
    if not _tables_among(analysis, options) and not series_among(analysis, options):
        read_parameters(analysis, options, Audit())


def read_parameters(analysis: Analysis, options: Mapping[str, Any], audit: Audit) -> Options:
    """Validate an analysis' options, with each table that they name replaced by its contents."""
    values = dict(options)
    places: Places = {}
    for option, kind in _tables_among(analysis, options).items():
        values[option], own_places, probability = _READERS[kind](options[option], audit)
        places |= own_places
        if probability:
            if options.get("probability") is not None:
                raise InputError("The --shock-file has a column of probabilities. Leave out --probability.")
            values["probability"] = probability
    parameters = analysis.validate({option.replace("-", "_"): value for option, value in values.items()})
    for word in re.findall(r"[\d.]*\d\s*[a-z]+", str(options.get("vary", "")).replace("..", " ")):
        _question_scale("vary", word, as_amount(word), audit)
    for option, typed in options.items():
        _question_scale(option, typed, getattr(parameters, option.replace("-", "_"), None), audit)
    return parameters.read_from(places)
