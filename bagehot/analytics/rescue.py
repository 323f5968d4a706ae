"""The least cash that makes given banks solvent: theorem 4c of Kanellopoulos, Kyropoulou and Zhou."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Bailout, Status
from bagehot.analytics.progress import Deadline, silence, watching
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.solvers.crises import Copy, Crises
from bagehot.analytics.solvers.rescue_search import RescueSearch
from bagehot.analytics.solvers.sales_cash_search import SalesRescueSearch
from bagehot.analytics.solvers.shared_rescue_search import SharedRescueSearch
from bagehot.analytics.solvers.stack import stack_of
from bagehot.analytics.solvers.structure import can_help, propped_up, restrict
from bagehot.analytics.solvers.units import ANY_AMOUNTS, Units
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for

SEED_SHARE = 0.08  # of the time, for each plan that a search over scenarios or in whole units starts from


def _rescue_with_sales(crises: Crises, solvent: Mask, eligible: Mask, units: Units, deadline: Deadline) -> Bailout:
    def planner(copy: Copy, share: Deadline) -> Bailout:
        return best_rescue(copy.before, solvent, eligible, share, scenarios=copy.scenarios, units=units)

    search = SalesRescueSearch(crises, solvent, eligible, units, planner)
    search.run(deadline)
    before = crises.base
    after = clear_under(before.network.injected(search.best), before.terms)
    return Bailout(before, after, *search.verdict_on_cost(), search.best)


def _rescue_for_one_crisis(before: Clearing, solvent: Mask, eligible: Mask, deadline: Deadline) -> Bailout:
    network, terms = before.network, before.terms
    targets = solvent & before.defaulted
    injection = np.zeros(network.size)
    if clear_under(propped_up(network, terms, eligible), terms).defaulted[targets].any():
        return Bailout(before, before, Status.INFEASIBLE, None, None, injection)
    banks = can_help(network, terms, targets, before.defaulted)
    inner = clear_under(restrict(network, banks).network, terms.within(banks))
    search = RescueSearch(inner, np.append(targets[banks], False), np.append(eligible[banks], False))
    search.run(deadline)
    injection[banks] = search.best[:-1]
    after = clear_under(network.injected(injection), terms)
    return Bailout(before, after, *search.verdict_on_cost(), injection)


def _shared_rescue(
    before: Clearing, solvent: Mask, eligible: Mask, deadline: Deadline, scenarios: Scenarios | None, units: Units
) -> Bailout:
    """Over scenarios, or in whole units."""
    network, terms = before.network, before.terms
    stack = stack_of(
        before, scenarios, lambda whole: can_help(network, terms, solvent & whole.defaulted, whole.defaulted)
    )
    search = SharedRescueSearch(stack, solvent, eligible, units)

    def seeds() -> Iterator[Floats]:
        crises = [network]
        if scenarios is not None:  # a plan for each bank's worst loss at once serves every scenario
            crises = [scenarios.hardest(network), *scenarios.paddings(network)]
        for crisis in crises:
            with watching(silence()):
                plan = best_rescue(clear_under(crisis, terms), solvent, eligible, deadline.share(SEED_SHARE))
            yield plan.injection

    search.run(seeds(), deadline)
    after = clear_under(network.injected(search.best), terms)
    return Bailout(before, after, *search.verdict_on_cost(), search.best)


def best_rescue(
    before: Clearing,
    solvent: Mask,
    eligible: Mask,
    deadline: Deadline,
    *,
    scenarios: Scenarios | None = None,
    units: Units = ANY_AMOUNTS,
) -> Bailout:
    """`least_rescue` of a network that is already cleared."""
    if before.terms.has_sales:
        return _rescue_with_sales(Crises(before, scenarios), solvent, eligible, units, deadline)
    if scenarios is None and not units.size:
        return _rescue_for_one_crisis(before, solvent, eligible, deadline)
    return _shared_rescue(before, solvent, eligible, deadline, scenarios, units)


def least_rescue(
    network: Network,
    solvent: list[str] | None = None,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    time_limit: float = 60,
    *,
    eligible: list[str] | None = None,
    scenarios: Scenarios | None = None,
    round: float | None = None,
    **terms: Unpack[MoreTerms],
) -> Bailout:
    """The least cash that makes given banks solvent.

    Args:
        network: The banks and their debts.
        solvent: The ids of the banks that must end solvent; all by default.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        time_limit: The seconds to search before giving the best plan found.
        eligible: The ids of the banks that may get cash; all by default.
        scenarios: Further losses, of which one will come before the cash does. The banks must be solvent in each.
        round: Each injection is a whole multiple of this.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The cash by bank, the clearings before and after, and a proven `bound` below which no cash will do.
        The status is `infeasible` if no cash for the eligible banks is enough.

    Raises:
        InputError: An argument is out of range, or names an unknown bank.

    References:
        Theorem 4c of Kanellopoulos, Kyropoulou and Zhou (arXiv 2202.10986).

    >>> least_rescue(Network.from_matrix([[0, 4], [0, 0]], [3, 0])).injection.tolist()
    [1.0, 0.0]
    """
    deadline = Deadline(time_limit)
    before = clear_under(network, terms_for(network, alpha, beta, **terms))
    targets, allowed = network.bank_mask(solvent), network.bank_mask(eligible)
    return best_rescue(before, targets, allowed, deadline, scenarios=scenarios, units=Units.of(round))
