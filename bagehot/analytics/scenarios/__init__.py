"""Scenarios: further losses on external assets, random or named.

They come as external assets, with a row a bank and a column a scenario, in batches. Batches make
up chunks, which different workers can take. The same scenarios come out whoever takes which.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from statistics import NormalDist

import numpy as np

from bagehot.analytics.kernels.scenario_batches import BATCH_WIDTH, after_loss
from bagehot.analytics.network import Floats, Network, id_order
from bagehot.analytics.notation.names import some
from bagehot.errors import InputError

SIDE_BY_SIDE = 100_000  # banks; on larger networks, following the defaults alone is quicker

# The number of chunks decides which random scenarios a seed gives, so these must not change.
CHUNK_WORK = 4_000_000  # banks times scenarios
FEWEST_CHUNKS = 4
MOST_CHUNKS = 200

PADDINGS = (0.84, 0.69, 0.93, 0.5, 0.98)  # of a normal loss, these are 1, 0.5, 1.5, 0 and 2 deviations
ASSET = "asset:"  # how the key starts under which a named scenario shocks an asset
HOLDING = "holding:"  # and that for one bank's holding of an asset
FRESH = 1000  # scenarios, at least, on which a plan is tried afresh


def holding_key(bank: str, asset: str) -> str:
    """
    >>> holding_key("a", "bonds"), holding_in(holding_key("a", "bonds")), holding_in("a")
    ('holding:["a", "bonds"]', ('a', 'bonds'), None)
    """
    return HOLDING + json.dumps([bank, asset], ensure_ascii=False)


def holding_in(key: str) -> tuple[str, str] | None:
    """The bank and the asset of a `holding_key`; None for any other key."""
    if key.startswith(HOLDING + "["):
        with suppress(ValueError):
            bank, asset = json.loads(key.removeprefix(HOLDING))
            return str(bank), str(asset)
    return None


def batch_size(network: Network) -> int:
    return BATCH_WIDTH if network.size <= SIDE_BY_SIDE else 1


def chunk_count(runs: int, banks: int) -> int:
    """Into how many chunks so many clearings of so many banks are split."""
    return min(runs, MOST_CHUNKS, max(runs * banks // CHUNK_WORK, FEWEST_CHUNKS))


def chunk_range(runs: int, number: int, chunks: int) -> range:
    """The runs that fall to one of so many chunks."""
    return range(runs * number // chunks, runs * (number + 1) // chunks)


def one_factor(
    network: Network, count: int, seed: list[int], volatility: float, correlation: float
) -> Iterator[Floats]:
    """External assets in `count` scenarios, a batch at a time. Bank i loses the share

        clip(volatility * (sqrt(correlation) * Z + sqrt(1 - correlation) * E[i]), 0, 1)

    with Z and each E[i] independent standard normals, dealt in order of id so that row order is immaterial.
    """
    random = np.random.Generator(np.random.SFC64(seed))
    order, at_risk, safe = id_order(network), network.assets_at_risk, network.safe_assets
    # Sorted, so that mild scenarios share a batch and do not wait for a severe one to settle.
    common = np.sort(random.standard_normal(count)) * volatility * correlation**0.5
    for batch in np.split(common, range(batch_size(network), count, batch_size(network))):
        left = after_loss(at_risk, order, batch, random, volatility * (1 - correlation) ** 0.5)
        yield left + np.reshape(safe, (-1, 1)) if np.any(safe) else left


class Scenarios(ABC):
    """Ways in which a crisis may turn out. They are equally likely, unless their `probabilities` say otherwise."""

    shares_debts = True  # whether the network has the same debts in all of them

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def chunk(self, network: Network, number: int, chunks: int) -> Iterator[Floats]:
        """The batches of one of so many chunks."""

    @property
    def probabilities(self) -> Floats:
        """Of each scenario. They add up to 1."""
        return np.full(len(self), 1 / len(self))

    @property
    def times(self) -> Floats:
        """How many times each scenario counts. Equal ones count once, so that shares of them are exact."""
        return self.probabilities / self.probabilities.max()

    def possible(self) -> "Scenarios":
        """Without the losses that have a probability of 0, which no plan need withstand."""
        return self

    def padded(self, network: Network, cover: float) -> Floats:
        """External assets after a loss that, bank by bank, the share `cover` of the scenarios do not exceed."""
        return np.quantile(np.hstack(list(self.batches(network))), 1 - cover, axis=1, method="lower")

    def paddings(self, network: Network, further: Sequence[Floats | float] = (0.0,) * len(PADDINGS)) -> list[Network]:
        """The network under single shocks, whose plans are good starts for a plan that serves all scenarios.

        `further` has a further loss, by bank, for each of the `PADDINGS`.
        """
        padded = (
            np.maximum(self.padded(network, cover) - loss, 0.0) for cover, loss in zip(PADDINGS, further, strict=True)
        )
        return [network.reduced_to(assets) for assets in {assets.tobytes(): assets for assets in padded}.values()]

    def with_assets(self, assets: Floats) -> "Scenarios":
        """The same scenarios, but with these external assets, which have a column a scenario."""
        return GivenScenarios(assets, self.probabilities)

    def batches(self, network: Network) -> Iterator[Floats]:
        """The batches of all chunks."""
        chunks = chunk_count(len(self), network.size)
        for number in range(chunks):
            yield from self.chunk(network, number, chunks)

    def chunk_networks(self, network: Network, number: int, chunks: int) -> Iterator[Network]:
        """The network in each scenario of one chunk, with its holdings."""
        for batch in self.chunk(network, number, chunks):
            for assets in batch.T:
                yield network.reduced_to(assets.copy())

    def networks(self, network: Network) -> Iterator[Network]:
        """The network in each scenario."""
        chunks = chunk_count(len(self), network.size)
        for number in range(chunks):
            yield from self.chunk_networks(network, number, chunks)

    def hardest(self, network: Network) -> Network:
        """The network if every bank had its worst loss at once, and yet had all its holdings to lose on."""
        return network.with_assets(self.lowest(network))

    def lowest(self, network: Network) -> Floats:
        """The least external assets that each bank has in any scenario."""
        lowest = network.external_assets
        for batch in self.batches(network):
            lowest = np.minimum(lowest, batch.min(axis=1))
        return lowest


@dataclass(frozen=True)
class RandomScenarios(Scenarios):
    """Losses from a one-factor model.

    Attributes:
        count: How many scenarios to draw.
        seed: The same seed gives the same scenarios.
        volatility: The standard deviation of the return on external assets. Gains are ignored.
        correlation: The correlation of any two banks' returns.
        sample: Each sample of one seed is independent of the others.
    """

    count: int
    seed: int = 0
    volatility: float = 0.05
    correlation: float = 0.5
    sample: int = 0

    def __post_init__(self) -> None:
        if self.count < 1 or self.seed < 0 or not (0 <= self.volatility <= 1 and 0 <= self.correlation <= 1):
            raise InputError(
                "Random scenarios need a count of 1 or more, a seed of 0 or more, "
                "and a volatility and a correlation between 0 and 1."
            )

    def __len__(self) -> int:
        return self.count

    def chunk(self, network: Network, number: int, chunks: int) -> Iterator[Floats]:
        count = len(chunk_range(self.count, number, chunks))
        seed = [self.seed, self.sample * MOST_CHUNKS + number]
        return one_factor(network, count, seed, self.volatility, self.correlation)

    def padded(self, network: Network, cover: float) -> Floats:
        return network.after_loss(np.clip(self.volatility * NormalDist().inv_cdf(cover), 0.0, 1.0)).external_assets

    def fresh(self) -> "RandomScenarios":
        """Others from the same model, which a search over these has never seen."""
        return replace(self, count=max(self.count, FRESH), sample=self.sample + 1)


@dataclass(frozen=True)
class NamedScenarios(Scenarios):
    """Losses that the user states.

    Attributes:
        shocks: By scenario and bank, the share of external assets lost. The bank "all" stands for those not named,
            and HEADER:VALUE for a group.
            Under the key "asset:ID", that asset then loses the share of its value. Under
            'holding:["BANK", "ID"]', that bank's holding of it loses this share instead.
        probability: By scenario, its weight. They need not add up to 1, and are equal by default.
    """

    shocks: Mapping[str, Mapping[str, float]]
    probability: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        shares = [share for shocks in self.shocks.values() for share in shocks.values()]
        if not self.shocks or not all(0 <= share <= 1 for share in shares):
            raise InputError("Named scenarios need at least one scenario, and shocks between 0 and 1.")
        if self.probability is None:
            return
        if odd := sorted(set(self.probability) ^ set(self.shocks)):
            raise InputError(f"Give a probability for each scenario and for no other, but look at {some(odd)}.")
        if not all(0 <= weight < np.inf for weight in self.probability.values()) or not any(self.probability.values()):
            raise InputError("The scenarios' probabilities must be 0 or more, and not all 0.")

    def __len__(self) -> int:
        return len(self.shocks)

    @property
    def probabilities(self) -> Floats:
        if self.probability is None:
            return super().probabilities
        weights = np.array([self.probability[name] for name in self.shocks], float)
        return weights / weights.sum()

    @property
    def impossible(self) -> list[str]:
        return [name for name, weight in (self.probability or {}).items() if not weight]

    def possible(self) -> "NamedScenarios":
        if not self.probability or not self.impossible:
            return self
        weights = {name: self.probability[name] for name in self.shocks if self.probability[name]}
        return NamedScenarios({name: self.shocks[name] for name in weights}, weights)

    def chunk_networks(self, network: Network, number: int, chunks: int) -> Iterator[Network]:
        runs = chunk_range(len(self), number, chunks)
        for shocks in list(self.shocks.values())[runs.start : runs.stop]:
            by_bank, by_asset, by_holding = {}, {}, {}
            for key, share in shocks.items():
                if holding := holding_in(key):
                    by_holding[holding] = share
                elif key.startswith(ASSET) and not network.knows(key):
                    by_asset[key.removeprefix(ASSET)] = share
                elif key != "all":
                    by_bank[key] = share
            lost = network.directory.by_bank(by_bank, shocks.get("all", 0.0))
            yield network.after_loss(lost).after_asset_shocks(by_asset, by_holding)

    def chunk(self, network: Network, number: int, chunks: int) -> Iterator[Floats]:
        columns = (crisis.external_assets for crisis in self.chunk_networks(network, number, chunks))
        while batch := list(islice(columns, batch_size(network))):
            yield np.column_stack(batch)


@dataclass(frozen=True, eq=False)
class GivenScenarios(Scenarios):
    """`assets` are the external assets themselves, with a column a scenario."""

    assets: Floats
    probability: Floats

    @property
    def probabilities(self) -> Floats:
        return self.probability

    def __len__(self) -> int:
        return self.assets.shape[1]

    def chunk(self, network: Network, number: int, chunks: int) -> Iterator[Floats]:
        runs = chunk_range(len(self), number, chunks)
        for start in runs[:: batch_size(network)]:
            yield self.assets[:, start : min(start + batch_size(network), runs.stop)].copy()
