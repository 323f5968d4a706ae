"""Bilateral debts as a list or a matrix gives them, and the totals among them."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.notation.names import some
from bagehot.ingest.audit import Audit
from bagehot.ingest.formats.grid import Grid
from bagehot.ingest.tables import sums, totals

MOST_CANDIDATES = 200  # names that are tested one by one, of each kind


@dataclass(frozen=True)
class Debts:
    """`borrower` and `lender` are positions in `names`, which is in order of first appearance, or -1.

    Debt k stands on row `rows[k]` of `grid`. The banks of an unlabelled matrix are `numbered`.
    `balance_sheets` are those that stand beside a matrix.
    """

    grid: Grid
    names: pl.Series
    borrower: Indices
    lender: Indices
    amount: Floats
    rows: Indices
    numbered: bool = False
    further: dict[str, pl.Series] = field(default_factory=dict)  # columns of the typed table, by row of the grid
    suspects: list[sums.Suspect] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # the names whose rows were taken for totals
    balance_sheets: Grid | None = None

    def take(self, keep: Mask) -> "Debts":
        if keep.all():
            return self
        return replace(self, **{key: getattr(self, key)[keep] for key in ("borrower", "lender", "amount", "rows")})

    def without_names(self, gone: Mask) -> "Debts":
        """Without these names, and all their debts."""
        if not gone.any():
            return self
        rest = self.take(~np.append(gone, False)[self.borrower] & ~np.append(gone, False)[self.lender])
        place = np.append(np.cumsum(~gone) - 1, -1)
        return replace(rest, names=self.names.filter(~gone), borrower=place[rest.borrower], lender=place[rest.lender])


def _surety(debts: Debts, own: Mask, as_lender: bool, named: bool) -> float:
    """How surely the `own` debts are the sums of their borrowers', or else of their lenders'."""
    group = (debts.borrower if as_lender else debts.lender) + 1
    return sums.sum_of_its_group(own, group, np.nan_to_num(debts.amount), len(debts.names) + 1, named)


def _is_a_margin(debts: Debts, bank: int, named: bool) -> float:
    """How surely all that a name lends sums what each borrower owes, and all that it owes what each lender lends."""
    sureties = []
    for as_lender, own in ((True, debts.lender == bank), (False, debts.borrower == bank)):
        if (own & (debts.borrower != debts.lender)).any():
            sureties.append(_surety(debts, own, as_lender, named))
    return sum(sureties) if sureties and min(sureties) > 0 else 0.0


def _widespread(debts: Debts) -> Mask:
    """The names that face at least half of all borrowers, or of all lenders, as a total would."""
    size = len(debts.names) + 1
    lends, owes = (np.bincount(end + 1, minlength=size)[1:] for end in (debts.lender, debts.borrower))
    lends_to_most = (lends > 0) & (2 * lends >= np.count_nonzero(owes))
    owes_most = (owes > 0) & (2 * owes >= np.count_nonzero(lends))
    return lends_to_most | owes_most


def _largest_first(debts: Debts, names: Mask) -> list[int]:
    if not names.any():
        return []
    amount = np.nan_to_num(debts.amount)
    lent, owed = (np.bincount(end + 1, amount, len(names) + 1)[1:] for end in (debts.lender, debts.borrower))
    turnover = lent + owed
    return sorted(np.flatnonzero(names).tolist(), key=lambda bank: -turnover[bank])[:MOST_CANDIDATES]


def _total_rows(debts: Debts, named: Mask) -> Mask:
    """The rows of a list with a total's name, or none, at one end or both, that hold a sum of other rows."""
    labelled = np.append(named, True)
    borrower, lender = labelled[debts.borrower], labelled[debts.lender]
    found = np.zeros(len(debts.amount), bool)
    if not (borrower | lender).any():
        return found
    plain = ~borrower & ~lender
    amount = np.nan_to_num(debts.amount)
    size = len(named) + 1
    for own, group in ((lender & ~borrower, debts.borrower + 1), (borrower & ~lender, debts.lender + 1)):
        total = np.bincount(group[own], amount[own], size)
        rest = np.bincount(group[plain], amount[plain], size)
        found |= own & ((total > 0) & np.isclose(total, rest, rtol=sums.STATED_ROUNDING, atol=0))[group]
    says_total = np.append(debts.names.str.contains(sums.TOTAL).to_numpy() & named, False)
    names_no_other = (debts.borrower == debts.lender) | (debts.borrower < 0) | (debts.lender < 0)
    found |= names_no_other & (says_total[debts.borrower] | says_total[debts.lender])
    while (open_rows := (borrower & lender & ~found)).any():  # subtotals first, and then what sums their parts
        left = np.flatnonzero(plain | open_rows)
        adding_up = np.isinf(sums.summing_rows(amount[None, left], open_rows[left], []))
        if not adding_up.any():
            break
        found[left[adding_up]] = True
    return found


