"""Bilateral debts as a list or a matrix gives them, and the totals among them."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from bagehot.analytics.names import some
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.ingest import sums
from bagehot.ingest.audit import Audit
from bagehot.ingest.grid import Grid
from bagehot.ingest.measures import Measure
from bagehot.ingest.options import InputOptions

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
    measure: Measure
    numbered: bool = False
    suspects: list[sums.Suspect] = field(default_factory=list)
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
    found |= borrower & lender & (says_total[debts.borrower] | says_total[debts.lender])
    while (open_rows := (borrower & lender & ~found)).any():  # subtotals first, and then what sums their parts
        left = np.flatnonzero(plain | open_rows)
        adding_up = np.isinf(sums.summing_rows(amount[None, left], open_rows[left], []))
        if not adding_up.any():
            break
        found[left[adding_up]] = True
    return found


def without_totals(debts: Debts, options: InputOptions, audit: Audit, odd: Mask | None = None) -> Debts:
    """Without the subtotals and margins. A matrix's `odd` names, which lack a row or a column, are likely such."""
    name = debts.grid.name
    said, denied = (debts.names.is_in(list(names)).to_numpy() for names in (options.totals, options.not_totals))
    audit.options_used |= {("--total", bank) for bank in debts.names.filter(said)}
    named = sums.like_totals(debts.names) & ~denied & ~said
    gone = said.copy()
    debts = debts.take(~np.append(said, False)[debts.borrower] & ~np.append(said, False)[debts.lender])
    for bank in _largest_first(debts, np.zeros_like(named) if odd is None else odd & ~named & ~denied & ~said):
        named[bank] = np.isinf(_is_a_margin(debts, bank, named=True))

    totals = _total_rows(debts, named)
    if totals.any():
        rest = debts.take(~totals)
        ends = np.concatenate([rest.borrower, rest.lender])
        gone |= named & (np.bincount(ends + 1, minlength=len(named) + 1)[1:] == 0)
        lines = [debts.grid.quote(row) for row in np.unique(debts.rows[totals])[:6]]
        audit.notes.append(
            f"{name}: skipped {totals.sum():,} total(s), in {some(lines, len(np.unique(debts.rows[totals])))}"
        )
        debts = rest
    suspects = [
        sums.Suspect(bank, sums.DOUBTFUL, f"{name}: {bank!r} is named like a total, and is not the sum of the others")
        for bank in debts.names.filter(
            named & ~gone & debts.names.str.contains(sums.TOTAL + r"|(?i)total$|^all\b").to_numpy()
        ).head(3)
    ]
    for bank in _largest_first(debts, _widespread(debts) & ~named & ~denied & ~gone)[:3]:
        if surprise := _is_a_margin(debts, bank, named=False):
            finding = f"{name}: each amount of {debts.names[bank]!r} is the sum of its counterparty's others"
            suspects.append(sums.Suspect(debts.names[bank], surprise, finding))
    return replace(debts, suspects=suspects).without_names(gone)


def without_loops(debts: Debts, audit: Audit) -> Debts:
    loops = (debts.borrower == debts.lender) & (debts.amount > 0)
    fix = "Remove the entry, or correct one of the two ids."
    audit.refuse(debts.grid.name, "a bank owes itself", fix, debts.rows[loops], debts.grid.quote)
    return debts.take(~loops)
