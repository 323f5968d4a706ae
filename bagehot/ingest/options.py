"""How to read the input, and the limits on its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bagehot.errors import InputError

EXPOSURE_ROLES = ("borrower", "lender", "amount")
BALANCE_ROLES = (
    "external_assets",
    "external_liabilities",
    "total_assets",
    "total_liabilities",
    "equity",
    "interbank_assets",
    "interbank_liabilities",
)
ROLES = (*EXPOSURE_ROLES, "bank", *BALANCE_ROLES)
CHOICES = {"rows": ("owe", "lend"), "reconstruct": ("max-entropy", "min-density"), "decimal": ("point", "comma")}

MAX_FILE_BYTES = 4 * 2**30
MAX_DOCUMENT_BYTES = 2**29  # JSON, GraphML and unpacked workbooks, which take far more room once parsed
MAX_CELLS = 400_000_000
MAX_SHEET_CELLS = 30_000_000
MAX_DENSE_LINKS = 25_000_000


@dataclass(frozen=True)
class InputOptions:
    """The command's input options, by the same names.

    But `columns` is `--column`, `filters` is `--filter`, `totals` is `--total`, `not_totals` is
    `--not-total`, and `ignored` is `--ignore-column`.
    """

    columns: Mapping[str, str | int] = field(default_factory=dict)
    rows: str | None = None
    filters: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    bank_sheet: str | None = None
    skip_invalid: bool = False
    reconstruct: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    items: str | None = None
    totals: Sequence[str] = ()
    not_totals: Sequence[str] = ()
    ignored: Sequence[str] = ()

    def __post_init__(self) -> None:
        for role in self.columns:
            if role not in ROLES:
                raise InputError(f"--column knows no role {role!r}. Choose from: {', '.join(ROLES)}.")
        for option, choices in CHOICES.items():
            if getattr(self, option) not in (None, *choices):
                raise InputError(f"--{option} must be {' or '.join(choices)}, but is {getattr(self, option)!r}.")
        for option in ("totals", "not_totals", "ignored"):
            names = getattr(self, option) or ()
            object.__setattr__(self, option, (names,) if isinstance(names, str) else tuple(map(str, names)))
        if self.items is not None and not all(self.items.rpartition("=")):
            raise InputError(f"--items takes ITEM_COLUMN=VALUE_COLUMN, but got {self.items!r}.")
        if self.rows and self.reconstruct:
            raise InputError("--rows reads a matrix, and --reconstruct reads totals. Give only one of them.")
