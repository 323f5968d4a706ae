"""An amendment as a whole. Its outcome is what loading the corrected files would give."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.amending.banks import with_bank_rows, without_banks
from bagehot.ingest.amending.rows import Reporter, with_debt_rows, with_holding_rows
from bagehot.ingest.audit import Audit, PeriodChoice, option
from bagehot.ingest.declarations import HOLDINGS
from bagehot.ingest.loading import (
    Contents,
    Reading,
    assembled,
    refuse_unused_options,
    report_of,
    said_in_reading,
    sources_of,
    under_policies,
)
from bagehot.ingest.options import InputOptions
from bagehot.ingest.reading.amendments import Reader
from bagehot.ingest.reading.banks import Banks
from bagehot.ingest.reading.debts import Debts
from bagehot.ingest.reading.holdings import read_holdings
from bagehot.ingest.reading.joining import join
from bagehot.ingest.tables import measures
from bagehot.ingest.tables.cells import warn_of_twins
from bagehot.ingest.typed_tables import TypedTables, with_new_banks
from bagehot.options import Topic
from bagehot.periods import period_of


class Amendment(NamedTuple):
    """The arguments of `Client.amend`. `mark` follows a file's name in the rows that it gives."""

    debts: Any = None
    banks: Any = None
    holdings: Any = None
    reporter: str | None = None
    remove: Sequence[str] = ()
    options: InputOptions = InputOptions()
    mark: str = ""


def _check(amendment: Amendment) -> None:
    if all(source is None for source in amendment[:3]) and not amendment.remove:
        raise InputError("amend needs something to change: --debts, --banks or --holdings FILE, or --remove BANK.")
    if amendment.reporter is not None and amendment.debts is None:
        raise InputError("--reporter replaces a bank's debts by those in a file. Add --debts FILE.")
    for name in (name for name in amendment.options.given() if name not in amendment.options.given(Topic.TABLES)):
        flag = InputOptions.declared()[name].flag
        raise InputError(f"An amendment cannot take {flag}. Leave it out, or use ingest --replace.")


def _directory(tables: TypedTables) -> Network:
    """The banks alone, to find them by id or by name."""
    names = tables.names.to_list()
    return replace(Network.from_debts([], [], [], np.zeros(len(names)), names=names), properties=tables.properties)


def _id_of(tables: TypedTables, bank: str) -> str:
    """It may be a new one, of which only the debts will tell."""
    directory = _directory(tables)
    return directory.names[directory.position(bank)] if directory.knows(bank) else bank


def _marked(rows: pl.DataFrame, amendment: Amendment) -> pl.DataFrame:
    return rows.with_columns(pl.col("file") + amendment.mark)


def _with_debts(tables: TypedTables, debts: Debts, amendment: Amendment, reading: Reading, audit: Audit) -> TypedTables:
    if not tables.figures or reading.options.unknown_banks == "add":
        tables = with_new_banks(tables, debts.names, assumed=bool(tables.figures))
    ids = debts.grid.of_columns("the stored banks", ["bank"], [tables.names])
    new = _marked(join(debts, Banks(tables.names, ids), audit), amendment)
    reporter = (
        None
        if amendment.reporter is None
        else Reporter(amendment.reporter, _directory(tables).position(amendment.reporter))
    )
    return replace(tables, debts=with_debt_rows(tables.debts, new, reporter, tables.names, debts.grid.name))


def _without_debts(tables: TypedTables) -> list[int]:
    """The banks that only their debts bring into the network, and that have none left."""
    if tables.debts is None:
        return []
    is_only_in_debts = tables.banks.get_column("assumed", default=pl.Series([not tables.figures] * len(tables.names)))
    return np.setdiff1d(is_only_in_debts.arg_true(), tables.debts.select("borrower", "lender").to_numpy()).tolist()


def _refuse_unclear_units(tables: TypedTables, reading: Reading, audit: Audit) -> None:
    has_unit_by_bank = any(isinstance(cells, dict) for cells in tables.conventions.unit_cells.values())
    for measure in audit.measures:
        if not measure.unit.scale and measure.table in (*reading.converted, *["banks"] * has_unit_by_bank):
            example = option("unit", f"{measure.table}={tables.conventions.unit}")
            raise InputError(
                f"{measure.where} states no unit, and the stored {measure.table} were read in another than the "
                f"network's. Say which it is in, as with {example}."
            )


def _amended_tables(tables: TypedTables, reading: Reading, amendment: Amendment, audit: Audit) -> TypedTables:
    reader = Reader(reading.options, reading.headers, audit)
    known = tables.names
    bank_rows = None if amendment.banks is None else reader.banks(amendment.banks, known, list(tables.properties))
    if bank_rows:
        tables = with_new_banks(tables, bank_rows.names)
    if amendment.debts is not None:
        debts = reader.debts(amendment.debts, tables.names, amendment.reporter and _id_of(tables, amendment.reporter))
        tables = _with_debts(tables, debts, amendment, reading, audit)
    if bank_rows:
        tables = with_bank_rows(tables, bank_rows, amendment.mark, reading, audit)
    if amendment.holdings is not None:
        held = read_holdings(reader.grid_of(HOLDINGS, amendment.holdings), _directory(tables), audit)
        tables = replace(tables, holdings=with_holding_rows(tables.holdings, _marked(held, amendment)))
    audit.settle(may_skip=False)
    if len(tables.names) > len(known):
        warn_of_twins(tables.names, audit)
    gone = np.flatnonzero(_directory(tables).bank_mask(amendment.remove)).tolist() if amendment.remove else []
    gone = gone or _without_debts(tables)
    if len(gone) == len(tables.names):
        raise InputError("This amendment would leave no bank. To remove the network, use delete.")
    return without_banks(tables, gone, reading) if gone else tables


def amend(tables: TypedTables, reading: Reading, amendment: Amendment) -> Contents:
    _check(amendment)
    audit = Audit(amendment.options, hashes={}, is_amendment=True)
    if reading.period:
        period = period_of(reading.period[1])
        audit.period = PeriodChoice(reading.period[0], period.frequency, period)
    tables.conventions.start(audit)
    of_the_network = len(audit.measures)
    amended = _amended_tables(tables, reading, amendment, audit)
    audit.options = replace(amendment.options, strict=amendment.options.strict or reading.options.strict)
    refuse_unused_options(audit)
    _refuse_unclear_units(tables, reading, replace(audit, measures=audit.measures[of_the_network:]))
    measures.question_units(audit, expects_none=())
    accepted = (*reading.options.accept, *amendment.options.accept)
    audit.options = replace(reading.options, accept=accepted, strict=audit.options.strict)
    source, remarks = assembled(amended, audit)
    network = under_policies(source, amended.groups, audit, remarks)
    audit.finish()
    report = report_of(network, audit)
    for key, earlier in reading.said.items():
        report[key] = earlier + [entry for entry in report[key] if entry not in earlier]
    options = replace(reading.options, accept=tuple(dict.fromkeys(accepted)))
    said = said_in_reading(report, remarks)
    reading = reading._replace(options=options, headers=audit.headers | reading.headers, said=said)
    given = {"debts": amendment.debts, "banks": amendment.banks, "holdings": amendment.holdings}
    return Contents(network, report, amended, reading, sources_of(given, audit))
