"""Results that a user already has, as the contents of a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bagehot.analyses.result import Result
from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.report.wording import is_subgraph


def are_results(given: Any) -> bool:
    items = (
        list(given.values()) if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else [given]
    )
    return bool(items) and all(isinstance(item, Result) for item in items)


def by_label(results: Any) -> dict[str, Result]:
    """Without labels, each is named after its analysis, with a number if there are several."""
    if results is not None and not are_results(results):
        raise InputError("results must be a Result, a list of them, or a mapping of labels to them.")
    if isinstance(results, Mapping):
        return {str(label): result for label, result in results.items()}
    found: dict[str, Result] = {}
    for result in [results] if isinstance(results, Result) else results or ():
        earlier = sum(one.analysis == result.analysis for one in found.values())
        found[result.analysis + (f" {earlier + 1}" if earlier else "")] = result
    return found


def is_of(result: Result, network: Network) -> bool:
    has_its_banks = result.banks["bank"].to_list() == list(network.names)
    return is_subgraph(result) or (has_its_banks and np.array_equal(result.exposures["amount"], network.amount))


def reading_of(results: dict[str, Result]) -> dict[str, Any]:
    """What results tell of their network, in the place of a reconciliation report. They must be for one network."""
    label, largest = max(results.items(), key=lambda item: item[1].banks.height)
    debts = largest.exposures.select("borrower", "lender", "amount")
    for other, result in results.items():
        if not is_subgraph(result) and not result.exposures.select(debts.columns).equals(debts):
            raise InputError(
                f"The results {label!r} and {other!r} are for different networks. Write a report for each."
            )
    shared = [text for text in largest.warnings if all(text in result.warnings for result in results.values())]
    estimate = {"reconstructed": "known_share" in largest.summary, "known_share": largest.summary.get("known_share")}
    return {"banks": largest.banks.height, "exposures": debts.height, "notes": [], "warnings": shared} | estimate
