"""The terms of default: when a bank fails, and what it then pays."""

from dataclasses import KW_ONLY, dataclass, fields, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from bagehot.analytics.holdings import Market
from bagehot.analytics.kernels.arrays import Floats, Indices, Mask
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE, Rule
from bagehot.errors import InputError

ByBank = float | Floats  # one value for all banks, or one for each
LGD_STANDS_ALONE = "--lgd fixes what a failed bank pays. Leave out --alpha, --beta and --senior, or else --lgd."


class Feature(StrEnum):
    """What terms may have beyond one alpha and one beta. Each part of the optimiser lists those that it covers."""

    ALPHA_BY_BANK = "--alpha by bank"
    BETA_BY_BANK = "--beta by bank"
    SENIOR = "--senior"
    LGD = "--lgd"
    MIN_EQUITY = "--min-equity"
    FUNDING_LOSS = "--funding-loss"
    FAIL = "--fail"
    SALES = "--markets"
    VALUATION = "--valuation"


class Valuation(StrEnum):
    """A rule by which a bank's debts lose value before it fails."""

    DEBTRANK = "debtrank"
    MERTON = "merton"
    BLACK_COX = "black-cox"


# Under these, what a bank pays follows from its own assets, receipts and debts, by `kernels/rule.py`.
OF_OWN_BOOKS = frozenset(
    {Feature.ALPHA_BY_BANK, Feature.BETA_BY_BANK, Feature.SENIOR, Feature.LGD, Feature.MIN_EQUITY, Feature.FAIL}
)


