"""The greedy bailout: algorithm 1 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Intervention, check_amount
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.solvers.kinked_margins import KinkedMargins
from bagehot.analytics.solvers.margins import Margins
from bagehot.analytics.solvers.structure import restrict
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError

SPENT = 1e-14  # of the budget: less is left only by rounding
STEPS_A_REPORT = 100
BEYOND_GREEDY = ("--lgd", "--min-equity", "--funding-loss", "--fail", "--markets")
LEAST_SECONDS = 0.7  # that greedy gets, even past a time limit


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
    return set(options).isdisjoint(BEYOND_GREEDY)


def refuse_unless_defined(options: Iterable[str]) -> None:
    if beyond := [option for option in options if option in BEYOND_GREEDY]:
        raise InputError(f"Greedy is not defined under {' or '.join(beyond)}. Leave that out, or use --policy optimal.")


def place_greedily(before: Clearing, budget: float, eligible: Mask, deadline: Deadline) -> GreedyBailout:
    """`greedy_bailout` of a network that is already cleared."""
    network, terms = before.network, before.terms
    refuse_unless_defined(terms.beyond_plain)
    if deadline.passed and budget > 0 and eligible[before.defaulted].any():
        return GreedyBailout(before, before, np.zeros(network.size), (), cut_short=True)
    part = restrict(network, before.defaulted).network
    kind = Margins if terms.is_plain else KinkedMargins
    margins = kind(part, terms.within(before.defaulted), np.append(eligible[before.defaulted], False))
    steps: list[GreedyStep] = []
    left = budget
    cut_short = False
    while left > SPENT * budget and (bank := margins.most_threatening()) is not None:
        if cut_short := deadline.passed:
            break
        due = (len(steps) + 1) % STEPS_A_REPORT == 0
        checkpoint(f"greedy: {1 - left / budget:.0%} of the budget placed" if due else None)
        threat = float(margins.threat[bank])
        step = margins.step(bank, left)
        left -= step.amount
        saved = tuple(part.names[solvent] for solvent in step.made_solvent)
        taken = GreedyStep(part.names[bank], float(step.amount), threat, saved)
        if steps and steps[-1].bank == taken.bank and not steps[-1].made_solvent:  # it only covered a senior debt
            earlier = steps.pop()
            taken = GreedyStep(taken.bank, earlier.amount + taken.amount, earlier.threat_index, saved)
        steps.append(taken)
    injection = np.zeros(network.size)
    injection[before.defaulted] = margins.cash[:-1]
    after = clear_under(network.injected(injection), terms)
    return GreedyBailout(before, after, injection, tuple(steps), cut_short=cut_short)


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
