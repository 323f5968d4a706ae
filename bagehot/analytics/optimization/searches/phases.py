"""How a search shares out its time: by a table of phases, each of which takes a share of what is left."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from bagehot.analytics.clearing.valuation import TRIAL_SECONDS, creeping_at_most
from bagehot.analytics.optimization.searches.incumbent import Incumbent
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.errors import NotConverged, SolverCrashed

TRIMMING_SECONDS = 0.5  # that taking the idle parts out of a plan gets, even past a time limit


class Phase(NamedTuple):
    """A phase that ends early leaves its time to those after it."""

    name: str
    work: Callable[[Deadline], object]
    share: float
    applies: bool = True
    least_seconds: float = 0.0  # that it gets even past the time limit


def run_phases(search: Incumbent, phases: Iterable[Phase], deadline: Deadline) -> None:
    """Until the incumbent is proven best. A phase that fails leaves it what it has found so far."""
    for phase in phases:
        if search.proven:
            return
        if not phase.applies or (deadline.passed and not phase.least_seconds):
            continue
        checkpoint(f"{phase.name}: {search.value:,.6g} so far, of at most {search.bound:,.6g}")
        try:
            with suppress(NotConverged), creeping_at_most(TRIAL_SECONDS):  # a plan on the very edge of a spiral
                phase.work(deadline.share(phase.share).at_least(phase.least_seconds))
        except SolverCrashed as crash:
            search.crashes.append(str(crash))
