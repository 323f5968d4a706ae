"""A network from its banks' interbank totals, and from those of its debts that are known."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics.estimation import completion, reconstruction
from bagehot.analytics.estimation.fitting import Unmeetable
from bagehot.analytics.estimation.totals import Totals, sums_in_order
from bagehot.analytics.kernels.transport import Links
from bagehot.analytics.network import LINKS_PER_BANK, Estimate, Floats, Mask, Network, id_order
from bagehot.analytics.notation.names import some
from bagehot.analytics.notation.numbers import as_share, in_figures
from bagehot.analytics.stated_terms import Base, amounts_by_bank, column_named, names_shares
from bagehot.errors import InputError, NotConverged
from bagehot.ingest.assembly.returns import safe_balance_sheet
from bagehot.ingest.audit import Audit
from bagehot.ingest.conventions import with_units
from bagehot.ingest.options import MAX_DENSE_LINKS
from bagehot.ingest.typed_tables import REST_OF_WORLD, TypedTables

NEGLIGIBLE_EXCESS = 1e-9  # of a total, by which the known debts may pass it unremarked
_THRESHOLD_FIX = "Raise --reported-above or leave it out, or add the missing large debts to the known ones."


def _covering(tables: TypedTables, known: Network, audit: Audit) -> TypedTables:
    """With totals that are at least the known debts."""
    raised = {}
    problems = []
    for role, sums in (("interbank_assets", known.claims), ("interbank_liabilities", known.owed)):
        stated = tables.figures[role]
        raised[role] = np.maximum(stated, sums)
        over = np.flatnonzero(sums > stated * (1 + NEGLIGIBLE_EXCESS))
        over = over[np.argsort((stated - sums)[over], kind="stable")].tolist()
        if over:
            listed = [
                f"{known.names[bank]} ({in_figures(sums[bank])} against {in_figures(stated[bank])})" for bank in over
            ]
            problems.append(f"The known debts are above the {role} of {len(over):,} bank(s): {some(listed)}.")
    if problems and not audit.options.skip_invalid:
        fix = (
            "Correct the debts or the totals, and check their units and who owes whom. "
            "Or add --skip-invalid, which raises those totals to the known debts."
        )
        raise InputError("\n".join([*problems, fix]))
    audit.warnings += [f"{problem} Those totals were raised to the known debts." for problem in problems]
    return replace(tables, banks=tables.banks.with_columns(**raised))


def _equity(figures: dict[str, Floats]) -> Floats:
    """As stated, or else as the balance sheets will have it."""
    sides = []
    for side in ("assets", "liabilities"):
        if f"external_{side}" in figures:
            sides.append(figures[f"external_{side}"] + figures[f"interbank_{side}"])
        else:
            sides.append(figures.get(f"total_{side}", figures[f"interbank_{side}"]))
    stated = figures.get("equity", np.full(len(sides[0]), np.nan))
    return np.where(np.isnan(stated), sides[0] - sides[1], stated)


def _thresholds(tables: TypedTables, known: Network, audit: Audit) -> Floats | None:
    if (stated := audit.options.reported_above) is None:
        return None
    has_equity = {"external_assets", "total_assets", "equity"} & set(tables.figures)
    if not has_equity and (names_shares(stated) or not column_named(stated)):
        raise InputError(
            "--reported-above is a share of equity, which the bank file lacks. Add it, or give column:NAME."
        )
    equity = np.maximum(_equity(tables.figures), 0.0) if has_equity else np.zeros(known.size)
    if not column_named(stated):
        return float(as_share(stated)) * equity
    columns = replace(known, properties=tables.properties, conventions=with_units(tables.conventions, audit))
    return amounts_by_bank(columns, stated, "--reported-above", Base(equity, "equity"), audit.warnings)


def _balanced(tables: TypedTables, audit: Audit) -> TypedTables:
    """With one more counterparty, which never fails, if the banks lend more or less than they borrow."""
    lent = math.fsum(tables.figures["interbank_assets"])
    excess = lent - math.fsum(tables.figures["interbank_liabilities"])
    if abs(excess) <= reconstruction.ROUNDING * lent:
        return tables
    if REST_OF_WORLD in tables.names:
        raise InputError(f"The totals do not balance, and the id {REST_OF_WORLD} is taken. Rename that bank.")
    audit.warnings.append(
        f"The banks {'lend' if excess > 0 else 'borrow'} {in_figures(abs(excess))} more than they "
        f"{'borrow' if excess > 0 else 'lend'}. The counterparty {REST_OF_WORLD} takes the difference, and holds "
        "external assets of twice its debts."
    )
    row = safe_balance_sheet(max(excess, 0.0), max(-excess, 0.0))
    added = pl.DataFrame({"bank": REST_OF_WORLD} | {role: row.get(role, np.nan) for role in tables.figures})
    return replace(
        tables,
        banks=pl.concat([tables.banks, added], how="diagonal"),
        properties={key: [*values, None] for key, values in tables.properties.items()},
    )


def _left_to_estimate(tables: TypedTables, known: Network, threshold: Floats | None) -> Totals:
    order = id_order(known)
    pairs, owed, lent = sums_in_order(known, ~known.estimated, order)
    whole = tables.figures["interbank_liabilities"][order], tables.figures["interbank_assets"][order]
    borrows, lends = (
        np.where(sums < (1 - reconstruction.ROUNDING) * total, total - sums, 0.0)
        for total, sums in zip(whole, (owed, lent), strict=True)
    )
    return Totals.of(order, borrows, lends, threshold, pairs, whole)


def _estimate(totals: Totals, known: Network, method: str, links_per_bank: float) -> Links:
    """Or an error that names the banks whose totals cannot be met."""

    def named(banks: Mask) -> str:
        return some([known.names[bank] for bank in np.sort(totals.order[banks]).tolist()])

    besides = " beyond the known debts" if len(totals.known) else ""
    if (impossible := reconstruction.too_large(totals.lends, totals.borrows, totals.rounding)).any():
        raise InputError(
            f"No matrix can meet these totals: {named(impossible)} lends more than all other banks borrow{besides}, "
            "and cannot lend to itself. Correct its totals, or add the missing counterparties."
        )
    for verb, banks in zip(("borrow", "lend"), completion.beyond_thresholds(totals), strict=True):
        if banks.any():
            raise InputError(
                f"{banks.sum():,} bank(s) {verb} more{besides} than debts below the reporting threshold can add up to: "
                f"{named(banks)}. {_THRESHOLD_FIX}"
            )
    count = int(np.count_nonzero(totals.lends) * np.count_nonzero(totals.borrows))
    if method == "max-entropy" and count > MAX_DENSE_LINKS:
        raise InputError(
            f"Maximum entropy would make {count:,} debts, over the limit of {MAX_DENSE_LINKS:,}. "
            "Use --reconstruct gravity or min-density, or fewer banks."
        )
    if method == "gravity" and min(count, links_per_bank * totals.size) > MAX_DENSE_LINKS:
        raise InputError(f"--links-per-bank would make over {MAX_DENSE_LINKS:,} debts. Lower it.")
    try:
        return completion.estimate(totals, method, links_per_bank)
    except Unmeetable as cut:
        limit = "below the reporting threshold, " if totals.has_thresholds else ""
        between = (
            f"debts from {named(cut.borrowers)} to {named(cut.lenders)}"
            if cut.lenders.any()
            else f"debts of {named(cut.borrowers)}"
        )
        raise InputError(
            f"No estimate can meet the totals. They need more {between} than there can be {limit}on pairs whose debt "
            f"is not known. Correct those totals or the known debts. {_THRESHOLD_FIX if limit else ''}".strip()
        ) from None


def _known_debts(given: Network | None, tables: TypedTables, audit: Audit) -> Network:
    """Among these banks, of which the `given` debts' are the first."""
    if given is None:
        return Network.from_debts([], [], [], np.zeros(len(tables.names)), names=tables.names.to_list())
    known = ~given.estimated
    if not known.all():
        audit.notes.append("The debts that are marked as reconstructed were estimated afresh.")
    debts = given.borrower[known], given.lender[known], given.amount[known]
    return Network.from_debts(*debts, np.zeros(len(tables.names)), names=tables.names.to_list())


