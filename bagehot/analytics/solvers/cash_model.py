"""Cash injection as a program over the defaulting banks.

Cash only raises the greatest clearing vector, so a solvent bank stays solvent and needs no place
in the program. Everything is measured from the clearing without cash. The program lets a bank pay
less than it could: such payments lie below the greatest clearing vector, so the optimum is exact.

Without default costs (theorem 1), each bank's further payment is at most its cash plus its further
receipts. With them, a binary says whether the bank ends solvent, and cash and receipts are split
between the two cases, which is the tightest linear form of that choice.
"""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.solvers.program import Program, Sum, Term

LARGEST_WHOLE = 1e6  # finer whole payments are relaxed to fractions, which still gives a bound
GAP_NOISE = 1e-14  # of what a bank owes: the rounding in its gap, which must not cost it a tie
FILLED = 1 - 1e-9  # the solver means to fill a gap that it fills to this share
DUST = 1e-10  # and means to give no cash where it gives this share of the most


class CashModel:
    """Each of these attributes holds the column of a variable, by bank.

    Attributes:
        rise: Its further payment, in its `unit`.
        spare: The cash that it gets if it stays in default. In a `linear` model, all its cash.
        solvent: Whether it ends solvent. This and those below are not in a `linear` model.
        prop: The cash that it gets if it ends solvent.
        saving: The further receipts that it uses if it ends solvent.
        passing: The further receipts that it passes on if it stays in default.
    """

    def __init__(
        self, before: Clearing, ceiling: Clearing, budget: float, eligible: Mask, parts: Floats | None
    ) -> None:
        """No plan does more for any bank than `ceiling`, or gives it more than `budget`. There is no objective yet.

        `parts` are the instalments of whole payments. The ceiling keeps a huge bank that the budget
        cannot move from setting the program's scale.
        """
        network = before.network
        self.before = before
        self.program = program = Program()
        self.gap = before.lack
        self.linear = not before.terms.has_costs and parts is None
        most_rise = np.maximum(ceiling.paid - before.paid, 0.0)
        whole = np.zeros(network.size, bool) if parts is None else (parts <= LARGEST_WHOLE) & before.defaulted
        self.unit = np.ones(network.size) if parts is None else np.where(whole, network.owed / parts, 1.0)
        self.rise = program.variables(np.where(whole, np.round(most_rise / self.unit), most_rise), whole=whole)

        live = before.defaulted[network.borrower]
        borrower = network.borrower[live]
        lender = network.lender[live]
        share = network.amount[live] / network.owed[borrower]
        less_receipts = Sum(lender, self.rise[borrower], -share * self.unit[borrower])
        most_cash = np.minimum(self.gap, budget) * eligible
        self.spare = program.variables(most_cash * (before.terms.alpha > 0))
        self.cash: list[Indices] = [self.spare]
        if self.linear:
            program.rows(np.zeros(network.size), Term(self.rise, 1.0), Term(self.spare, -1.0), less_receipts)
        else:
            savable = before.defaulted & ~ceiling.defaulted
            self.most_received = np.minimum(np.bincount(lender, share * most_rise[borrower], network.size), self.gap)
            self.solvent = program.variables(savable, whole=True)
            self.prop = program.variables(most_cash * savable)
            self.cash.append(self.prop)
            self._split_by_solvency(less_receipts, most_rise, has_idle_means=parts is not None)

    def _split_by_solvency(self, less_receipts: Sum, most_rise: Floats, has_idle_means: bool) -> None:
        program, before, terms = self.program, self.before, self.before.terms
        gap, most_received, solvent = self.gap, self.most_received, self.solvent
        zero = idle = np.zeros(before.network.size)
        if has_idle_means:  # what a bank has, but cannot pay out in whole instalments
            means = terms.means(before.network.external_assets, before.received)
            idle = np.maximum(means - before.paid, 0.0) * before.defaulted
        self.saving = program.variables(most_received)
        self.passing = program.variables(most_received)
        # A bank uses no more than its borrowers bring it.
        program.rows(zero, Term(self.saving, 1.0), Term(self.passing, 1.0), less_receipts)
        # If it ends solvent, cash and receipts fill its gap.
        needed = np.maximum(gap - GAP_NOISE * before.network.owed, 0.0)
        program.rows(zero, Term(self.saving, 1.0), Term(solvent, -most_received))
        program.rows(zero, Term(solvent, needed), Term(self.prop, -1.0), Term(self.saving, -1.0))
        # If it does not, they stay within its gap.
        program.rows(gap, Term(solvent, gap), Term(self.spare, 1.0), Term(self.passing, 1.0))
        program.rows(most_received, Term(solvent, most_received), Term(self.passing, 1.0))
        # It pays in full, or what the rule of default leaves of them.
        program.rows(
            idle,
            Term(self.rise, self.unit),
            Term(solvent, idle - most_rise),
            Term(self.spare, -terms.alpha),
            Term(self.passing, -terms.beta),
        )

    def limit_cash(self, budget: float) -> None:
        self.program.rows(budget, Sum(0, np.concatenate(self.cash), 1.0))

    def require_solvent(self, banks: Mask) -> None:
        saved = (self.rise if self.linear else self.solvent)[banks]
        self.program.lower[saved] = self.program.upper[saved]

    def solvent_in(self, values: Floats) -> Mask:
        """The banks that the solver makes solvent."""
        if self.linear:
            return self.before.defaulted & (values[self.rise] >= FILLED * self.gap)
        return values[self.solvent] > 0.5

    def encode(self, after: Clearing, cash: Floats) -> Floats:
        """The variables' values for a plan, which clears as `after`."""
        values = np.zeros(len(self.program.upper))
        values[self.rise] = (after.paid - self.before.paid) / self.unit
        values[self.spare] = cash
        if not self.linear:
            saved = self.before.defaulted & ~after.defaulted
            more_received = np.minimum(after.received - self.before.received, self.most_received)
            values[self.solvent] = saved
            values[self.prop] = cash * saved
            values[self.spare] = cash * ~saved
            values[self.saving] = more_received * saved
            values[self.passing] = more_received * ~saved
        return np.where(self.program.whole, np.round(values), values)
