"""Plans from a network that is known only in part, judged on the true one. And the cost of drawing networks."""

import os
import statistics
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import bagehot
from bagehot import DrawnNetworks, InputOptions, Network
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import clock
from benchmarks.heavy_tailed import heavy_tailed
from benchmarks.measure import at_most, in_turn, peak_memory, row, timed

COSTS = {"alpha": 0.9, "beta": 0.9}
SEEDS = range(16)
BANKS = 100
BUDGET_SHARE = 0.3  # of the shortfall, which the totals alone tell
DRAWS = 200
TIME_LIMIT = 15
PADS = (0.001, 0.003, 0.01, 0.02)  # further losses on external assets
REVEALED = 10
KNOWLEDGE = {"totals alone": (0.0, 0.7), "the largest three tenths of the debts known": (0.3, 0.8)}  # and the target


def estimated(
    truth: Network,
    known_largest: float = 0.0,
    also_known: Mask | None = None,
    method: str = "gravity",
    **reading: float,
) -> Network:
    """From each bank's totals and some debts. If the largest are known, so is the threshold that they are above."""
    threshold = np.quantile(truth.amount, 1 - known_largest) if known_largest else np.inf
    known = truth.amount >= threshold if also_known is None else also_known | (truth.amount >= threshold)
    names = pl.Series(truth.names)
    debts = {"borrower": names.gather(truth.borrower), "lender": names.gather(truth.lender), "amount": truth.amount}
    banks = {
        "bank": names,
        "external_assets": truth.external_assets,
        "external_liabilities": truth.external_liabilities,
        "interbank_assets": truth.claims,
        "interbank_liabilities": truth.matrix.sum(axis=1),
        "threshold": np.full(truth.size, threshold),
    }
    options = InputOptions(reconstruct=method, reported_above="column:threshold" if known_largest else None, **reading)
    return bagehot.load(pl.DataFrame(debts).filter(known), pl.DataFrame(banks), options).network


class Trial:
    """One true network, which no plan sees."""

    def __init__(self, seed: int) -> None:
        self.truth = heavy_tailed(BANKS, seed)
        self._search = partial(bagehot.optimal_bailout, budget=BUDGET_SHARE * self.truth.shortfall.sum(), **COSTS)
        self._best_gain = self._search(self.truth).gain

    def _share_kept(self, cash: Floats) -> float:
        return bagehot.evaluate(self.truth, injection=cash, **COSTS).gain / self._best_gain

    def over_draws(self, network: Network) -> float:
        return self._share_kept(self._search(network, time_limit=TIME_LIMIT, scenarios=DrawnNetworks(DRAWS)).injection)

    def padded(self, network: Network, pad: float) -> float:
        return self._share_kept(self._search(network.after_loss(pad), time_limit=TIME_LIMIT).injection)


def _lies_within(truth: Network, network: Network) -> list[bool]:
    low, _, high = bagehot.run("stress", network, networks=DRAWS, **COSTS).summary["spread"]
    state = bagehot.clear(truth, **COSTS)
    return [low[key] <= getattr(state, key) <= high[key] for key in ("defaults", "unpaid")]


def hidden_networks() -> None:
    trials = list(map(Trial, SEEDS))
    for knowledge, (known_largest, target) in KNOWLEDGE.items():
        networks = [estimated(trial.truth, known_largest) for trial in trials]
        shares = [trial.over_draws(network) for trial, network in zip(trials, networks, strict=True)]
        dense = [estimated(trial.truth, known_largest, method="max-entropy") for trial in trials]
        rivals = [
            np.mean([trial.padded(one, pad) for trial, one in zip(trials, dense, strict=True)]) for pad in (0, *PADS)
        ]
        kept, rival = np.mean(shares), max(rivals[1:])
        measured = (
            f"{kept:.1%} (from {min(shares):.0%} to {max(shares):.0%}), against {rivals[0]:.1%} on maximum entropy, "
            f"and {rival:.1%} with its best pad"
        )
        met = bool(kept >= target and kept >= rival + 0.08)
        row(
            f"Share of the best gain that is kept, with {knowledge}",
            measured,
            f"{target:.0%}, and 8 points above the padded plan",
            met,
        )
        defaults, unpaid = np.sum(
            [_lies_within(trial.truth, one) for trial, one in zip(trials, networks, strict=True)], axis=0
        )
        row(
            "The truth lies within `spread`",
            f"in {defaults} of {len(trials)} networks for defaults, and in {unpaid} for unpaid debts",
        )


