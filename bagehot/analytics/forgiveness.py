"""Optimal debt forgiveness: theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.criteria import Criterion, Figure
from bagehot.analytics.draws import debts_a_draw
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.reductions.forgivable import Forgivable
from bagehot.analytics.optimization.searches import tie_breaks
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.plans import Forgiveness, Mandate, aims_at_worst, check_amount, warned_of_crashes
from bagehot.analytics.progress import Deadline
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for, weights_for
from bagehot.errors import InputError

LEAST_FORGIVEN = "least-forgiven"
OBJECTIVES = (*(figure.value for figure in Figure), LEAST_FORGIVEN)
NO_SEARCH_UNDER_VALUATION = "forgiveness cannot take --valuation. Plan without it, and judge that plan with evaluate."
NO_WEIGHT_ON_AMOUNTS = "--weight is about the banks, and least-forgiven about an amount. Leave out one of them."


def check_size(instance: Instance) -> None:
    """Each drawn network is held whole, and each other scenario with at least the banks that default."""
    network = instance.before.network
    instance.check_size(
        instance.before.defaults if instance.shares_debts else network.size + int(debts_a_draw(network))
    )


def best_forgiveness(instance: Instance, mandate: Mandate, deadline: Deadline) -> Forgiveness:
    """`optimal_forgiveness` of a network that is already cleared."""
    before, criterion = instance.before, instance.criterion
    if before.terms.valuation is not None:
        raise InputError(NO_SEARCH_UNDER_VALUATION)
    check_size(instance)
    if not instance.shares_debts:  # so that the simpler searches, on the stored estimate, keep to the known debts too
        mandate = replace(mandate, allowed=mandate.allowed & ~before.network.estimated)
    reduction = Forgivable(instance, mandate)
    search = ForgivenessSearch(reduction.goal, reduction)
    search.run(tie_breaks.time_for_objective(instance, deadline))

    def search_again(tie_broken: Instance) -> Mask:
        own = Forgivable(tie_broken, mandate)
        again = ForgivenessSearch(own.goal, own)
        again.offer(own.apply(reduction.invert(search.best)))
        again.run(deadline)
        search.crashes += again.crashes
        return reduction.apply(own.invert(again.best))

    if tie_breaks.has_ties(instance) and search.value > -np.inf:
        tie_breaks.prefer_liquidity(search, instance, search.goal.form, search_again, deadline)

    forgiven = reduction.invert(search.best)
    after = clear_under(before.network.forgiving(forgiven), before.terms)
    if mandate.least:
        verdict = search.verdict_on_cost()
    else:
        reached = criterion.value(after) if instance.scenarios is None else None
        verdict = search.verdict_on_gain(search.goal.objective.start, criterion.sign, reached)
    return Forgiveness(before, after, *verdict, forgiven, criterion=criterion, solver_crashes=tuple(search.crashes))


def optimal_forgiveness(
    network: Network,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    time_limit: float = 60,
    *,
    objective: str = "liquidity",
    solvent: list[str] | None = None,
    max_forgiven: float | None = None,
    protected: list[tuple[str, str]] | None = None,
    no_new_defaults: bool = False,
    scenarios: Scenarios | None = None,
    aim: str = "mean",
    weight: Stated | None = None,
    **terms: Unpack[MoreTerms],
) -> Forgiveness:
    """The debts whose removal does most for an objective, or is least, while given banks are solvent.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        time_limit: The seconds to search before giving the best plan found.
        objective: One of those of `optimal_bailout`, or "least-forgiven" for the smallest amount.
        solvent: The ids of the banks that must end solvent; none by default.
        max_forgiven: The most that may be forgiven in all, at face value.
        protected: The debts that may not be touched, as (borrower, lender).
        no_new_defaults: No bank may fail that would not have failed without the plan.
        scenarios: Further losses, of which one will come. One plan serves them all, and its conditions hold in each.
        aim: "mean" for the best objective on average over the scenarios, or "worst" for the best in the worst.
        weight: How many times each bank's part of the objective counts: "column:NAME", or an array by bank.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        Which debts are forgiven, the clearings before and after, and a proven `bound` on the objective.

    Raises:
        InputError: An argument is out of range, or names an unknown bank or debt.

    References:
        Theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> network = Network.from_matrix([[0, 3, 5], [0, 0, 0], [0, 0, 0]], [5, 0, 0])
    >>> optimal_forgiveness(network, alpha=0.5).forgiven.tolist()
    [True, False]
    """
    if objective not in OBJECTIVES:
        raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, but is {objective!r}.")
    if objective == LEAST_FORGIVEN and weight is not None:
        raise InputError(NO_WEIGHT_ON_AMOUNTS)
    criterion = (
        Criterion() if objective == LEAST_FORGIVEN else Criterion(Figure(objective), weights_for(network, weight))
    )
    deadline = Deadline(time_limit)
    mandate = Mandate(
        allowed=~network.debt_mask(protected or []),
        solvent=network.bank_mask(solvent or []),
        cap=np.inf if max_forgiven is None else check_amount(max_forgiven, "max_forgiven"),
        least=objective == LEAST_FORGIVEN,
        no_new_defaults=no_new_defaults,
    )
    worst = aims_at_worst(aim, scenarios is not None)
    before = clear_under(network, terms_for(network, alpha, beta, **terms))
    return warned_of_crashes(
        best_forgiveness(Instance(before, scenarios, worst, criterion=criterion), mandate, deadline)
    )
