"""The reconciliation report: what was read, assumed, doubted and refused."""

import shlex
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bagehot.analytics.notation.names import EXAMPLES
from bagehot.errors import InputError
from bagehot.ingest.options import InputOptions
from bagehot.ingest.units import Unit
from bagehot.periods import Frequency, Period

LISTED = 1000  # skipped rows listed in the report, for each kind of problem
TOO_MUCH = 0.5  # of a file's rows: if so many are bad, it is more likely misread
NO_VALUE = "(a formula with no stored value)"  # stands in a cell for one
_WORK_OUT = "Open the workbook in a spreadsheet program, let it work out its formulas, and save it."


Cure = Mapping[str, Any]  # further input options, by name, that say that the reading is right as it is


def option(flag: str, value: object) -> str:
    """An option as advice gives it, ready to be pasted."""
    return f"--{flag} {shlex.quote(str(value))}"


@dataclass
class Account:
    """What has become of the cells of one table that hold something."""

    filled: int
    used: int = 0
    kept: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)  # by reason


class Measure(NamedTuple):
    """The unit of some of a table's amounts, where they stand, and any prose around them."""

    table: str
    where: str
    unit: Unit
    prose: tuple[str, ...] = ()
    unread: str = ""  # what stands where a unit would, and is not understood
    money: str = ""  # a word for money that names no one currency


class Constant(NamedTuple):
    """A further column that holds one value throughout a table."""

    table: str
    file: str
    header: str
    value: str


@dataclass
class PeriodChoice:
    """Which period of long files is read. Whatever is None, the first table with that `header` settles."""

    header: str
    frequency: Frequency | None = None
    period: Period | None = None
    found: dict[str, set[Period]] = field(default_factory=dict)  # by file


@dataclass
class Problem:
    file: str
    problem: str
    fix: str
    count: int
    rows: list[str]

    def __str__(self) -> str:
        lines = [f"{self.file}: {self.problem} ({self.count:,}). {self.fix}", *self.rows[:EXAMPLES]]
        if self.count > EXAMPLES:
            lines.append(f"and {self.count - EXAMPLES:,} more")
        return "\n    ".join(lines)


@dataclass
class Audit:
    """One reading of all of a command's tables, under its `options`.

    `notes` say how the input was read, and `warnings` what may make the results mislead. Those
    warnings are also `doubts` that say that the reading itself may be wrong.
    """

    options: InputOptions = field(default_factory=InputOptions)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    skipped: list[Problem] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    measures: list[Measure] = field(default_factory=list)
    accounts: list[tuple[str, Account]] = field(default_factory=list)
    options_used: set[tuple[str, str]] = field(default_factory=set)  # such as ("--filter", "year")
    entries: dict[str, int] = field(default_factory=dict)  # by file: its rows, or a matrix's debts
    sheets_read: set[str] = field(default_factory=set)
    sheets_passed_over: dict[str, str | None] = field(default_factory=dict)  # with the --sheet that settles it, if any
    headers: dict[str, str] = field(default_factory=dict)  # by TABLE.ROLE
    hashes: dict[str, str] | None = None  # by path, the SHA-256 of each file that was read; None if not wanted
    period: PeriodChoice | None = None
    is_amendment: bool = False
    opened: dict[Any, Any] | None = None  # the sources, if several readings share them
    constants: list[Constant] = field(default_factory=list)
    layouts: dict[str, str] = field(default_factory=dict)  # what became of each column, by TABLE.HEADER
    layout_units: dict[str, str] = field(default_factory=dict)  # the units that each table states
    decimal_marks: set[str] = field(default_factory=set)
    cures: dict[str, Cure] = field(default_factory=dict)  # by warning
    skipping_misleads: bool = False
    has_no_figure: bool = False  # some bad row, which is then more likely a header or a note
    is_bank: Callable[[str], bool] = lambda name: False  # of the network, once that is known
    _settled: int = 0  # problems

    def scratch(self) -> "Audit":
        """For a trial reading, of which nothing is reported."""
        return Audit(self.options, period=self.period, is_amendment=self.is_amendment)

    def caution(self, finding: str, accept: str | None = None, cure: Cure | None = None) -> None:
        """Warn that the reading may be wrong. `finding` names its `cure`, or else `accept` settles it."""
        if accept in self.options.accept:
            self.notes.append(finding)
            return
        self.warnings.append(f"{finding} If the reading is right, add --accept {accept}." if accept else finding)
        self.cures[self.warnings[-1]] = {"accept": [accept]} if accept else cure or {}

    def doubt(self, finding: str, accept: str | None = None, cure: Cure | None = None) -> None:
        """As `caution`, but on evidence that is strong enough for --strict to refuse."""
        self.caution(finding, accept, cure)
        if accept not in self.options.accept:
            self.doubts.append(self.warnings[-1])

    def refuse(
        self, file: str, problem: str, fix: str, rows: Any, describe: Callable[[Any], str], *, misleads: bool = False
    ) -> None:
        """Record bad rows. `misleads` says that the file is likely misread, so that leaving them out is no cure."""
        if len(rows):
            listed = [describe(row) for row in rows[:LISTED]]
            fix = _WORK_OUT if any(NO_VALUE in row for row in listed) else fix
            self.skipped.append(Problem(file, problem, fix, len(rows), listed))
            self.skipping_misleads |= misleads

    @property
    def problems(self) -> str:
        return "\n".join(f"  {problem}" for problem in self.skipped[self._settled :])

    def settle(self, *, may_skip: bool = True) -> None:
        """Raise one error with every new problem, unless the user has chosen to leave those rows out."""
        problems = self.skipped[self._settled :]
        if problems and not (may_skip and self.options.skip_invalid):
            bad: Counter[str] = Counter()
            for problem in problems:
                bad[problem.file] += problem.count
            too_many = any(count > TOO_MUCH * self.entries.get(file, 0) for file, count in bad.items())
            advice = "Correct these rows, or leave them out with --skip-invalid."
            if too_many or self.skipping_misleads:
                advice = "Correct the file or the options: what would be left without these rows is not the network."
            elif self.has_no_figure:
                advice = "A row with no usable figure may be a header or a note. Correct it, or remove it."
            raise InputError(f"The input was refused:\n{self.problems}\n{advice if may_skip else ''}".strip())
        self.warnings += [f"Left out of {problem}" for problem in problems]
        self._settled = len(self.skipped)

    def finish(self) -> None:
        """Say each thing once. Under --strict, refuse if anything is in doubt."""
        for sheet, chosen in self.sheets_passed_over.items():
            if sheet not in self.sheets_read and chosen:
                finding = f"Did not read {sheet}. If the right sheet was read, add {option('sheet', chosen)}."
                self.doubt(finding, cure={"sheet": [chosen]})
            elif sheet not in self.sheets_read:
                self.notes.append(f"Did not read {sheet}.")
        for said in (self.notes, self.warnings, self.doubts):
            said[:] = dict.fromkeys(said)
        if self.options.strict and self.doubts:
            raise InputError("\n  ".join(["The reading is in doubt, which --strict refuses:", *self.doubts]))

    def to_dict(self) -> dict[str, Any]:
        cells = [
            {"table": name} | vars(account) | {"set_aside": dict(+account.set_aside)} for name, account in self.accounts
        ]
        skipped = [vars(problem) for problem in self.skipped]
        return self.facts | {"notes": self.notes, "warnings": self.warnings, "skipped": skipped, "cells": cells}