def wrong_density() -> None:
    trials = list(map(Trial, SEEDS))
    for knowledge, (known_largest, _) in KNOWLEDGE.items():
        true_density = 10 * (1 - known_largest)
        sparse, dense = (
            np.mean([trial.over_draws(estimated(trial.truth, known_largest, links_per_bank=links)) for trial in trials])
            for links in (true_density / 3, true_density * 3)
        )
        row(
            f"The share that is kept with a third of the true density, or three times it, with {knowledge}",
            f"{sparse:.1%} and {dense:.1%}",
        )


def _revealing(truth: Network, merit: Floats) -> Network:
    """With all debts and claims of the banks of most merit known."""
    is_open = np.isin(np.arange(truth.size), np.argsort(-merit, kind="stable")[:REVEALED])
    return estimated(truth, also_known=is_open[truth.borrower] | is_open[truth.lender])


def ask_next() -> None:
    """Ranks the banks as the query does, by the same two columns."""
    asked, largest = [], []
    for trial in map(Trial, SEEDS):
        truth = trial.truth
        banks = bagehot.run("stress", estimated(truth), networks=DRAWS, **COSTS).banks
        asked.append(trial.over_draws(_revealing(truth, (banks["loss_spread"] + banks["estimated_unpaid"]).to_numpy())))
        largest.append(trial.over_draws(_revealing(truth, truth.external_assets + truth.claims)))
    work = "The share that is kept with totals and the books of ten banks: from `ask-next`, or the largest"
    row(work, f"{np.mean(asked):.1%} against {np.mean(largest):.1%}")


def _draw_seconds(network: Network, seeds: list[int]) -> float:
    """Of one draw from a network, with all that it takes to set the model up."""
    return timed(lambda: next(DrawnNetworks(1, seeds.pop()).networks(network)), clock=clock)[0]


def real() -> None:
    if not (folder := os.environ.get("AI4RISK")):
        row("Draws of AI4Risk", "not run: set AI4RISK to the folder of 2022Q4.csv and edge_2022Q4.csv")
        return
    files = Path(folder, "edge_2022Q4.csv"), Path(folder, "2022Q4.csv")
    reading = partial(InputOptions, columns={"lender": "Sourceid", "borrower": "Targetid"}, skip_invalid=True)
    network = bagehot.load(*files, reading(reconstruct="gravity")).network
    read_seconds = statistics.median(timed(lambda: bagehot.load(*files, reading()))[0] for _ in range(5))
    draw_seconds = statistics.median(_draw_seconds(network, [seed]) for seed in range(5))
    at_most("One draw of AI4Risk 2022Q4, completed, against reading its files", draw_seconds, read_seconds, 20)
    search = partial(bagehot.run, "bailout", network, networks=100, shock=0.08, budget=50e6, **COSTS)
    seconds, result = timed(search, clock=clock)
    summary = result.summary
    measured = (
        f"gains {(summary['objective_value'] - summary['objective_before']) / 1e6:.0f} million, and "
        f"{summary['fresh_gain'] / 1e6:.0f} million on fresh draws; gap {summary['gap']:.1%} in {seconds:.1f} s"
    )
    row("A bailout of 50 million over 100 draws of it, at shock 0.08", measured, "60 s", seconds <= 60)
    peak_memory("that bailout", 2)


def large() -> None:
    sides = [partial(_draw_seconds, estimated(heavy_tailed(banks), 0.3), list(range(7))) for banks in (100_000, 10_000)]
    at_most("One draw of 100,000 banks, against 10,000", *in_turn(*sides, 7), 15)
    peak_memory("estimating and drawing them", 1)
