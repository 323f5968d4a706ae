"""The optimal bailout: theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.greedy import LEAST_SECONDS, GreedyBailout, is_defined_under, place_greedily
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Status, aims_at_worst, check_amount, gain
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.solvency import shortfall
from bagehot.analytics.solvers.bailout_search import BELOW_ONE, BailoutSearch
from bagehot.analytics.solvers.cash_annealing import ROUNDS, PropAnnealing
from bagehot.analytics.solvers.cash_bound import CashBound
from bagehot.analytics.solvers.cash_search import may_fail_harmlessly
from bagehot.analytics.solvers.crises import Copy, Crises
from bagehot.analytics.solvers.rescue_search import LEAST_TRIMMING_SECONDS
from bagehot.analytics.solvers.sales_cash_search import SalesBailoutSearch
from bagehot.analytics.solvers.shared_bailout_search import SharedBailoutSearch
from bagehot.analytics.solvers.stack import stack_of
from bagehot.analytics.solvers.structure import restrict
from bagehot.analytics.solvers.ties import prefer_earlier_banks
from bagehot.analytics.solvers.units import ANY_AMOUNTS, Units
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.analytics.whole_payments import clear_in_parts, instalments
from bagehot.errors import InputError

FEW_DEFAULTS = 8  # up to this many, the solver is quicker than local search
MANY_DEFAULTS = 1_000  # from this many, prices give a good bound sooner than the solver
TOO_MANY_DEFAULTS = 10_000  # and the solver gives none
PRICE_STEPS = 1_500

# Shares of the time that is left, in the order of the work.
LINEAR_SHARE = 0.8
GREEDY_SHARE = 0.3
LOCAL_SHARE = 0.2
LOCAL_SHARE_WITHOUT_SOLVER = 0.4
FITTING_SHARE = 0.7  # with local search
PRICE_SHARE = 0.15
PRICE_SHARE_WITHOUT_SOLVER = 0.95
GIANTS_SHARE = 0.25
SOLVER_SHARE = 0.97  # the rest is for clearing the plan again
TOP_UP_SHARE = 0.05
PADDED_SHARE = 0.02  # for each plan that a search over scenarios starts from
UNROUNDED_SHARE = 0.3  # and for the one that a search in whole units starts from


def _top_up(search: BailoutSearch, cash: Floats, deadline: Deadline) -> bool:
    """Offer the plan, with what it leaves of the budget placed greedily. False if that was cut short."""
    left = search.budget - cash.sum()
    if left <= 0 or not is_defined_under(search.terms.beyond_plain):
        search.offer(search.within_budget(cash))
        return True
    greedy = place_greedily(clear_under(search.network.injected(cash), search.terms), left, search.eligible, deadline)
    search.offer(search.within_budget(cash + greedy.injection))
    return not greedy.cut_short


def _search_locally(search: BailoutSearch, deadline: Deadline, last_moment: Deadline) -> None:
    """Anneal until `deadline`. Bringing a plan within the budget may take until the `last_moment`."""
    annealing = PropAnnealing(search.before, search.eligible, search.budget)
    annealing.let_go(last_moment)
    for sweeps in ROUNDS:
        annealing.anneal(sweeps, deadline)
        _top_up(search, search.fund(annealing.fit(last_moment), search.nothing), last_moment.share(TOP_UP_SHARE))
        checkpoint(f"local search: gain {search.value:,.6g}")
        if deadline.passed or search.eligible.sum() < sweeps:
            break


def _price(search: BailoutSearch, deadline: Deadline) -> None:
    banks = np.arange(search.network.size)
    bounds = CashBound(search.before, search.ceiling, banks, search.eligible, search.budget, ANY_AMOUNTS)
    for priced in bounds.descend(np.ones(len(banks)), PRICE_STEPS, deadline):
        search.tighten(priced.bound)
        checkpoint(f"bounding the gain: at most {search.bound:,.6g}")


def _search_with_costs(search: BailoutSearch, deadline: Deadline) -> None:
    defaults = search.before.defaults
    solvable = defaults < TOO_MANY_DEFAULTS
    if defaults > FEW_DEFAULTS and not search.proven and not deadline.passed:
        local = deadline.share(LOCAL_SHARE if solvable else LOCAL_SHARE_WITHOUT_SOLVER)
        _search_locally(search, local, deadline.share(FITTING_SHARE))
    if defaults > MANY_DEFAULTS and search.parts is None and CashBound.covers(search.terms) and not deadline.passed:
        _price(search, deadline.share(PRICE_SHARE if solvable else PRICE_SHARE_WITHOUT_SOLVER))
    if solvable and not search.terms.is_plain and not search.model.program.is_small and not search.proven:
        search.decide_giants(deadline.share(GIANTS_SHARE))
    if solvable:
        search.prove(search.model.program, deadline.share(SOLVER_SHARE))


def _bailout_with_sales(crises: Crises, budget: float, eligible: Mask, units: Units, deadline: Deadline) -> Bailout:
    def planner(copy: Copy, share: Deadline) -> Bailout:
        return best_bailout(
            copy.before, budget, eligible, share, scenarios=copy.scenarios, worst=crises.worst, units=units
        )

    search = SalesBailoutSearch(crises, budget, eligible, units, planner)
    search.run(deadline)
    before = crises.base
    after = clear_under(before.network.injected(search.best), before.terms)
    return Bailout(before, after, *search.verdict_on_gain(crises.start, crises.start + search.value), search.best)


def _bailout_for_one_crisis(
    before: Clearing,
    budget: float,
    eligible: Mask,
    deadline: Deadline,
    parts: Floats | None,
    break_ties: bool,
    greedy: GreedyBailout | None,
) -> Bailout:
    network, terms, banks = before.network, before.terms, before.defaulted
    lacking = shortfall(network, terms)
    can_save_all = eligible[lacking > 0].all() and lacking.sum() <= budget
    if can_save_all and terms.declared is None and not may_fail_harmlessly(terms):
        after = clear_in_parts(network.injected(lacking), terms, parts)
        return Bailout(before, after, Status.OPTIMAL, after.liquidity, 0.0, lacking)
    if budget == 0 or not eligible[banks].any():
        return Bailout(before, before, Status.OPTIMAL, before.liquidity, 0.0, np.zeros(network.size))

    inner_parts = None if parts is None else np.append(parts[banks], 1.0)
    inner = clear_in_parts(restrict(network, banks).network, terms.within(banks), inner_parts)
    search = BailoutSearch(inner, budget, np.append(eligible[banks], False), inner_parts)
    if can_save_all:
        search.offer(np.append(lacking[banks], 0.0))
    if search.model.linear:
        search.prove(search.model.program, deadline.share(LINEAR_SHARE))
    if greedy is not None:
        search.offer(search.within_budget(np.append(greedy.injection[banks], 0.0)))
        beats_greedy = not greedy.cut_short
    else:
        greedy_deadline = deadline.share(1.0 if search.model.linear else GREEDY_SHARE).at_least(LEAST_SECONDS)
        beats_greedy = search.proven or _top_up(search, search.nothing, greedy_deadline)
    if not search.model.linear:
        _search_with_costs(search, deadline)
    search.drop_idle_rescues(deadline.at_least(LEAST_TRIMMING_SECONDS))
    ties_settled = True
    if break_ties and search.proven:
        ties_settled = prefer_earlier_banks(search, deadline)

    injection = np.zeros(network.size)
    injection[banks] = search.trim(search.best)[:-1]
    while injection.sum() > budget:  # added up in another order
        injection *= BELOW_ONE
    after = clear_in_parts(network.injected(injection), terms, parts)
    search.value = gain(before, after)
    status, bound, gap = search.verdict_on_gain(before.liquidity, after.liquidity)
    return Bailout(
        before,
        after,
        status if ties_settled else Status.FEASIBLE,
        bound,
        gap,
        injection,
        greedy_cut_short=not beats_greedy and not search.proven,
    )


def _shared_bailout(
    before: Clearing,
    budget: float,
    eligible: Mask,
    deadline: Deadline,
    scenarios: Scenarios | None,
    worst: bool,
    units: Units,
) -> Bailout:
    """Over scenarios, or in whole units."""
    network, terms = before.network, before.terms
    stack = stack_of(before, scenarios, lambda whole: whole.defaulted, worst)
    search = SharedBailoutSearch(stack, budget, eligible, units)

    def seeds() -> Iterator[Floats]:
        if scenarios is None:
            unrounded = best_bailout(before, search.budget, eligible, deadline.share(UNROUNDED_SHARE))
            if unrounded.status is not Status.OPTIMAL and unrounded.bound is not None:
                search.tighten(unrounded.bound - before.liquidity)
            else:
                search.tighten(gain(before, unrounded.after))
            yield unrounded.injection
            return
        for padded in scenarios.paddings(network):
            with watching(silence()):
                plan = best_bailout(clear_under(padded, terms), search.budget, eligible, deadline.share(PADDED_SHARE))
            yield plan.injection

    search.run(seeds(), deadline)
    after = clear_under(network.injected(search.best), terms)
    reached = after.liquidity if scenarios is None else stack.aim.start + search.value
    return Bailout(before, after, *search.verdict_on_gain(stack.aim.start, reached), search.best)


def best_bailout(
    before: Clearing,
    budget: float,
    eligible: Mask,
    deadline: Deadline,
    *,
    scenarios: Scenarios | None = None,
    worst: bool = False,
    units: Units = ANY_AMOUNTS,
    parts: Floats | None = None,
    break_ties: bool = False,
    greedy: GreedyBailout | None = None,
) -> Bailout:
    """`optimal_bailout` of a network that is already cleared, in `parts` if payments are whole.

    `greedy` is greedy's plan, if that is at hand.
    """
    if before.terms.has_sales:
        return _bailout_with_sales(Crises(before, scenarios, worst), budget, eligible, units, deadline)
    if scenarios is None and not units.size:
        return _bailout_for_one_crisis(before, budget, eligible, deadline, parts, break_ties, greedy)
    if parts is not None or break_ties:
        raise InputError("whole_payments and break_ties do not go with scenarios or round. Leave out one or the other.")
    return _shared_bailout(before, budget, eligible, deadline, scenarios, worst, units)


def optimal_bailout(
    network: Network,
    budget: float,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    time_limit: float = 60,
    *,
    eligible: list[str] | None = None,
    whole_payments: bool = False,
    break_ties: bool = False,
    scenarios: Scenarios | None = None,
    aim: str = "mean",
    round: float | None = None,
    **terms: Unpack[MoreTerms],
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
        scenarios: Further losses, of which one will come before the cash does. One plan serves them all.
        aim: "mean" for the most liquidity on average over the scenarios, or "worst" for the most in the worst.
        round: Each injection is a whole multiple of this.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The cash by bank, the clearings before and after, and a proven `bound` on liquidity, or on the `aim`.

    Raises:
        InputError: An argument is out of range, or names an unknown bank.

    References:
        Theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> optimal_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    budget = check_amount(budget, "budget")
    deadline = Deadline(time_limit)
    worst = aims_at_worst(aim, scenarios is not None)
    allowed = network.bank_mask(eligible)
    parts = instalments(network) if whole_payments else None
    before = clear_in_parts(network, terms_for(network, alpha, beta, **terms), parts)
    if break_ties and not before.terms.is_plain:
        raise InputError(f"break_ties is not defined under {before.terms.beyond_plain[0]}. Leave one out.")
    return best_bailout(
        before,
        budget,
        allowed,
        deadline,
        scenarios=scenarios,
        worst=worst,
        units=Units.of(round),
        parts=parts,
        break_ties=break_ties,
    )
