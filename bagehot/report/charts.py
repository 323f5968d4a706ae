"""The report's charts, as inline SVG. Colours are Okabe and Ito's, and never the only cue."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import wraps
from itertools import cycle
from typing import Any, Concatenate, ParamSpec

import matplotlib
import numpy as np
import polars as pl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from bagehot.analyses.result import Result
from bagehot.report.objectives import gain_in_words
from bagehot.report.terminal import readable
from bagehot.report.wording import PlanResults, between

RED, ORANGE, BLUE, GREEN, GREY = "#D55E00", "#E69F00", "#0072B2", "#009E73", "#8c8c8c"
PURPLE = "#CC79A7"
DRAWN_BANKS = 14  # a column
DRAWN_DEBTS = 90
DRAWN_WAVES = 4  # columns of defaults
COUNTED_WAVES = 25  # bars
LEGEND_COLUMNS = 6
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
Arguments = ParamSpec("Arguments")


def chart(draw: Callable[Concatenate[Axes, Arguments], None]) -> Callable[Arguments, Markup]:
    @wraps(draw)
    def render(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Markup:
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
            figure = Figure((9, 2.7), layout="constrained")
            draw(figure.add_subplot(), *arguments, **keywords)
            figure.savefig(
                svg := io.StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
            )
        return Markup(svg.getvalue()[svg.getvalue().index("<svg") :])  # matplotlib has escaped all text

    return render


def panels(axes: Axes, count: int, height: float) -> list[Axes]:
    """So many side by side, in the place of a chart's one."""
    figure: Any = axes.figure
    axes.remove()
    figure.set_size_inches(9, height)
    return list(figure.subplots(1, count, squeeze=False)[0])


def amounts_on(axis: Any) -> None:
    words = {"k": "k", "M": "m", "G": "bn", "T": "tn"}
    axis.set_major_formatter(
        lambda value, _: (
            f"{value:.3g}"
            if abs(value) < 1000
            else "".join(words.get(sign, sign) for sign in EngFormatter(sep="")(value))
        )
    )


def _short(bank: str) -> str:
    return readable(bank if len(bank) <= 18 else bank[:17] + "…")


def short_names(banks: pl.DataFrame) -> list[str]:
    return list(map(_short, banks["name"].fill_null(banks["bank"]) if "name" in banks.columns else banks["bank"]))


def wrapped(label: str) -> str:
    return textwrap.fill(readable(label), 30)


def _drawn(base: Result, cash: dict[str, float], forgiven: set[tuple[str, str]]) -> pl.DataFrame:
    """The banks that matter most in each wave and among the solvent, each with its place."""
    last = min(base.summary["waves"], DRAWN_WAVES)
    planned = pl.col("bank").is_in([*cash, *(borrower for borrower, _ in forgiven)])
    weight = pl.when("defaulted").then(pl.col("owed") - pl.col("paid")).otherwise("loss")
    banks = base.banks.with_columns(x=pl.col("wave").clip(upper_bound=last).fill_null(last + 1), weight=weight)
    banks = banks.with_columns(count=pl.len().over("x")).sort("weight", "owed", descending=True, maintain_order=True)
    rank = pl.int_range(pl.len())
    half = DRAWN_BANKS // 2
    # Up to half of a column is kept for the plan's largest banks.
    banks = banks.with_columns(kept=planned & (rank.over("x", planned) < half)).sort(
        "kept", descending=True, maintain_order=True
    )
    banks = banks.filter(rank.over("x") < DRAWN_BANKS).sort("weight", descending=True, maintain_order=True)
    return banks.with_columns(y=-(rank.over("x") + 0.5) / pl.len().over("x"))


