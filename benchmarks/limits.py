"""Whether searches keep to their time limit on networks too large for them."""

import bagehot
from bagehot.analytics.progress import clock
from benchmarks.measure import peak_memory, row, timed


def time_limits() -> None:
    costs = {"alpha": 0.6, "beta": 0.6}
    valuation = {"valuation": "black-cox", "asset_volatility": 0.02, "lgd": 0.6}
    for work, analysis, banks, limit, options in (
        ("Bailout, costs 0.6", "bailout", 100_000, 30, costs),
        ("Bailout, costs 0.6", "bailout", 5_000, 5, costs),
        ("Bailout, no costs", "bailout", 100_000, 1, {}),
        ("Greedy, costs 0.6", "bailout", 100_000, 3, costs | {"policy": "greedy"}),
        ("Bailout in whole units, costs 0.6", "bailout", 30_000, 5, costs | {"round": 10}),
        ("Bailout over 50 scenarios, costs 0.6", "bailout", 5_000, 5, costs | {"scenarios": 50}),
        ("Frontier, costs 0.6", "frontier", 30_000, 5, costs),
        ("Rescue of 20 banks, costs 0.6", "rescue", 100_000, 5, costs),
        ("Forgiveness, no costs", "forgiveness", 30_000, 5, {}),
        ("Forgiveness, costs 0.6", "forgiveness", 30_000, 5, costs),
        ("Forgiveness, costs 0.6", "forgiveness", 2_500, 5, costs),
        ("Frontier under a valuation", "frontier", 3_000, 2, valuation),
        ("Rescue under a valuation", "rescue", 30_000, 3, valuation),
        ("Least shock, costs 0.6", "reverse", 300_000, 1, costs | {"until_defaults": 270_000}),
        ("The worst 25,000 banks", "reverse", 30_000, 3, {"lgd": 1, "worst": 25_000}),
        ("Verifying, costs 0.6", "verify", 30_000, 3, costs),
        ("Dynamics, costs 0.6", "dynamics", 30_000, 3, costs),
        ("Equilibria, costs 0.6", "equilibria", 30_000, 3, costs),
        ("Equilibria with cash, costs 0.6", "equilibria", 30_000, 3, costs | {"budget": 1000}),
    ):
        network = bagehot.generate(banks)
        if analysis in ("bailout", "frontier"):
            options = options | {"budget": 0.3 * network.shortfall.sum()}
        if analysis == "rescue":
            caught = bagehot.run("clearing", network, **costs).banks.filter(cause="contagion")
            options = options | {"solvent": caught["bank"][:20].to_list()}
        seconds, result = timed(lambda: bagehot.run(analysis, network, time_limit=limit, **options), clock=clock)  # noqa: B023
        gap = "" if result.summary.get("gap") is None else f"; gap {result.summary['gap']:.1%}"
        allowed = 1.1 * limit + 2
        row(f"{work}, {banks:,} banks, limit {limit} s", f"{seconds:.1f} s{gap}", f"{allowed:g} s", seconds <= allowed)
    peak_memory("those searches", 2)
