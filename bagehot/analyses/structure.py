"""What stability reports print about a network before any crisis: its density, its tiers and its concentration."""

from typing import ClassVar

import numpy as np
import polars as pl
from pydantic import Field

from bagehot.analyses.base import Analysis, Findings, Help, Options, Reported, given_any
from bagehot.analyses.option_types import Shares
from bagehot.analytics.capital import exposure_limit
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Network
from bagehot.analytics.stated_terms import shares
from bagehot.analytics.tiering import tiering

_OF_AN_ESTIMATE = (
    "Some debts are estimated, so the density, the core and the breaches say more about the method of estimating "
    "than about the banks."
)
_UNPROVEN = "The core is the best that a search found, and is not proven to have the fewest errors."


class StructureParameters(Options):
    by_bank: ClassVar[tuple[str, ...]] = ("limit",)

    limit: Shares = Field(0.25, description="the large-exposure limit, as a share of the lender's capital")


def _ratio(part: np.ndarray, whole: Floats) -> pl.Series:
    """Null unless the whole is above 0."""
    return pl.Series(np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0), nan_to_null=True)


def _structure(network: Network, given: StructureParameters) -> Findings:
    size, links, tiers = network.size, len(network.amount), tiering(network)
    said = [_OF_AN_ESTIMATE] * network.reconstructed + [_UNPROVEN] * (not tiers.is_proven)
    limit = exposure_limit(network, shares(network, given.limit, "--limit", said))
    over_limit = network.amount > (limit + SOLVENCY_TOLERANCE * network.owed)[network.lender]
    largest_claim = np.zeros(size)
    np.maximum.at(largest_claim, network.lender, network.amount)
    mutual = int((network.debt_places(network.lender, network.borrower) >= 0).sum())
    summary = {
        "density": links / max(size * (size - 1), 1),
        "reciprocity": mutual / max(links, 1),
        "core_size": int(tiers.in_core.sum()),
        "core_error": tiers.errors / max(links, 1),
        "core_status": "optimal" if tiers.is_proven else "feasible",
        "breaches": int(over_limit.sum()),
    }
    banks = {
        "lenders": np.bincount(network.borrower, minlength=size),
        "borrowers": np.bincount(network.lender, minlength=size),
        "in_core": tiers.in_core,
        "herfindahl": _ratio(np.bincount(network.lender, network.amount**2, size), network.claims**2),
        "largest_claim_to_equity": _ratio(largest_claim, network.book_equity),
    }
    return Findings(None, summary, banks, {"over_limit": over_limit}, said)


STRUCTURE = Analysis(
    "structure",
    "the network's density, its core, and its large exposures",
    StructureParameters,
    _structure,
    ("lenders", "borrowers", "in_core", "herfindahl", "largest_claim_to_equity"),
    ("over_limit",),
    help=Help("--limit 15%", ("limit",)),
    section=Reported("Structure", "bagehot.report.by_analysis.structure:section"),
    called_for=given_any("limit"),
)
