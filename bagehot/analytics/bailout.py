"""The optimal bailout: theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou."""

from typing import Unpack

import numpy as np

from bagehot.analytics.clearing.solvency import shortfall
from bagehot.analytics.criteria import Criterion
from bagehot.analytics.greedy import GreedyBailout
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.optimization.formulations.cash import COVERS
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.searches import tie_breaks
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.cash import may_fail_harmlessly
from bagehot.analytics.optimization.searches.few_banks import FewBanksBailout
from bagehot.analytics.optimization.searches.lexicographic import prefer_earlier_banks
from bagehot.analytics.optimization.units import ANY_AMOUNTS, Units
from bagehot.analytics.plans import Bailout, Status, aims_at_worst, check_amount, check_max_banks, warned_of_crashes
from bagehot.analytics.progress import Deadline
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for, weights_for
from bagehot.analytics.whole_payments import clear_in_parts, instalments
from bagehot.errors import InputError


def _obvious(instance: Instance, budget: float, eligible: Mask) -> Bailout | None:
    """For one crisis, in any amounts: the plan that saves all, or that there is nothing to do."""
    before, criterion = instance.before, instance.criterion
    network, terms = before.network, before.terms
    lacking = shortfall(network, terms)
    can_save_all = eligible[lacking > 0].all() and lacking.sum() <= budget
    if can_save_all and criterion.is_liquidity and terms.declared is None and not may_fail_harmlessly(terms):
        after = clear_in_parts(network.injected(lacking), terms, instance.parts)
        return Bailout(before, after, Status.OPTIMAL, after.liquidity, 0.0, lacking)
    if budget == 0 or not eligible[before.defaulted].any():
        nothing = np.zeros(network.size)
        return Bailout(before, before, Status.OPTIMAL, criterion.value(before), 0.0, nothing, criterion=criterion)
    return None


def best_bailout(
    instance: Instance,
    budget: float,
    eligible: Mask,
    deadline: Deadline,
    *,
    units: Units = ANY_AMOUNTS,
    break_ties: bool = False,
    greedy: GreedyBailout | None = None,
    max_banks: int | None = None,
) -> Bailout:
    """`optimal_bailout` of a network that is already cleared. `greedy` is greedy's plan, if that is at hand."""
    before, criterion = instance.before, instance.criterion
    is_simple = instance.scenarios is None and not units.size
    if not is_simple and (instance.parts is not None or break_ties):
        raise InputError("whole_payments and break_ties do not go with scenarios or round. Leave out one or the other.")
    if break_ties and not criterion.is_liquidity:
        raise InputError("break_ties chooses among the plans with most liquidity. Leave out objective and weight.")
    if break_ties and max_banks is not None:
        raise InputError("break_ties does not go with max_banks. Leave out one or the other.")
    plan = _obvious(instance, budget, eligible) if is_simple and before.terms.are_among(COVERS) else None
    if plan and (max_banks is None or np.count_nonzero(plan.injection) <= max_banks):
        return plan
    instance.check_size(before.defaults)

    def search_on(problem: Instance) -> BailoutSearch:
        if max_banks is None or max_banks >= eligible.sum():
            return BailoutSearch(problem, budget, eligible, units)
        return FewBanksBailout(problem, budget, eligible, units, max_banks)

    search = search_on(instance)
    if greedy is not None:
        search.offer(search.plans.repaired(greedy.injection, budget))
        search.beats_greedy = not greedy.cut_short
    search.run(tie_breaks.time_for_objective(instance, deadline))
    are_ties_settled = not (break_ties and search.proven) or prefer_earlier_banks(search, deadline)

    def search_again(tie_broken: Instance) -> Floats:
        again = search_on(tie_broken)
        again.offer(search.best)
        again.run(deadline)
        search.crashes += again.crashes
        return again.best

    if tie_breaks.has_ties(instance):
        tie_breaks.prefer_liquidity(search, instance, search.form, search_again, deadline)

    after = clear_in_parts(before.network.injected(search.best), before.terms, instance.parts)
    reached = None
    if instance.scenarios is None:
        search.value, reached = criterion.gain(before, after), criterion.value(after)
    status, bound, gap = search.verdict_on_gain(search.form.objective.start, criterion.sign, reached)
    return Bailout(
        before,
        after,
        status if are_ties_settled else Status.FEASIBLE,
        bound,
        gap,
        search.best,
        criterion=criterion,
        solver_crashes=tuple(search.crashes),
        greedy_cut_short=not search.beats_greedy and not search.proven,
    )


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
    objective: str = "liquidity",
    weight: Stated | None = None,
    max_banks: int | None = None,
    **terms: Unpack[MoreTerms],
) -> Bailout:
    """The cash injections that do most for an objective.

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
        aim: "mean" for the best objective on average over the scenarios, or "worst" for the best in the worst.
        round: Each injection is a whole multiple of this.
        objective: "liquidity" is raised; "outside-losses", "bank-losses" or "defaults" is lowered.
        weight: How many times each bank's part of the objective counts: "column:NAME", or an array by bank.
        max_banks: At most so many banks get cash.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The cash by bank, the clearings before and after, and a proven `bound` on the objective.

    Raises:
        InputError: An argument is out of range, or names an unknown bank.

    References:
        Theorems 1, 4a and 4b of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> optimal_bailout(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), budget=5).injection.tolist()
    [1.0, 0.0]
    """
    budget = check_amount(budget, "budget")
    check_max_banks(max_banks)
    deadline = Deadline(time_limit)
    worst = aims_at_worst(aim, scenarios is not None)
    allowed = network.bank_mask(eligible)
    parts = instalments(network) if whole_payments else None
    before = clear_in_parts(network, terms_for(network, alpha, beta, **terms), parts)
    if break_ties and not before.terms.is_plain:
        raise InputError(f"break_ties is not defined under {before.terms.beyond_plain[0]}. Leave one out.")
    instance = Instance(before, scenarios, worst, parts, Criterion.named(objective, weights_for(network, weight)))
    return warned_of_crashes(
        best_bailout(
            instance, budget, allowed, deadline, units=Units.of(round), break_ties=break_ties, max_banks=max_banks
        )
    )
