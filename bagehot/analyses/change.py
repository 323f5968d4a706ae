"""Why the cost of one crisis differs between this network and an earlier one."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import polars as pl
from pydantic import model_validator

from bagehot.analyses.base import COSTS, Analysis, Findings, Help, Parameters, Reported, another_network, given_any
from bagehot.analytics import change
from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.notation.names import some
from bagehot.analytics.stated_terms import is_one_value
from bagehot.errors import InputError
from bagehot.options import spelt

DATA_MOVED = "The data moved, and not the risk"  # how that warning starts
NO_COVERAGE = "The interbank assets are not stated in both networks"  # likewise
NOTABLE_SHARE = 0.25  # of a change
NOISE = 1e-9  # of a figure
_OF_COLUMNS_OR_HOLDINGS = ("min_ratio", "markets", "asset_shock")


class ChangeParameters(Parameters):
    against: str = another_network("the earlier network: a stored one or `previous`, or for run an exported one")

    @model_validator(mode="after")
    def _terms_fit_any_network(self) -> Self:
        refused = [option for option in self.by_bank if not is_one_value(getattr(self, option))]
        refused += [option for option in _OF_COLUMNS_OR_HOLDINGS if getattr(self, option) not in (None, {})]
        if refused:
            raise ValueError(
                f"change cannot take {spelt(refused[0])} here, since its mixed networks have no columns and no "
                "holdings. Give one value for all banks, or leave it out"
            )
        return self


def _in_the_same_unit(earlier: Network, later: Network, said: list[str]) -> Network:
    was, now = (network.conventions.unit if network.conventions else None for network in (earlier, later))
    if was and now and was.currency and now.currency not in (None, was.currency):
        raise InputError(f"--against is in {was}, and this network in {now}. Convert the amounts to one currency.")
    scales = [unit.scale if unit else None for unit in (was, now)]
    if scales[0] and scales[1] and scales[0] != scales[1]:
        said.append(f"The amounts of --against were converted from {was} to {now}.")
        return earlier.scaled(scales[0] / scales[1])
    if len({scale or 1.0 for scale in scales}) > 1:
        said.append(
            f"Only one of the two networks states its unit, {was if scales[0] else now}. Both were taken in it."
        )
    return earlier


def _refuse_other_banks(network: Network, given: ChangeParameters, is_common: Mask) -> None:
    for option, names in (("--shock", given.bank_shocks), ("--fail", given.fail)):
        if others := [name for name in names if not is_common[network.directory.members(name)].any()]:
            raise InputError(f"{option} names {some(others)}, which is not in both networks. Name banks that are.")


def _cautions(rows: list[dict], earlier: Network, later: Network) -> Iterator[str]:
    def is_notable(row: dict) -> bool:
        noise = NOISE * max(row["before"], row["after"])
        return abs(row["coverage"]) > max(NOTABLE_SHARE * abs(row["after"] - row["before"]), noise)

    shares = [change.coverage(network) for network in (earlier, later)]
    if figures := [row["figure"].replace("_", " ") for row in rows if is_notable(row)]:
        was, now = ("an unknown share" if share is None else f"{share:.1%}" for share in shares)
        yield (
            f"{DATA_MOVED}: coverage explains over a quarter of the change in {' and '.join(figures)}. The debts "
            f"covered {was} of the stated interbank assets, and now cover {now}. The parts of exposures and of "
            "coverage partly offset each other."
        )
    elif None in shares:
        yield (
            f"{NO_COVERAGE}. So if fewer debts were reported, that shows under "
            "exposures, as if banks had lent less. Add that column to the bank files."
        )


def _change(network: Network, given: ChangeParameters, against: Network) -> Findings:
    def clear(one: Network) -> Clearing:
        applied = crisis.applied_to(one)
        return clear_under(applied.network, applied.parameters.terms)

    said: list[str] = []
    crisis, earlier = given.model_copy(update={"hurdle": None}), _in_the_same_unit(against, network, said)
    if given.named_banks():
        _refuse_other_banks(network, given, change.common_rows(earlier, network)[1])
    found = change.explain(earlier, network, clear)
    rows = [
        {"figure": figure, "before": getattr(found.before, figure), "after": getattr(found.after, figure)}
        | {part: float(values[at]) for part, values in found.parts.items()}
        for at, figure in enumerate(change.FIGURES)
    ]
    is_new, common = found.earlier_row < 0, int(found.is_common.sum())
    summary = {
        "changes": rows,
        "common_banks": common,
        "banks_joined": int((change.total_assets(network) > 0).sum()) - common,
        "banks_left": int((change.total_assets(earlier) > 0).sum()) - common,
    }
    if change.have_one_source(earlier, network):
        summary["same_data"] = True
    else:
        said += _cautions(rows, earlier, network)
    banks = {
        "defaulted_before": pl.Series(found.before.defaulted[found.earlier_row]).scatter(np.flatnonzero(is_new), None),
        "loss_before": found.loss_before,
        **{f"loss_by_{part}": values for part, values in found.loss_parts.items()},
    }
    return Findings(found.after, summary, banks, warnings=said)


CHANGE = Analysis(
    "change",
    "why a crisis costs more or less than in an earlier network",
    ChangeParameters,
    _change,
    ("defaulted_before", "loss_before", *(f"loss_by_{part}" for part in change.PARTS)),
    before_shock=True,
    help=Help(f"--against earlier {COSTS}", ("against",)),
    section=Reported("Why it changed", "bagehot.report.by_analysis.change:section"),
    called_for=given_any("against"),
    sweeps_in_report=False,
)
