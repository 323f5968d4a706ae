"""Why the cost of the crisis changed: in words, as a waterfall, and by bank."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.change import DATA_MOVED, NOISE
from bagehot.analyses.result import Result
from bagehot.analytics.change import PARTS
from bagehot.report import charts
from bagehot.report.sections import LISTED_ROWS, Rows, Section, top
from bagehot.report.wording import Results, Row, money

TITLES = {"defaults": "Banks that fail", "bank_losses": "Banks' losses", "outside_losses": "Outside creditors' losses"}
CAUSES = {
    "membership": "banks joining or leaving",
    "size": "the size of balance sheets",
    "capital": "banks' capital",
    "exposures": "who lends how much to whom",
    "coverage": "how much lending the data cover",
}
LEGEND = " ".join(f"{part.capitalize()} is {cause}." for part, cause in CAUSES.items())


def _signed(value: float, row: Row) -> str:
    if row["figure"] == "defaults":
        return f"{round(value, 1):+,g}" if round(value, 1) else "0"
    return (
        "0"
        if abs(value) <= NOISE * max(row["before"], row["after"])
        else ("-" if value < 0 else "+") + money(abs(value))
    )


def _short(text: str) -> str:
    return text.replace(" million", "m").replace(" billion", "bn").replace(" trillion", "tn")


def in_words(result: Result) -> Iterator[str]:
    """Any warning that the data moved, and then a sentence for each figure."""
    for warning in (warning for warning in result.warnings if warning.startswith(DATA_MOVED)):
        yield warning.partition(" The parts of")[0]
    if result.summary.get("same_data"):
        yield "Both networks are from the same data, so every part of the change is due to policies."
    for row in result.summary["changes"]:
        title, before, after = TITLES[row["figure"]], money(row["before"]), money(row["after"])
        parts = sorted(PARTS, key=lambda part: -abs(row[part]))[:2]
        causes = [
            f"{CAUSES[part]} ({_signed(row[part], row)})"
            for part in parts
            if _signed(row[part], row) != "0" and not result.summary.get("same_data")
        ]
        moved = f"stay at {after}" if before == after else f"went from {before} to {after}"
        yield f"{title} {moved}." + (f" What counts most is {', and then '.join(causes)}." if causes else "")


def _waterfall(axes: Axes, row: Row) -> None:
    steps = np.array([row[part] for part in PARTS])
    starts = row["before"] + np.cumsum(steps) - steps
    colours = [charts.GREY if part == "coverage" else charts.RED if row[part] > 0 else charts.BLUE for part in PARTS]
    bars = axes.barh(
        ["before", *PARTS, "after"],
        [row["before"], *steps, row["after"]],
        0.65,
        [0, *starts, 0],
        color=["#444", *colours, "#444"],
    )
    texts = [money(row["before"]), *(_signed(step, row) for step in steps), money(row["after"])]
    for place, (bar, text) in enumerate(zip(bars, texts, strict=True)):
        end = max(bar.get_x(), bar.get_x() + bar.get_width())
        axes.annotate(_short(text), (end, place), (3, -3), textcoords="offset points", fontsize=8)
    levels = [0, *starts, row["after"]]
    axes.set(xlim=(min(levels), 1.35 * max(levels) or 1), xticks=[])
    axes.set_title(TITLES[row["figure"]], loc="left", fontsize=9, weight="bold")
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()


@charts.chart
def waterfalls(axes: Axes, rows: Rows) -> None:
    for panel, row in zip(charts.panels(axes, len(rows), 2.1), rows, strict=True):
        _waterfall(panel, row)


def movers(result: Result, most: int = LISTED_ROWS) -> dict[str, Rows]:
    """The banks whose loss moved most, and the largest that now fail."""
    banks = result.banks.with_columns(change=pl.col("loss") - pl.col("loss_before"))
    largest = pl.concat_list(pl.col(f"loss_by_{part}").abs() for part in PARTS).list.arg_max()
    moved = banks.filter(pl.col("change").abs() > NOISE * pl.col("assets")).with_columns(
        size=pl.col("change").abs(),
        mostly_due_to=largest.replace_strict(dict(enumerate(PARTS)), return_dtype=pl.String),
    )
    failing = banks.filter("defaulted", ~pl.col("defaulted_before").fill_null(False))
    columns = "bank", "loss_before", "loss", "mostly_due_to"
    return top("Losses that moved most", moved, "size", *columns, most=most) | top(
        "Banks that now fail, and did not", failing, "owed", "bank", "owed", "cause", most=most
    )


def section(result: Result, results: Results) -> Section:
    text = f"Against {result.parameters['against']}. {LEGEND}"
    return Section("", text, [waterfalls(result.summary["changes"])], movers(result), paragraphs=list(in_words(result)))