def _rows_of_totals(debts: Debts, named: Mask) -> Mask:
    """`_total_rows`, of those names most of whose rows do add up. Any other is a bank's, whatever it sounds like."""
    while (found := _total_rows(debts, named)).any():
        votes = np.where(found, 1.0, -1.0)
        for_total = sum(np.bincount(end + 1, votes, len(named) + 1)[1:] for end in (debts.borrower, debts.lender))
        if not (are_banks := named & (for_total < 0)).any():
            break
        named = named & ~are_banks
    return found


def without_totals(debts: Debts, audit: Audit, odd: Mask | None = None) -> Debts:
    """Without the subtotals and margins. A matrix's `odd` names, which lack a row or a column, are likely such."""
    name = debts.grid.name
    said, denied = totals.said_and_denied(debts.names, audit)
    named = sums.like_totals(debts.names) & ~denied & ~said
    gone = said.copy()
    debts = debts.take(~np.append(said, False)[debts.borrower] & ~np.append(said, False)[debts.lender])
    for bank in _largest_first(debts, np.zeros_like(named) if odd is None else odd & ~named & ~denied & ~said):
        named[bank] = np.isinf(_is_a_margin(debts, bank, named=True))

    summing = _rows_of_totals(debts, named)
    in_sums = np.unique([debts.borrower[summing], debts.lender[summing]])
    skipped = [debts.names[bank] for bank in in_sums[np.append(named, False)[in_sums]].tolist()]
    if summing.any():
        rest = debts.take(~summing)
        ends = np.concatenate([rest.borrower, rest.lender])
        gone |= named & (np.bincount(ends + 1, minlength=len(named) + 1)[1:] == 0)
        rows = np.unique(debts.rows[summing])
        lines = some([debts.grid.quote(row) for row in rows[:6]], len(rows))
        audit.notes.append(f"{name}: skipped {summing.sum():,} total(s), in {lines}")
        debts = rest
    suspects = [
        sums.Suspect(bank, sums.DOUBTFUL, f"{name}: {bank!r} is named like a total, and is not the sum of the others")
        for bank in debts.names.filter(named & ~gone).head(totals.MOST_QUESTIONED)
        if sums.by_name_alone(bank, is_largest=False, is_smallest=False)
    ]
    for bank in _largest_first(debts, _widespread(debts) & ~named & ~denied & ~gone)[: totals.MOST_QUESTIONED]:
        if surprise := _is_a_margin(debts, bank, named=False):
            finding = f"{name}: each amount of {debts.names[bank]!r} is the sum of its counterparty's others"
            suspects.append(sums.Suspect(debts.names[bank], surprise, finding))
    return replace(debts, suspects=suspects, skipped=skipped).without_names(gone)


def without_loops(debts: Debts, audit: Audit) -> Debts:
    loops = (debts.borrower == debts.lender) & (debts.amount > 0)
    fix = "Remove the entry, or correct one of the two ids."
    audit.refuse(debts.grid.name, "a bank owes itself", fix, debts.rows[loops], debts.grid.quote)
    return debts.take(~loops)
