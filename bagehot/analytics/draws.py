"""Drawn networks: scenarios in which the estimated debts are drawn afresh, while the known ones and all totals stay."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from bagehot.analytics.estimation.completion import with_estimates
from bagehot.analytics.estimation.fitting import Unmeetable
from bagehot.analytics.estimation.gravity import Gravity
from bagehot.analytics.estimation.totals import Totals
from bagehot.analytics.network import Estimate, Floats, Network
from bagehot.analytics.progress import checkpoint
from bagehot.analytics.scenarios import FRESH, GivenScenarios, NamedScenarios, RandomScenarios, Scenarios, chunk_range
from bagehot.errors import InputError

NOTHING_TO_DRAW = (
    "--networks draws the estimated debts afresh, and this network has none. "
    "Load it with --reconstruct and each bank's interbank totals, or leave out --networks."
)
ONLY_KNOWN_DEBTS = (
    "With --networks only known debts can be forgiven, since an estimated one is not there in every draw."
)
DRAWN = 1  # in a seed, so that no draw shares its random numbers with a scenario or with the stored estimate
KEPT_DEBTS = 10_000_000  # of the draws that are kept for a further pass, at 17 bytes each
FRESH_DEBTS = 5_000_000  # in the fresh draws, unless there would then be fewer than
FEWEST_FRESH = 100


def refuse_after_policy(network: Network) -> None:
    if changing := [one["policy"] for one in network.policies if one["changes_debts"]]:
        raise InputError(
            f"--networks cannot follow {changing[0]}, which was applied to one estimate: a drawn network would not "
            "keep to it. Leave out one or the other."
        )


class _Draws:
    """Draws for the estimated debts of one network, of which the first are kept."""

    def __init__(self, network: Network) -> None:
        self._of = network.lender  # which shocks and plans leave as it is
        self._how = network.estimate or Estimate(network.estimated)
        self._model = Gravity(Totals.of_estimate(network), self._how.links_per_bank)
        self._network = network
        self._kept: dict[tuple[int, ...], Network] = {}

    def are_of(self, network: Network) -> bool:
        return network.lender is self._of

    @property
    def room(self) -> int:
        """About how many draws can be kept."""
        return int(KEPT_DEBTS // debts_a_draw(self._network))

    def drawn(self, seed: tuple[int, ...]) -> Network:
        if (found := self._kept.get(seed)) is None:
            try:
                found = with_estimates(self._network, self._model.totals, self._model.draw(list(seed)), self._how)
            except Unmeetable:
                raise InputError(
                    "No draw can meet the totals of the estimated debts under their thresholds, so they were edited "
                    "after they were made. Estimate them again with --reconstruct."
                ) from None
            if len(self._kept) < self.room:
                self._kept[seed] = found
        return found


def debts_a_draw(network: Network) -> float:
    """About how many."""
    links_per_bank = (network.estimate or Estimate(network.estimated)).links_per_bank
    return np.count_nonzero(~network.estimated) + min(links_per_bank + 1, network.size) * network.size


def by_shock(by_run: Floats, shocks: int) -> Floats:
    """For each of so many scenarios of losses, the mean over the runs in which it repeats."""
    shock = np.arange(len(by_run)) % shocks
    return np.bincount(shock, by_run) / np.bincount(shock)


@dataclass(frozen=True, eq=False)
class DrawnNetworks(Scenarios):
    """Networks that fit all that is known. Pass them as `scenarios=`, or get them from `networks(network)`.

    Attributes:
        count: How many to draw.
        seed: The same seed gives the same networks.
        shocks: Scenarios of further losses. There are as many runs as the larger count, and the smaller set repeats.
        sample: Each sample of one seed is independent of the others.
    """

    count: int
    seed: int = 0
    shocks: Scenarios | None = None
    sample: int = 0
    _draws: list[_Draws] = field(default_factory=list, repr=False)  # those of the network that was last asked about

    shares_debts = False

    def __post_init__(self) -> None:
        if self.count < 1 or self.seed < 0 or isinstance(self.shocks, DrawnNetworks):
            raise InputError(
                "Drawn networks need a count of 1 or more, a seed of 0 or more, and shocks that are losses."
            )

    def __len__(self) -> int:
        return max(self.count, len(self.shocks or ()))

    @property
    def probabilities(self) -> Floats:
        """Each scenario keeps its own, however often it repeats."""
        if self.shocks is None:
            return super().probabilities
        shock = np.arange(len(self)) % len(self.shocks)
        return (self.shocks.probabilities / np.bincount(shock))[shock]

    def possible(self) -> "DrawnNetworks":
        """Every run keeps its place, and so its draw. One with an impossible scenario has no further loss."""
        if not isinstance(self.shocks, NamedScenarios) or not self.shocks.impossible:
            return self
        losses = {**self.shocks.shocks, **{name: {} for name in self.shocks.impossible}}
        return replace(self, shocks=replace(self.shocks, shocks=losses))

    def _draws_of(self, network: Network) -> _Draws:
        if not network.estimated.any():
            raise InputError(NOTHING_TO_DRAW)
        refuse_after_policy(network)
        if not network.amount[network.estimated].all():
            raise InputError(ONLY_KNOWN_DEBTS)
        if not self._draws or not self._draws[0].are_of(network):
            self._draws[:] = [_Draws(network)]
        return self._draws[0]

    def _seed(self, run: int) -> tuple[int, ...]:
        return DRAWN, self.seed, self.sample, run % self.count

    def draw_ahead(self, network: Network) -> None:
        """As many as are kept, so that later passes take no time to draw them."""
        draws = self._draws_of(network)
        for run in range(min(self.count, draws.room)):
            checkpoint(f"drawing network {run + 1:,} of {self.count:,}")
            draws.drawn(self._seed(run))

    def _shocked(self, network: Network, number: int, chunks: int) -> Iterator[Network]:
        """For each run of a chunk, the network after its shock."""
        runs = chunk_range(len(self), number, chunks)
        if self.shocks is None:
            yield from [network] * len(runs)
        elif len(self.shocks) == len(self):
            yield from self.shocks.chunk_networks(network, number, chunks)
        else:
            start = runs.start % len(self.shocks)
            passes = (start + len(runs)) // len(self.shocks) + 1
            repeated = (crisis for _ in range(passes) for crisis in self.shocks.networks(network))
            yield from islice(repeated, start, start + len(runs))

    def chunk_networks(self, network: Network, number: int, chunks: int) -> Iterator[Network]:
        draws, known = self._draws_of(network), network.amount[~network.estimated]
        runs = chunk_range(len(self), number, chunks)
        for run, crisis in zip(runs, self._shocked(network, number, chunks), strict=True):
            drawn = draws.drawn(self._seed(run))
            amount = drawn.amount.copy()
            amount[~drawn.estimated] = known  # which a plan may have forgiven
            yield replace(crisis, borrower=drawn.borrower, lender=drawn.lender, amount=amount, estimate=drawn.estimate)

    def chunk(self, network: Network, number: int, chunks: int) -> Iterator[Floats]:
        return (crisis.external_assets[:, None] for crisis in self._shocked(network, number, chunks))

    def padded(self, network: Network, cover: float) -> Floats:
        return network.external_assets if self.shocks is None else self.shocks.padded(network, cover)

    def with_assets(self, assets: Floats) -> "DrawnNetworks":
        return replace(self, shocks=GivenScenarios(assets, self.probabilities))

    def fresh(self, network: Network | None = None) -> "DrawnNetworks":
        """Others from the same model, which a search over these has never seen. A large `network` gets fewer."""
        most = FRESH if network is None else int(np.clip(FRESH_DEBTS // debts_a_draw(network), FEWEST_FRESH, FRESH))
        count, shocks = max(len(self), most), self.shocks
        if isinstance(shocks, RandomScenarios):
            shocks = replace(shocks.fresh(), count=count)
        return DrawnNetworks(count, self.seed, shocks, self.sample + 1)
