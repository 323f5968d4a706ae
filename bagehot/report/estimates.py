"""What the report says of a network that is known only in part."""

from collections.abc import Iterator
from typing import Any

from bagehot.analyses.result import Result
from bagehot.report.wording import Results, aside, between, counted, plans_among, same_scenario

Spread = list[dict[str, Any]]


def _has_spread(result: Result) -> bool:
    """Of its defaults and unpaid debts. That of a breaking shock is another."""
    return "unpaid" in result.summary.get("spread", [{}])[0]


def spreads(results: Results) -> dict[str, Spread]:
    """By label, the outcomes over the draws. Those without a plan come first, and once for each crisis."""
    found: dict[str, Spread] = {}
    drawn = {label: result for label, result in results.items() if _has_spread(result)}
    unplanned: list[Result] = []
    for label, result in drawn.items():
        spread = result.summary.get("spread_before", result.summary["spread"])
        if not any(same_scenario(result, other) and spread in found.values() for other in unplanned):
            found[f"no plan (as in {label})" if unplanned else "no plan"] = spread
            unplanned.append(result)
    plans = {label: plan for label, plan in plans_among(drawn).items() if plan.has_plan}
    return found | {f"with {label}": plan.summary["spread"] for label, plan in plans.items()}


def how_much_is_known(results: Results, main: Result, reading: dict[str, Any]) -> Iterator[str]:
    """`reading` is the reconciliation report. In that of an earlier release, an estimate has no known debts."""
    if not reading.get("reconstructed"):
        return
    share = reading.get("known_share", 0.0)
    known = f"Of the debts between banks, {share:.0%} by amount is known, and the rest is estimated."
    if not (by_label := spreads(results)):
        if any(result.parameters.get("networks") for result in results.values()):
            yield f"{known} Each figure is about this one estimate, unless it is said to be over drawn networks."
        else:
            yield f"{known} Every figure is about this one estimate. Add --networks N to see how much others differ."
        return
    low, _, high = by_label["no plan"]
    drawn = next(result for result in results.values() if _has_spread(result))
    yield (
        f"{known} In nine tenths of {counted(drawn.summary['networks'], 'network')} that fit the same data, "
        f"without a plan{aside(drawn, main)}, the defaults are {between(low['defaults'], high['defaults'])} "
        f"and the unpaid debts {between(low['unpaid'], high['unpaid'])}. "
        "That is a range over draws and no confidence interval: the truth can lie outside it."
    )
