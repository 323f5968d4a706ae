"""A reverse stress test of each drawn network, to see how much its answer rests on one estimate."""

from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.criteria import Criterion
from bagehot.analytics.draws import DrawnNetworks
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Plan
from bagehot.analytics.progress import Deadline, checkpoint, silence, watching
from bagehot.analytics.reverse.breaking_shock import Harm, Path, breaking_shock
from bagehot.analytics.reverse.worst_banks import WorstBanks
from bagehot.analytics.scenarios.uncertainty import QUANTILES, quantile
from bagehot.analytics.terms import Terms

LEAST_SECONDS = 0.5  # for one draw, while any time is left: fewer draws are better than poor answers for all

Question = Callable[[Network, Floats, Deadline], tuple[Any, bool]]  # network, cash, deadline: answer, and if proven


class Answers(NamedTuple):
    values: list[Any]  # by draw
    are_proven: bool


def least_shock(
    network: Network, cash: Floats, deadline: Deadline, terms: Terms, along: Floats | str | None, harm: Harm
) -> tuple[float, bool]:
    """Infinite if no shock does the harm."""
    found = breaking_shock(Path.of(network, terms, Plan.of(network, cash), along), harm, deadline)
    return (np.inf if found.at is None else found.at.shock), found.is_exact


def worst_banks(
    network: Network, cash: Floats, deadline: Deadline, terms: Terms, criterion: Criterion, count: int
) -> tuple[Mask, bool]:
    search = WorstBanks(clear_under(network.injected(cash), terms), criterion, count)
    search.run(deadline)
    return np.isin(np.arange(network.size), search.best), search.proven


def answers(
    ask: Question, draws: DrawnNetworks, network: Network, plan: Plan, deadline: Deadline, most: int | None = None
) -> Answers:
    """For the first draws: at least one, and then as many as there is time for."""
    count = most or draws.count
    values, are_proven = [], True
    for done, drawn in enumerate(islice(draws.networks(plan.debts_left(network)), count)):
        checkpoint(f"drawn network {done + 1:,} of {count:,}")
        with watching(silence()):
            value, is_proven = ask(drawn, plan.injection, deadline.share(1 / (count - done)).at_least(LEAST_SECONDS))
        values.append(value)
        are_proven &= is_proven
        if deadline.passed:
            break
    return Answers(values, are_proven)


def spread(shocks: list[float]) -> list[dict[str, Any]]:
    """A quantile is None if no shock does the harm in so many of the draws."""
    equal = np.full(len(shocks), 1 / len(shocks))
    found = {level: quantile(np.array(shocks), equal, level) for level in QUANTILES}
    return [{"quantile": level, "breaking_shock": shock if shock < np.inf else None} for level, shock in found.items()]