@chart
def network(axes: Axes, base: Result, cash: dict[str, float], forgiven: set[tuple[str, str]]) -> None:
    banks = _drawn(base, cash, forgiven)
    place = {bank: (x, y) for bank, x, y in banks.select("bank", "x", "y").rows()}
    axes.figure.set_size_inches(9, 2.2 + 0.26 * banks["x"].value_counts()["count"].to_numpy().max())  # type: ignore[union-attr]
    debts = base.exposures.filter(pl.col("borrower").is_in(list(place)), pl.col("lender").is_in(list(place)))
    debts = debts.with_columns(loss=pl.col("amount") - pl.col("payment")).sort("loss", "amount", descending=True)
    worst = debts["loss"].to_numpy().max(initial=0.0) or 1.0
    has_estimates = "reconstructed" in debts.columns
    debts = debts.select("borrower", "lender", "loss", "reconstructed" if has_estimates else pl.lit(False))
    for rank, (borrower, lender, loss, is_estimated) in enumerate(debts.rows()):
        waived = (borrower, lender) in forgiven
        if (rank < DRAWN_DEBTS and (loss > 0 or debts.height < 30)) or (waived and rank < 3 * DRAWN_DEBTS):
            style = {
                "arrowstyle": "-|>",
                "color": GREEN if waived else GREY,
                "alpha": 0.9 if waived else 0.45,
                "linestyle": "--" if waived else ":" if is_estimated else "-",
                "linewidth": 0.5 + 2.5 * (loss / worst) ** 0.5,
                "connectionstyle": f"arc3,rad={0.25 if place[borrower][0] == place[lender][0] else 0.06}",
                "shrinkA": 7,
                "shrinkB": 8,
            }
            axes.annotate("", place[lender], place[borrower], arrowprops=style, zorder=1)
    kinds = {
        "fundamental": (RED, "s", "fails by itself"),
        "contagion": (ORANGE, "D", "fails by contagion"),
        "fire-sale": (PURPLE, "v", "fails by fire sales"),
        None: (BLUE, "o", "solvent"),
    }
    if "fire_sale_loss" not in base.summary:
        del kinds["fire-sale"]
    for bank, cause in banks.select("bank", "cause").rows():
        colour, marker, _ = kinds[cause]
        axes.plot(*place[bank], marker=marker, color=colour, markersize=8, zorder=3)
        if bank in cash:
            axes.plot(*place[bank], marker="o", markersize=16, markerfacecolor="none", color=GREEN, markeredgewidth=2)
        box = {"facecolor": "white", "alpha": 0.85, "pad": 1, "linewidth": 0}
        axes.annotate(_short(bank), place[bank], (13, -3), textcoords="offset points", fontsize=8, bbox=box, zorder=4)
    for x, count, failed in banks.unique("x").select("x", "count", "defaulted").rows():
        heading = f"Wave {x}" if failed else "Solvent"
        if x == DRAWN_WAVES < base.summary["waves"]:
            heading += " on"
        shown = f"{DRAWN_BANKS} of {count:,}" if count > DRAWN_BANKS else f"{count:,}"
        axes.text(x, 0.03, f"{heading} ({shown})", ha="center", weight="bold")
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=text) for colour, marker, text in kinds.values()
    ]
    if cash:
        ring: dict[str, Any] = {"marker": "o", "markersize": 11, "markerfacecolor": "none"}
        keys.append(Line2D([], [], color=GREEN, linestyle="", label="gets cash", **ring))
    if forgiven:
        keys.append(Line2D([], [], color=GREEN, linestyle="--", label="forgiven"))
    if has_estimates:
        keys.append(Line2D([], [], color=GREY, linestyle="-", label="known debt"))
        keys.append(Line2D([], [], color=GREY, linestyle=":", label="estimated debt"))
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=min(len(keys), LEGEND_COLUMNS))
    axes.set(xlim=(0.6, banks["x"].to_numpy().max() + 0.5), ylim=(-1.02, 0.1))
    axes.axis("off")


@chart
def cascade(axes: Axes, base: Result) -> None:
    counts = np.bincount(base.banks["wave"].drop_nulls().clip(upper_bound=COUNTED_WAVES).to_numpy())[1:]
    bars = axes.bar(np.arange(len(counts)) + 1, counts, 0.6, color=[RED] + [ORANGE] * (len(counts) - 1))
    axes.bar_label(bars, fmt="{:,.0f}")
    waves = [str(wave) for wave in range(1, len(counts) + 1)]
    if base.summary["waves"] > COUNTED_WAVES:
        waves[-1] += "+"
    axes.set_xticks(np.arange(len(counts)) + 1, waves)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="wave (1: by itself)", ylabel="banks that fail", xlim=(0.4, max(len(counts), 5) + 0.6))


@chart
def ranking(axes: Axes, banks: pl.DataFrame, column: str, meaning: str) -> None:
    top = banks.filter(pl.col(column) > 0).sort(column, descending=True, maintain_order=True).head(10).reverse()
    axes.figure.set_size_inches(9, 0.8 + 0.22 * top.height)  # type: ignore[union-attr]
    bars = axes.barh(np.arange(top.height), top[column], 0.65, color=BLUE, tick_label=short_names(top))
    axes.bar_label(bars, [f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" for value in top[column]], padding=3)
    amounts_on(axes.xaxis)
    axes.set(xlabel=meaning)
    axes.margins(x=0.12)


@chart
def sensitivity(axes: Axes, plans: PlanResults) -> None:
    """Each plan's gain against a further shock. All have the same objective."""
    styles = zip(cycle((RED, BLUE, GREEN, ORANGE)), cycle(("o-", "s--", "D-.", "^:")))
    for (label, plan), (colour, style) in zip(plans.items(), styles, strict=False):
        gains = [plan.assumed_gain, *(row.gain for row in plan.sensitivity)]
        shocks = ["none", *(f"{100 * row.further_shock:g}%" for row in plan.sensitivity)]
        axes.plot(shocks, gains, style, color=colour, label=readable(label))
    axes.axhline(0, color=GREY, linewidth=0.6)
    amounts_on(axes.yaxis)
    axes.set(xlabel="further loss on all external assets", ylabel=wrapped(gain_in_words(plan)))
    axes.legend()


@chart
def spreads(axes: Axes, by_label: dict[str, list[dict[str, Any]]]) -> None:
    """For each label's `spread`: the range of unpaid debts over the draws, and of defaults beside it."""
    axes.figure.set_size_inches(9, 1.0 + 0.4 * len(by_label))  # type: ignore[union-attr]
    for place, (low, median, high) in enumerate(by_label.values()):
        axes.plot([low["unpaid"], high["unpaid"]], [-place] * 2, "|-", color=BLUE, linewidth=2, markersize=10)
        axes.plot(median["unpaid"], -place, "o", color=RED)
        defaults = f"defaults: {between(low['defaults'], high['defaults'])}"
        axes.annotate(defaults, (high["unpaid"], -place), (8, -3), textcoords="offset points", fontsize=8)
    axes.set_yticks(-np.arange(len(by_label)), list(map(wrapped, by_label)))
    amounts_on(axes.xaxis)
    axes.margins(x=0.25)
    axes.set(
        xlabel="debts unpaid in the middle 90% of the draws; the dot is the median", ylim=(0.5 - len(by_label), 0.5)
    )
    axes.set_xlim(left=max(axes.get_xlim()[0], 0))
