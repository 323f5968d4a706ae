"""A network that policies have made: what each did, and the same crisis beside that of its source."""

from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses.result import Result
from bagehot.analytics.network import Network
from bagehot.crisis import crisis_of
from bagehot.errors import InputError
from bagehot.report.by_analysis.change import TITLES
from bagehot.report.sections import Section
from bagehot.report.wording import is_subgraph, money

_FIGURES = TITLES | {"bailed_in": "Bailed in"}
_ONE_CRISIS = "That is for this crisis alone, before any plan. In another, a policy can do better or worse."


class Source(NamedTuple):
    name: str
    network: Network


def _cleared(source: Source, main: Result) -> Result:
    if is_subgraph(main):
        raise InputError("The main results are for a subgraph.")
    clearing = analyses.find("clearing")
    return analyses.execute(clearing, source.network, clearing.validate(crisis_of(main.parameters)))


def beside_source(source: Source, main: Result) -> tuple[list[str], list[dict[str, Any]]]:
    """In words, and as rows. The source is cleared here, so that both are sure to be for one crisis."""
    try:
        earlier = _cleared(source, main).summary
    except InputError as error:
        return [f"This crisis cannot be set beside that of the source. {error}"], []
    has_plan = "defaults_before" in main.summary
    figures = {key: main.summary.get(f"{key}_before" if has_plan else key) for key in _FIGURES}
    own = {key: value for key, value in figures.items() if value is not None}
    moves = (f"{TITLES[key].lower()} from {money(earlier[key])} to {money(own[key])}" for key in TITLES if key in own)
    rows = [
        {"network": source.name} | {key: earlier.get(key, 0.0) for key in own},
        {"network": "under the policy"} | own,
    ]
    return [f"Against {source.name}, the figures go as follows: {'; '.join(moves)}.", _ONE_CRISIS], rows


def in_words(reading: dict[str, Any]) -> list[str]:
    """Without the dashes of options, so that a committee's page keeps it."""
    named = (one["policy"].replace("--", "") for one in reading["policies"])
    return [f"Every figure is under the policy “{'”, and then “'.join(named)}”."]


def section(reading: dict[str, Any], rows: list[dict[str, Any]]) -> Section:
    done = [
        {"policy": one["policy"].replace("--", ""), **{key: one[key] for key in ("debts_changed", "amount_moved")}}
        for one in reading["policies"]
    ]
    assumed = [one["assumed"] for one in reading["policies"]]
    return Section("The policy", tables={"Beside its source": rows, "What it did": done}, paragraphs=assumed)