def reconstruct(given: Network | None, tables: TypedTables, audit: Audit) -> tuple[Network, TypedTables]:
    """The links, without balance sheets, and the banks that they join. The `given` debts stay as they are."""
    method, links_per_bank = str(audit.options.reconstruct), audit.options.links_per_bank or LINKS_PER_BANK
    known = _known_debts(given, tables, audit)
    threshold = _thresholds(tables, known, audit)
    tables = _balanced(_covering(tables, known, audit), audit)
    if len(tables.names) > known.size:
        known = _known_debts(known, tables, audit)
        threshold = None if threshold is None else np.append(threshold, np.inf)

    totals = _left_to_estimate(tables, known, threshold)
    if not (totals.borrows.any() and totals.lends.any()):
        audit.notes.append("The known debts meet every total, so nothing was estimated.")
        return known, tables
    links = _estimate(totals, known, method, links_per_bank)
    network = completion.with_estimates(known, totals, links, Estimate(known.estimated, threshold, links_per_bank))
    lends, borrows = tables.figures["interbank_assets"], tables.figures["interbank_liabilities"]
    if not np.allclose([network.claims, network.owed], [lends, borrows], rtol=1e-8, atol=1e-11 * lends.sum()):
        raise NotConverged(f"The {method} reconstruction does not meet the totals. Try another method.")
    if len(known.amount):
        audit.warnings.append(
            f"Only {network.known_share:.1%} of the interbank debts is known. The other "
            f"{in_figures(links.amount.sum())} is not observed: it was reconstructed from totals by {method}."
        )
    else:
        audit.warnings.append(f"The debts are not observed: they were reconstructed from totals by {method}.")
    return network, tables
