"""The reconciliation report: what was read, assumed, doubted and refused."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bagehot.analyses.names import EXAMPLES
from bagehot.errors import InputError

LISTED = 1000  # skipped rows listed in the report, for each kind of problem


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
    """`notes` say how the input was read; `warnings` what may make the results mislead."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: list[Problem] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    filters_used: set[str] = field(default_factory=set)

    def refuse(self, file: str, problem: str, fix: str, rows: Any, describe: Callable[[Any], str]) -> None:
        if len(rows):
            self.skipped.append(Problem(file, problem, fix, len(rows), [describe(row) for row in rows[:LISTED]]))

    def settle(self, skip_invalid: bool) -> None:
        """Raise one error with every problem, unless the user has chosen to leave those rows out."""
        if self.skipped and not skip_invalid:
            listed = "\n".join(f"  {problem}" for problem in self.skipped)
            raise InputError(
                f"The input was refused:\n{listed}\nCorrect these rows, or leave them out with --skip-invalid."
            )
        self.warnings += [f"Left out of {problem}" for problem in self.skipped]

    def to_dict(self) -> dict[str, Any]:
        skipped = [vars(problem) for problem in self.skipped]
        return self.facts | {"notes": self.notes, "warnings": self.warnings, "skipped": skipped}
