"""The optimal bailout: theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou."""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.greedy import place_greedily
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Status, check_amount, gain
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.solvers.bailout_search import BailoutSearch
from bagehot.analytics.solvers.cash_annealing import ROUNDS, PropAnnealing
from bagehot.analytics.solvers.structure import restrict
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts, instalments

FEW_DEFAULTS = 8  # up to this many, the solver is quicker than local search
LOCAL_SHARE = 0.2  # of the time
SOLVER_SHARE = 0.97  # of what is then left; the rest is for clearing the plan again


def _top_up(search: BailoutSearch, cash: Floats) -> None:
    """Offer the plan, with what it leaves of the budget placed greedily."""
    left = search.budget - cash.sum()
    if left > 0:
        funded = clear_in_parts(search.network.injected(cash), search.terms, None)
        cash = cash + place_greedily(funded, left, search.eligible).injection
    search.offer(search.within_budget(cash))


def _search_locally(search: BailoutSearch, deadline: Deadline) -> None:
    annealing = PropAnnealing(search.before, search.eligible, search.budget)
    annealing.let_go(deadline)
    for sweeps in ROUNDS:
        annealing.anneal(sweeps, deadline)
        _top_up(search, search.fund(annealing.fit(), search.nothing))
        checkpoint(f"local search: gain {search.value:,.6g}")
        if deadline.passed or search.eligible.sum() < sweeps:
            break


def _search(search: BailoutSearch, deadline: Deadline) -> None:
    if search.model.linear:
        search.prove(search.model.program, deadline)
    if not search.proven:
        _top_up(search, search.nothing)
    if not search.model.linear:
        if search.before.defaults > FEW_DEFAULTS:
            _search_locally(search, deadline.share(LOCAL_SHARE))
        search.prove(search.model.program, deadline.share(SOLVER_SHARE))


def best_bailout(
    before: Clearing,
    budget: float,
    eligible: Mask,
    deadline: Deadline,
    *,
    parts: Floats | None = None,
    break_ties: bool = False,
) -> Bailout:
    """`optimal_bailout` of a network that is already cleared, in `parts` if payments are whole."""
    network, terms, banks = before.network, before.terms, before.defaulted
    if eligible[network.shortfall > 0].all() and network.shortfall.sum() <= budget:
        after = clear_in_parts(network.injected(network.shortfall), terms, parts)
        return Bailout(before, after, Status.OPTIMAL, after.liquidity, 0.0, network.shortfall.copy())
    if budget == 0 or not eligible[banks].any():
        return Bailout(before, before, Status.OPTIMAL, before.liquidity, 0.0, np.zeros(network.size))

    inner_parts = None if parts is None else np.append(parts[banks], 1.0)
    inner = clear_in_parts(restrict(network, banks).network, terms, inner_parts)
    search = BailoutSearch(inner, budget, np.append(eligible[banks], False), inner_parts)
    _search(search, deadline)
    ties_settled = True
    if break_ties and search.proven:
        ties_settled = search.prefer_earlier_banks(deadline)

    injection = np.zeros(network.size)
    injection[banks] = search.trim(search.best)[:-1]
    after = clear_in_parts(network.injected(injection), terms, parts)
    search.value = gain(before, after)
    status, bound, gap = search.verdict_on_gain(before.liquidity, after.liquidity)
    return Bailout(before, after, status if ties_settled else Status.FEASIBLE, bound, gap, injection)


def optimal_bailout(
    network: Network,
    budget: float,
    alpha: float = 1.0,
    beta: float = 1.0,
    time_limit: float = 60,
    *,
    eligible: list[str] | None = None,
    whole_payments: bool = False,
    break_ties: bool = False,
) -> Bailout:
    """The cash injections that maximise liquidity.

    A linear program without default costs, and NP-hard with them or with `whole_payments`.

    Args:
        network: The banks and their debts.
        budget: The most cash to inject in all. What would buy nothing stays unspent.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        time_limit: The seconds to search before giving the best plan found.
        eligible: The ids of the banks that may get cash; all by default.
        whole_payments: Every payment must be a whole number, as the debts must be.
        break_ties: Of the best plans, choose that with least cash, then with most for the earlier bank.

    Returns:
        The cash by bank, the clearings before and after, and a proven `bound` on liquidity.

    Raises:
        InputError: An argument is out of range, or names an unknown bank.

    References:
        Theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> optimal_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    budget = check_amount(budget, "budget")
    deadline = Deadline(time_limit)
    parts = instalments(network) if whole_payments else None
    before = clear_in_parts(network, Terms(alpha, beta), parts)
    return best_bailout(before, budget, network.bank_mask(eligible), deadline, parts=parts, break_ties=break_ties)