@dataclass(frozen=True, eq=False)
class Terms:
    """The rule of default for arrays by bank. `kernels/rule.py` has it for compiled loops.

    With external assets e after any funding loss, receipts y and debts L, a bank fails if it is
    declared to, or if e + y < L + min_equity. It then pays (1 - lgd) L if there is an `lgd`, and otherwise
    min(L, alpha * e + beta * y). The senior part is paid first, and all other debts in proportion.
    With alpha and beta alone, this is the rule of Rogers and Veraart (2013).

    Attributes:
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        senior: By bank, the amount of its external liabilities that is paid before all else.
        lgd: The share of each debt that a defaulting bank leaves unpaid, whatever its assets.
        min_equity: By bank, the equity below which it fails.
        funding_loss: By bank, the share that it loses of what it owes to each failed bank.
        declared: The banks that fail whatever they have.
        market: How sales of holdings lower their prices. The loss comes out of e, as a funding loss does.
        valuation: With one, every debt is marked at a value, by `valuation.py`, and this rule only says who fails.
        volatility: Of each bank's external assets, for a valuation other than DebtRank.
        book_equity: Each bank's equity before any shock or plan, for DebtRank.

    >>> Terms(0.5, 1).recovery_rate(np.array([2.0, 4.0]), np.array([1.0, 0.0]), np.array([4.0, 4.0])).tolist()
    [0.5, 1.0]
    """

    alpha: ByBank = 1.0
    beta: ByBank = 1.0
    _: KW_ONLY
    senior: Floats | None = None
    lgd: ByBank | None = None
    min_equity: Floats | None = None
    funding_loss: Floats | None = None
    declared: Mask | None = None
    market: Market | None = None
    valuation: Valuation | None = None
    volatility: ByBank | None = None
    book_equity: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "lgd"):
            if (shares := getattr(self, name)) is None:
                continue
            if np.ndim(shares):
                valid = ((shares >= 0) & (shares <= 1)).all()
            else:
                valid = 0 <= shares <= 1
                object.__setattr__(self, name, float(shares))
            if not valid:
                raise InputError(f"{name} must be between 0 and 1, but is {shares}.")
        if self.lgd is not None and (self.has_costs or self.senior is not None):
            raise InputError(LGD_STANDS_ALONE)

    @cached_property
    def beyond_plain(self) -> tuple[str, ...]:
        """The options in use, other than one alpha and one beta for all banks."""
        in_use = {
            Feature.ALPHA_BY_BANK: np.ndim(self.alpha) > 0,
            Feature.BETA_BY_BANK: np.ndim(self.beta) > 0,
            Feature.SENIOR: self.senior is not None,
            Feature.LGD: self.lgd is not None,
            Feature.MIN_EQUITY: self.min_equity is not None,
            Feature.FUNDING_LOSS: self.funding_loss is not None,
            Feature.FAIL: self.declared is not None,
            Feature.SALES: self.has_sales,
            Feature.VALUATION: self.valuation is not None,
        }
        return tuple(feature.value for feature, used in in_use.items() if used)

    def are_among(self, covered: frozenset[Feature]) -> bool:
        """Whether these terms have no feature but the `covered` ones."""
        return covered.issuperset(self.beyond_plain)

    @property
    def has_sales(self) -> bool:
        """Whether sales lower any price."""
        return self.market is not None and self.market.moves

    @property
    def is_plain(self) -> bool:
        return not self.beyond_plain

    @cached_property
    def has_costs(self) -> bool:
        """Whether alpha or beta destroy value in a default."""
        return bool(np.any(self.alpha < 1) or np.any(self.beta < 1))

    @property
    def is_linear(self) -> bool:
        """Whether this is the rule of Eisenberg and Noe (2001), under which liquidity is concave in cash."""
        return self.is_plain and not self.has_costs

    @property
    def of_assets(self) -> Any:
        """The share of its external assets that a defaulting bank's payment follows."""
        return self.alpha if self.lgd is None else 0.0

    @property
    def of_receipts(self) -> Any:
        """The share of its receipts that a defaulting bank's payment follows."""
        return self.beta if self.lgd is None else 0.0

    @property
    def fixed(self) -> Any:
        """The share of its debts that a defaulting bank pays whatever it has."""
        return 0.0 if self.lgd is None else 1.0 - self.lgd

    @property
    def senior_debt(self) -> Any:
        return 0.0 if self.senior is None else self.senior

    @property
    def minimum(self) -> Any:
        return 0.0 if self.min_equity is None else self.min_equity

    @property
    def doomed(self) -> Any:
        """`declared`, or False for all."""
        return np.False_ if self.declared is None else self.declared

    @cached_property
    def rules(self) -> Floats:
        """The table that compiled loops take. It has a single row if all banks have the same."""
        minimum = np.where(self.doomed, np.inf, self.minimum)
        columns = np.broadcast_arrays(self.of_assets, self.of_receipts, self.fixed, self.senior_debt, minimum)
        return np.atleast_2d(np.stack(columns, axis=-1))

    @property
    def rule(self) -> Rule:
        """The one rule of plain terms."""
        (row,) = self.rules
        return Rule(*row.tolist())

    def of_banks(self, banks: Indices) -> "Terms":
        """The terms of a network of these banks. Position -1 stands for a bank with no terms of its own."""
        if self.is_plain:
            return self
        taken: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            if np.ndim(values := getattr(self, name)):
                taken[name] = np.append(values, values.dtype.type(name in ("alpha", "beta")))[banks]
        return replace(self, **taken)

    def within(self, banks: Mask) -> "Terms":
        """The terms of the network that `restrict` makes of these banks."""
        return self.of_banks(np.append(np.flatnonzero(banks), -1))

    def fails(self, external: Floats, received: Floats | float, owed: Floats) -> Mask:
        """Which banks default, given their external assets, receipts and debts."""
        return (external + received < (owed + self.minimum) * (1.0 - SOLVENCY_TOLERANCE)) | self.doomed

    def lack(self, external: Floats, received: Floats | float, owed: Floats) -> Floats:
        """What each bank lacks to be solvent, unless declared failed. Negative if it has some to spare."""
        return owed + self.minimum - (external + received)

    def means(self, external: Floats, received: Floats | float) -> Floats:
        """What default costs leave of each bank's assets."""
        return self.of_assets * external + self.of_receipts * received

    def payment(self, external: Floats, received: Floats | float, owed: Floats) -> Floats:
        """All that each bank pays if it defaults."""
        return np.minimum(self.fixed * owed + self.means(external, received), owed)

    def junior_rate(self, external: Floats, received: Floats | float, owed: Floats) -> Floats:
        """The share that each bank pays of its junior debts if it defaults; 0 if it has none."""
        paid = np.maximum(self.payment(external, received, owed) - self.senior_debt, 0.0)
        return np.divide(paid, owed - self.senior_debt, out=np.zeros(len(owed)), where=owed > self.senior_debt)

    def recovery_rate(self, external: Floats, received: Floats, owed: Floats) -> Floats:
        """The share that each bank pays of each debt but the senior part, or of that if there is no other."""
        first = np.where(owed > self.senior_debt, self.senior_debt, 0.0)
        paid = np.maximum(self.payment(external, received, owed) - first, 0.0)
        failing = self.fails(external, received, owed) & (owed > 0)
        return np.divide(paid, owed - first, out=np.ones(len(owed)), where=failing)
