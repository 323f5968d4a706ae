"""The losses over scenarios, and the banks that are most at risk or do most harm."""

import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.result import Result
from bagehot.report.charts import BLUE, ORANGE, RED, amounts_on, chart, ranking
from bagehot.report.sections import Section, by_scenario, top
from bagehot.report.wording import Results, runs_in_words

_RISKS = {
    "default_probability": "probability of default, of the banks solvent so far",
    "loss_caused": "other banks' loss if it fails",
    "first_probability": "share of the drawn networks in which its failure does most harm",
    "vulnerability_index": "its mean loss when another fails, as a share of its equity",
    "debtrank": "DebtRank",
    "loss_spread": "standard deviation of its loss on claims, over the draws",
}


@chart
def _distribution(axes: Axes, result: Result) -> None:
    bins = pl.DataFrame(result.summary["loss_distribution"])
    axes.bar(bins["from"], bins["scenarios"], bins["to"] - bins["from"], align="edge", color=BLUE, edgecolor="white")
    for key, colour, style in (
        ("expected_loss", "black", ":"),
        ("value_at_risk", ORANGE, "--"),
        ("expected_shortfall", RED, "-"),
    ):
        if key in result.summary:
            axes.axvline(result.summary[key], color=colour, linestyle=style, label=key.replace("_", " "))
    amounts_on(axes.xaxis)
    axes.set(xlabel="debts unpaid", ylabel="scenarios")
    axes.legend()


def section(result: Result, results: Results) -> Section:
    summary, banks = result.summary, result.banks
    if "default_probability" in banks.columns:
        banks = banks.filter(~pl.col("defaulted"))
    drawn: list[str] = [_distribution(result)] if summary["worst_loss"] and "named_scenarios" not in summary else []
    drawn += [ranking(banks, key, meaning) for key, meaning in _RISKS.items() if key in banks and banks[key].sum()]
    measures = [
        {"measure": key.replace("_", " "), "value": summary[key], "standard error": summary.get(f"{key}_error")}
        for key in ("expected_loss", "value_at_risk", "expected_shortfall", "worst_loss", "expected_defaults")
        if key in summary
    ]
    level = f", with the tail at {summary['level']:g}" if "level" in summary else ""
    tables = {f"Debts unpaid{level}": measures, "Scenarios": summary.get("named_scenarios", [])}
    if "rank_low" in banks.columns:
        columns = "bank", "loss_caused", "rank_low", "rank_high", "first_probability"
        tables |= top("Ranks in nine tenths of the drawn networks", banks, "loss_caused", *columns)
    tables |= by_scenario(result)
    return Section(text=f"On top of that: {runs_in_words(result)}.", charts=drawn, tables=tables)
