"""The reconciliation report: what was read, assumed, doubted and refused."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from bagehot.analytics.names import EXAMPLES
from bagehot.errors import InputError
from bagehot.ingest.grid import Account, Grid, filled_cells

LISTED = 1000  # skipped rows listed in the report, for each kind of problem
TOO_MUCH = 0.5  # of a file's rows: if so many are bad, it is more likely misread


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
    """`notes` say how the input was read; `warnings` what may make the results mislead, such as a guess."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[Problem] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    options_used: set[tuple[str, str]] = field(default_factory=set)  # such as ("--filter", "year")
    entries: dict[str, int] = field(default_factory=dict)  # by file: its rows, or a matrix's debts
    skipping_misleads: bool = False
    _accounts: list[tuple[str, Account]] = field(default_factory=list)

    def open(self, grid: Grid) -> Grid:
        """The grid, with an account of its cells, which `accounting.close` must later balance."""
        account = Account(filled_cells(grid.cells))
        self._accounts.append((grid.name, account))
        return replace(grid, account=account)

    def refuse(
        self, file: str, problem: str, fix: str, rows: Any, describe: Callable[[Any], str], *, misleads: bool = False
    ) -> None:
        """Record bad rows. `misleads` says that the file is likely misread, so that leaving them out is no cure."""
        if len(rows):
            self.skipped.append(Problem(file, problem, fix, len(rows), [describe(row) for row in rows[:LISTED]]))
            self.skipping_misleads |= misleads

    @property
    def problems(self) -> str:
        return "\n".join(f"  {problem}" for problem in self.skipped)

    def settle(self, skip_invalid: bool) -> None:
        """Raise one error with every problem, unless the user has chosen to leave those rows out."""
        if self.skipped and not skip_invalid:
            bad: Counter[str] = Counter()
            for problem in self.skipped:
                bad[problem.file] += problem.count
            too_many = any(count > TOO_MUCH * self.entries.get(file, 0) for file, count in bad.items())
            advice = "Correct these rows, or leave them out with --skip-invalid."
            if too_many or self.skipping_misleads:
                advice = "Correct the file or the options: what would be left without these rows is not the network."
            raise InputError(f"The input was refused:\n{self.problems}\n{advice}")
        self.warnings += [f"Left out of {problem}" for problem in self.skipped]

    def to_dict(self) -> dict[str, Any]:
        cells = [
            {"table": name} | vars(account) | {"set_aside": dict(+account.set_aside)}
            for name, account in self._accounts
        ]
        skipped = [vars(problem) for problem in self.skipped]
        return self.facts | {"notes": self.notes, "warnings": self.warnings, "skipped": skipped, "cells": cells}
