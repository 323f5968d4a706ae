"""Clearing and bailouts under further terms of default."""

import warnings
from functools import partial

import bagehot
from bagehot.analytics.clearing import clear_under
from bagehot.analytics.stated_terms import terms_for
from benchmarks.measure import ai4risk, at_most, row, timed

# Each with a share of stressed banks at which about as many default as under plain terms.
MILLION = {
    "`--senior all`": ({"senior": "all"}, 0.08),
    "`--lgd 0.45`": ({"lgd": 0.45}, 0.085),
    "`--min-equity 1%`": ({"min_equity": 0.01}, 0.128),
    "`--funding-loss 5%`": ({"funding_loss": 0.05}, 0.138),
}
BAILOUTS = {"`--senior all`, costs 0.9": {"senior": "all", "alpha": 0.9, "beta": 0.9}, "`--lgd 0.45`": {"lgd": 0.45}}


def _clearing(stressed: float, options: dict) -> tuple[float, int]:
    network = bagehot.generate(1_000_000, stressed=stressed)
    seconds, state = timed(lambda: clear_under(network, terms_for(network, **options)), 5)
    return seconds, state.defaults


def million() -> None:
    warnings.filterwarnings("ignore", "Below --min-equity")
    plain, plain_defaults = _clearing(0.14, {})
    for name, (options, stressed) in MILLION.items():
        seconds, defaults = _clearing(stressed, options)
        at_most(
            f"Clearing 1,000,000 banks under {name}: {defaults:,} defaults, against {plain_defaults:,}",
            seconds,
            plain,
            2,
        )


def bailouts() -> None:
    if (network := ai4risk("Bailouts under further terms")) is None:
        return
    for name, options in BAILOUTS.items():
        seconds, result = timed(partial(bagehot.run, "bailout", network, shock=0.08, budget=50e6, **options))
        summary = result.summary
        gain = summary["liquidity"] - summary["liquidity_before"]
        measured = f"gains {gain / 1e6:,.0f} million; gap {summary['gap']:.1%} in {seconds:.0f} s"
        row(f"Bailout, AI4Risk, shock 0.08, {name}", measured, "gap of 5%", summary["gap"] <= 0.05)
