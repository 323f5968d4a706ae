"""The greedy bailout: algorithm 1 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Unpack

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.optimization.heuristics.threat_greedy import COVERS, place_by_threat
from bagehot.analytics.plans import Intervention, check_amount
from bagehot.analytics.progress import Deadline
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError


@dataclass(frozen=True)
class GreedyStep:
    """`amount` went to `bank`, whose `threat_index` was then the highest, and ended these banks' defaults."""

    bank: str
    amount: float
    threat_index: float
    made_solvent: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class GreedyBailout(Intervention):
    """`injection` is the cash by bank, and `steps` are the order in which it was placed.

    With `cut_short`, time ran out before the whole budget was.
    """

    injection: Floats
    steps: tuple[GreedyStep, ...]
    cut_short: bool = field(default=False, kw_only=True)


def is_defined_under(options: Iterable[str]) -> bool:
    """Whether there is a greedy rule under these `Terms.beyond_plain`."""
    return COVERS.issuperset(options)


def refuse_unless_defined(options: Iterable[str]) -> None:
    if beyond := [option for option in options if option not in COVERS]:
        raise InputError(f"Greedy is not defined under {' or '.join(beyond)}. Leave that out, or use --policy optimal.")


def place_greedily(before: Clearing, budget: float, eligible: Mask, deadline: Deadline) -> GreedyBailout:
    """`greedy_bailout` of a network that is already cleared."""
    network, terms = before.network, before.terms
    refuse_unless_defined(terms.beyond_plain)
    cash, placed, cut_short = place_by_threat(before, budget, eligible, deadline)
    names = network.names
    steps = tuple(
        GreedyStep(names[bank], amount, threat, tuple(names[saved] for saved in made_solvent.tolist()))
        for bank, amount, threat, made_solvent in placed
    )
    after = clear_under(network.injected(cash), terms) if steps else before
    return GreedyBailout(before, after, cash, steps, cut_short=cut_short)


def greedy_bailout(
    network: Network,
    budget: float,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    *,
    eligible: list[str] | None = None,
    time_limit: float | None = None,
    **terms: Unpack[MoreTerms],
) -> GreedyBailout:
    """Again and again, give the bank with the highest threat index just enough to end a default.

    Ties go to the earlier bank, and each step is sized with the defaulting banks held fixed.

    Args:
        network: The banks and their debts.
        budget: The most cash to inject in all.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        eligible: The ids of the banks that may get cash; all by default.
        time_limit: The seconds after which to leave the rest of the budget unplaced; no limit by default.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The cash by bank, its steps, and the clearings before and after. It carries no proof of being best.

    References:
        Algorithm 1 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> greedy_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    budget = check_amount(budget, "budget")
    deadline = Deadline.never() if time_limit is None else Deadline(time_limit)
    return place_greedily(
        clear_under(network, terms_for(network, alpha, beta, **terms)), budget, network.bank_mask(eligible), deadline
    )
