"""A sweep in the report: a line for one option, a heat map for two, and its table."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from bagehot.analyses.result import Result
from bagehot.report.charts import BLUE, amounts_on, chart
from bagehot.report.sections import Section
from bagehot.report.wording import Results, money, scenario

LISTED_RUNS = 60
LABELLED_CELLS = 150
MOST_TICKS = 12
_SHARES = (
    *("shock", "alpha", "beta", "lgd", "min_equity", "min_ratio", "hurdle", "funding_loss"),
    *("asset_volatility", "volatility", "correlation", "confidence", "level"),
)

# The figures that say most of a run, with their words. A sweep shows the first that it has and that move.
_FIGURES = {
    "breaking_shock": "the least further shock that does the harm",
    "injected": "cash injected",
    "gain": "what the plan gains",
    "expected_defaults": "banks that fail, on average over the scenarios",
    "expected_loss": "debts unpaid, on average over the scenarios",
    "below_hurdle": "banks below the hurdle",
    "capital_shortfall": "capital shortfall",
    "defaults": "banks that fail",
    "unpaid": "debts unpaid",
}


def _written(option: str, value: float) -> str:
    return f"{100 * value:.4g}%" if option in _SHARES else money(value)


def _called(option: str) -> str:
    return "loss given default" if option == "lgd" else option.replace("_", " ")


def _runs(result: Result) -> pl.DataFrame:
    return pl.DataFrame(result.summary["sweep"], infer_schema_length=None, strict=False)


def _varied(result: Result) -> list[str]:
    values = result.parameters["vary"]
    return [option for option in values if len(values[option]) > 1] or list(values)


def _figures(result: Result) -> list[str]:
    runs = _runs(result)
    present = [key for key in _FIGURES if key in runs.columns and runs[key].count()]
    if "budget" in result.parameters and "gain" in present:  # the cash then only follows the budget
        present = ["gain", *(key for key in present if key not in ("gain", "injected"))]
    return [key for key in present if runs[key].n_unique() > 1] or present


@chart
def _line(axes: Axes, runs: pl.DataFrame, option: str, figure: str) -> None:
    runs = runs.sort(option)
    axes.plot(runs[option], runs[figure].cast(pl.Float64), "o-", color=BLUE, markersize=4)
    axes.xaxis.set_major_formatter(lambda value, _: _written(option, value))
    amounts_on(axes.yaxis)
    axes.figure.set_size_inches(9, 2.2)  # type: ignore[union-attr]
    axes.set(xlabel=_called(option), title=_FIGURES[figure].capitalize())
    axes.set_ylim(bottom=min(axes.dataLim.y0, 0.0))


@chart
def _heat_map(axes: Axes, runs: pl.DataFrame, down: str, across: str, figure: str) -> None:
    rows, columns = (runs[option].unique().sort().to_list() for option in (down, across))
    cells = runs.sort(down, across)[figure].cast(pl.Float64).to_numpy().reshape(len(rows), len(columns))
    mesh = axes.pcolormesh(cells, cmap="Blues", edgecolors="white", linewidth=0.3)
    for axis, option, values in ((axes.yaxis, down, rows), (axes.xaxis, across, columns)):
        shown = range(0, len(values), -(-len(values) // MOST_TICKS))
        axis.set_ticks([at + 0.5 for at in shown], [_written(option, values[at]) for at in shown])
    if cells.size <= LABELLED_CELLS and max(cells.shape) <= MOST_TICKS:
        dark = np.interp(0.6, (0, 1), mesh.get_clim())
        for (row, column), value in np.ndenumerate(cells):
            colour = "white" if value > dark else "black"
            text = "" if np.isnan(value) else money(value)
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, fontsize=7)
    elif (bar := axes.figure.colorbar(mesh)).solids:
        bar.solids.set_rasterized(False)
        amounts_on(bar.ax.yaxis)
    axes.set(xlabel=_called(across), ylabel=_called(down), title=_FIGURES[figure].capitalize())


def in_words(result: Result) -> str:
    """How its first figure moves."""
    runs, options = _runs(result), _varied(result)
    spans = (f"{_called(one)} from {' to '.join(_written(one, end) for end in _ends(runs[one]))}" for one in options)
    figure = next(iter(_figures(result)), None)
    moves = (
        "" if figure is None else f" {_FIGURES[figure].capitalize()}: {' to '.join(map(money, _ends(runs[figure])))}."
    )
    return f"There are {runs.height:,} runs of {result.analysis}, with {' and '.join(spans)}.{moves}"


def _ends(values: pl.Series) -> list[float]:
    return list(dict.fromkeys(values.drop_nulls().sort().gather([0, -1])))


def _section(label: str, result: Result) -> Section:
    runs, options, figures = _runs(result), _varied(result), _figures(result)
    text = f"The first run is with {scenario(result)}. The rest of this report shows that one. {in_words(result)}"
    drawn = runs.filter(pl.lit(True), *(pl.col(option) == runs[option][0] for option in options[2:]))
    if options[2:]:
        held = " and ".join(f"{_called(option)} at {_written(option, runs[option][0])}" for option in options[2:])
        text += f" The charts hold {held}."
    charts: list[str] = [
        _line(drawn, options[0], figure) if len(options) == 1 else _heat_map(drawn, options[0], options[1], figure)
        for figure in figures[:2]
    ]
    table = runs.select(*options, *figures, *(key for key in ("status", "gap") if key in runs.columns))
    caption = "Runs" + (f" (first {LISTED_RUNS} of {runs.height:,})" if runs.height > LISTED_RUNS else "")
    return Section(f"How the answer moves: {label}", text, charts, {caption: table.head(LISTED_RUNS).to_dicts()})


def swept(results: Results) -> dict[str, Result]:
    return {label: result for label, result in results.items() if "sweep" in result.summary}


def sections(results: Results) -> Iterator[Section]:
    return (_section(label, result) for label, result in swept(results).items())
