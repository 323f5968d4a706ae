"""Optimal debt forgiveness: theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou."""

from dataclasses import dataclass

import numpy as np

from bagehot.analytics.clearing import Clearing, clear, clear_under
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.plans import Forgiveness, check_amount
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.forgiveness_model import Goal
from bagehot.analytics.solvers.forgiveness_search import CAP_ROUNDING, ForgivenessSearch
from bagehot.analytics.solvers.structure import at_risk, propped_up, restrict
from bagehot.errors import InputError

OBJECTIVES = ("liquidity", "least-forgiven")


@dataclass(frozen=True, eq=False)
class Mandate:
    """Forgive only `allowed` debts, `cap` in all at most, so that the `solvent` banks end so.

    The aim is most liquidity, or with `least` the smallest amount.
    """

    allowed: Mask
    solvent: Mask
    cap: float = np.inf
    least: bool = False


def best_forgiveness(before: Clearing, mandate: Mandate, deadline: Deadline) -> Forgiveness:
    """`optimal_forgiveness` of a network that is already cleared."""
    network, terms = before.network, before.terms
    risky = at_risk(network, terms, before.defaulted)
    affordable = (network.amount > 0) & (network.amount <= mandate.cap * CAP_ROUNDING)
    free = mandate.allowed & affordable & risky[network.borrower]
    # The safe lenders of banks at risk join the search as passive creditors, whose claims are choices.
    banks = risky.copy()
    banks[network.lender[free]] = True
    part, debts = restrict(propped_up(network, ~risky), banks)
    inner_free = np.zeros(len(part.amount), bool)
    inner_free[: len(debts)] = free[debts]
    goal = Goal(
        free=inner_free,
        solvent=np.append(mandate.solvent[banks], False),
        receipts=np.zeros(part.size),
        liquidity=float(not mandate.least),
        price=float(mandate.least),
        cap=mandate.cap,
    )
    search = ForgivenessSearch(clear_under(part, terms), goal)
    search.run(deadline)

    forgiven = np.zeros(len(network.amount), bool)
    forgiven[debts] = search.best[: len(debts)]
    after = clear_under(network.forgiving(forgiven), terms)
    verdict = search.verdict_on_cost() if mandate.least else search.verdict_on_gain(before.liquidity, after.liquidity)
    return Forgiveness(before, after, *verdict, forgiven)


def optimal_forgiveness(
    network: Network,
    alpha: float = 1.0,
    beta: float = 1.0,
    time_limit: float = 60,
    *,
    objective: str = "liquidity",
    solvent: list[str] | None = None,
    max_forgiven: float | None = None,
    protected: list[tuple[str, str]] | None = None,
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
    )
    return best_forgiveness(clear(network, alpha, beta), mandate, deadline)
