"""Optimal debt forgiveness: theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou."""

from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Network
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.reductions.forgivable import Forgivable
from bagehot.analytics.optimization.searches.forgiveness import ForgivenessSearch
from bagehot.analytics.plans import Forgiveness, Mandate, aims_at_worst, check_amount, warned_of_crashes
from bagehot.analytics.progress import Deadline
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError

OBJECTIVES = ("liquidity", "least-forgiven")


def best_forgiveness(instance: Instance, mandate: Mandate, deadline: Deadline) -> Forgiveness:
    """`optimal_forgiveness` of a network that is already cleared."""
    before = instance.before
    instance.check_size(before.defaults)
    reduction = Forgivable(instance, mandate)
    search = ForgivenessSearch(reduction.goal, reduction)
    search.run(deadline)
    forgiven = reduction.invert(search.best)
    after = clear_under(before.network.forgiving(forgiven), before.terms)
    if mandate.least:
        verdict = search.verdict_on_cost()
    elif instance.scenarios is None:
        verdict = search.verdict_on_gain(before.liquidity, after.liquidity)
    else:
        verdict = search.verdict_on_gain(search.goal.objective.start, search.goal.objective.start + search.value)
    return Forgiveness(before, after, *verdict, forgiven, solver_crashes=tuple(search.crashes))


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
    **terms: Unpack[MoreTerms],
) -> Forgiveness:
    """The debts whose removal maximises liquidity, or is least, while given banks are solvent.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        time_limit: The seconds to search before giving the best plan found.
        objective: "liquidity" for the most of it, or "least-forgiven" for the smallest amount.
        solvent: The ids of the banks that must end solvent; none by default.
        max_forgiven: The most that may be forgiven in all, at face value.
        protected: The debts that may not be touched, as (borrower, lender).
        no_new_defaults: No bank may fail that would not have failed without the plan.
        scenarios: Further losses, of which one will come. One plan serves them all, and its conditions hold in each.
        aim: "mean" for the most liquidity on average over the scenarios, or "worst" for the most in the worst.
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
    deadline = Deadline(time_limit)
    mandate = Mandate(
        allowed=~network.debt_mask(protected or []),
        solvent=network.bank_mask(solvent or []),
        cap=np.inf if max_forgiven is None else check_amount(max_forgiven, "max_forgiven"),
        least=objective == "least-forgiven",
        no_new_defaults=no_new_defaults,
    )
    worst = aims_at_worst(aim, scenarios is not None)
    before = clear_under(network, terms_for(network, alpha, beta, **terms))
    return warned_of_crashes(best_forgiveness(Instance(before, scenarios, worst), mandate, deadline))
