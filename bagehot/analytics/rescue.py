"""The least cash that makes given banks solvent: theorem 4c of Kanellopoulos, Kyropoulou and Zhou."""

from typing import Unpack

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.searches.few_banks import FewBanksRescue
from bagehot.analytics.optimization.searches.rescue import RescueSearch
from bagehot.analytics.optimization.units import ANY_AMOUNTS, Units
from bagehot.analytics.plans import Bailout, check_max_banks, warned_of_crashes
from bagehot.analytics.progress import Deadline
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError


def best_rescue(
    instance: Instance,
    solvent: Mask,
    eligible: Mask,
    deadline: Deadline,
    units: Units = ANY_AMOUNTS,
    confidence: float = 1.0,
    max_banks: int | None = None,
) -> Bailout:
    """`least_rescue` of a network that is already cleared."""
    before = instance.before
    if max_banks is None or max_banks >= eligible.sum():
        search = RescueSearch(instance, solvent, eligible, units, confidence)
    else:
        search = FewBanksRescue(instance, solvent, eligible, units, confidence, max_banks)
    search.run(deadline)
    after = clear_under(before.network.injected(search.best), before.terms)
    return Bailout(before, after, *search.verdict_on_cost(), search.best, solver_crashes=tuple(search.crashes))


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
    max_banks: int | None = None,
    confidence: float | None = None,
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
        max_banks: At most so many banks get cash.
        confidence: The banks need only be solvent together in scenarios that have this probability.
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
    check_max_banks(max_banks)
    if confidence is not None and (scenarios is None or not 0 < confidence <= 1):
        raise InputError(f"confidence needs scenarios, and a share above 0 and up to 1, but is {confidence}.")
    before = clear_under(network, terms_for(network, alpha, beta, **terms))
    targets, allowed = network.bank_mask(solvent), network.bank_mask(eligible)
    instance, units = Instance(before, scenarios), Units.of(round)
    return warned_of_crashes(best_rescue(instance, targets, allowed, deadline, units, confidence or 1.0, max_banks))
