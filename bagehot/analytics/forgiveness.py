"""Optimal debt forgiveness: theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Unpack

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Forgiveness, Mandate, aims_at_worst, check_amount
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.solvers.crises import Crises
from bagehot.analytics.solvers.forgiveness_model import Goal
from bagehot.analytics.solvers.forgiveness_record import CAP_ROUNDING
from bagehot.analytics.solvers.forgiveness_search import ForgivenessSearch
from bagehot.analytics.solvers.sales_forgiveness_search import SalesForgivenessSearch
from bagehot.analytics.solvers.stack import Layer, stacked
from bagehot.analytics.solvers.structure import at_risk, propped_up, restrict
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.errors import InputError

OBJECTIVES = ("liquidity", "least-forgiven")
PADDED_SHARE = 0.07  # of the time, for each plan that a search over scenarios starts from


class _Problem:
    """A mandate cut down to the banks and debts that can matter, in a layer for each scenario."""

    def __init__(self, before: Clearing, mandate: Mandate) -> None:
        self._network = network = before.network
        self._terms = terms = before.terms
        self._mandate = mandate
        hardest = before
        if mandate.scenarios is not None:
            hardest = clear_under(mandate.scenarios.hardest(network), terms)
        self.hardest = hardest.network  # every bank has its worst loss at once
        self._risky = at_risk(hardest.network, terms, hardest.defaulted)
        affordable = (network.amount > 0) & (network.amount <= mandate.cap * CAP_ROUNDING)
        free = mandate.allowed & affordable & self._risky[network.borrower]
        # The safe lenders of banks at risk join the search as passive creditors, whose claims are choices.
        self._banks = self._risky.copy()
        self._banks[network.lender[free]] = True
        self._part, self.debts = restrict(propped_up(network, terms, ~self._risky), self._banks)
        self._free = np.zeros(len(self._part.amount), bool)
        self._free[: len(self.debts)] = free[self.debts]

    def _layer(self, crisis: Network) -> Layer:
        checkpoint()
        assets = self._part.external_assets.copy()
        assets[:-1] = propped_up(crisis, self._terms, ~self._risky).external_assets[self._banks]
        part = self._part.with_assets(assets)
        left_out = crisis.owed[~self._banks].sum() - part.owed[-1]  # they pay in full
        liquidity = clear_under(part, self._terms.within(self._banks)).liquidity
        return Layer(part, np.flatnonzero(self._banks), liquidity + left_out)

    def search(self, crises: Iterable[Network], weight: Floats, worst: bool = False) -> ForgivenessSearch:
        mandate = self._mandate
        stack = stacked(map(self._layer, crises), self._terms, weight, worst)
        solvent = stack.of_banks(mandate.solvent)
        if mandate.no_new_defaults:
            solvent |= stack.of_banks(self._risky) & ~stack.before.defaulted
        goal = Goal(
            free=self._free,
            solvent=solvent,
            receipts=np.zeros(len(solvent)),
            liquidity=float(not mandate.least),
            price=float(mandate.least),
            cap=mandate.cap,
            stacked=stack.aim,
        )
        return ForgivenessSearch(stack.before, goal)

    def search_over(self, scenarios: Scenarios) -> ForgivenessSearch:
        crises = scenarios.networks(self._network)
        weight = np.full(len(scenarios), 1 / len(scenarios))
        if self._mandate.no_new_defaults:  # nor if no scenario comes
            crises = chain(crises, [self._network])
            weight = np.append(weight, 0.0)
        return self.search(crises, weight, self._mandate.worst)

    def seeds(self, scenarios: Scenarios, deadline: Deadline) -> Iterator[Mask]:
        """Plans for single shocks. That for the hardest meets `solvent` in every scenario."""
        paddings = scenarios.paddings(self._network)
        for crisis in [self.hardest, *paddings] if self._mandate.solvent.any() else [*paddings, self.hardest]:
            search = self.search([crisis], np.ones(1))
            with watching(silence()):
                search.search_locally(deadline.share(PADDED_SHARE))
            yield search.best


def _forgiveness_with_sales(before: Clearing, mandate: Mandate, deadline: Deadline) -> Forgiveness:
    crises = Crises(before, mandate.scenarios, mandate.worst)
    search = SalesForgivenessSearch(crises, mandate, best_forgiveness)
    search.run(deadline)
    after = clear_under(before.network.forgiving(search.best), before.terms)
    verdict = (
        search.verdict_on_cost() if mandate.least else search.verdict_on_gain(crises.start, crises.start + search.value)
    )
    return Forgiveness(before, after, *verdict, search.best)


def best_forgiveness(before: Clearing, mandate: Mandate, deadline: Deadline) -> Forgiveness:
    """`optimal_forgiveness` of a network that is already cleared."""
    network, scenarios = before.network, mandate.scenarios
    if before.terms.has_sales:
        return _forgiveness_with_sales(before, mandate, deadline)
    problem = _Problem(before, mandate)
    if scenarios is None:
        search = problem.search([network], np.ones(1))
        search.run(deadline)
    else:
        search = problem.search_over(scenarios)
        search.run(deadline, problem.seeds(scenarios, deadline))

    forgiven = np.zeros(len(network.amount), bool)
    forgiven[problem.debts] = search.best[: len(problem.debts)]
    after = clear_under(network.forgiving(forgiven), before.terms)
    if mandate.least:
        verdict = search.verdict_on_cost()
    elif scenarios is None:
        verdict = search.verdict_on_gain(before.liquidity, after.liquidity)
    else:
        verdict = search.verdict_on_gain(search.goal.aim.start, search.goal.aim.start + search.value)
    return Forgiveness(before, after, *verdict, forgiven)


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
        scenarios=scenarios,
        worst=aims_at_worst(aim, scenarios is not None),
    )
    return best_forgiveness(clear_under(network, terms_for(network, alpha, beta, **terms)), mandate, deadline)
