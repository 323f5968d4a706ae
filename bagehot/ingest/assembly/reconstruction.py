"""A network from banks' totals alone."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics import reconstruction
from bagehot.analytics.names import some
from bagehot.analytics.network import Network
from bagehot.analytics.typed import in_figures
from bagehot.errors import InputError, NotConverged
from bagehot.ingest.assembly.banks import Banks
from bagehot.ingest.audit import Audit
from bagehot.ingest.options import MAX_DENSE_LINKS

REST_OF_WORLD = "REST_OF_WORLD"


def _balanced(banks: Banks, audit: Audit) -> Banks:
    """With one more counterparty, which never fails, if the banks lend more or less than they borrow."""
    lent = math.fsum(banks.figures["interbank_assets"])
    excess = lent - math.fsum(banks.figures["interbank_liabilities"])
    if abs(excess) <= reconstruction.ROUNDING * lent:
        return banks
    if REST_OF_WORLD in banks.names:
        raise InputError(f"The totals do not balance, and the id {REST_OF_WORLD} is taken. Rename that bank.")
    audit.warnings.append(
        f"The banks {'lend' if excess > 0 else 'borrow'} {in_figures(abs(excess))} more than they "
        f"{'borrow' if excess > 0 else 'lend'}. The counterparty {REST_OF_WORLD} takes the difference, and holds "
        "external assets of twice its debts."
    )
    owes, holds = max(excess, 0.0), max(-excess, 0.0)
    row = {
        "interbank_liabilities": owes, "total_liabilities": owes, "external_liabilities": 0.0, "equity": owes + holds,
        "interbank_assets": holds, "total_assets": 2 * owes + holds, "external_assets": 2 * owes,
    }  # fmt: skip
    return replace(
        banks,
        names=pl.concat([banks.names, pl.Series([REST_OF_WORLD])]),
        figures={role: np.append(values, row[role]) for role, values in banks.figures.items()},
        properties={key: [*values, None] for key, values in banks.properties.items()},
    )


def reconstruct(banks: Banks, method: str, audit: Audit) -> tuple[Network, Banks]:
    """The links, without balance sheets, and the banks that they join."""
    banks = _balanced(banks, audit)
    lends, borrows = banks.figures["interbank_assets"], banks.figures["interbank_liabilities"]
    if (impossible := reconstruction.too_large(lends, borrows)).any():
        raise InputError(
            f"No matrix can meet these totals: {some(banks.names.filter(impossible).to_list())} lends more than all "
            "other banks borrow, and cannot lend to itself. Correct its totals, or add the missing counterparties."
        )
    if method == "max-entropy" and (count := np.count_nonzero(lends) * np.count_nonzero(borrows)) > MAX_DENSE_LINKS:
        raise InputError(
            f"Maximum entropy would make {count:,} debts, over the limit of {MAX_DENSE_LINKS:,}. "
            "Use --reconstruct min-density, or fewer banks."
        )
    estimate = reconstruction.max_entropy if method == "max-entropy" else reconstruction.min_density
    by_id = banks.names.arg_sort().to_numpy().astype(np.int32)  # so that no tie is broken by the order of the rows
    borrower, lender, amount = estimate(lends[by_id], borrows[by_id])
    network = Network.from_debts(
        by_id[borrower], by_id[lender], amount, np.zeros(len(lends)), names=banks.names.to_list()
    )
    if not np.allclose([network.claims, network.owed], [lends, borrows], rtol=1e-8, atol=1e-11 * lends.sum()):
        raise NotConverged(f"The {method} reconstruction does not meet the totals. Try the other method.")
    audit.warnings.append(f"The debts are not observed: they were reconstructed from totals by {method}.")
    return replace(network, reconstructed=True), banks
