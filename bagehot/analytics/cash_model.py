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
from bagehot.analytics.program import Program

LARGEST_WHOLE = 1e6  # finer whole payments are relaxed to fractions, which still gives a bound


class CashModel:
    def __init__(
        self, before: Clearing, ceiling: Clearing, budget: float, eligible: Mask, parts: Floats | None
    ) -> None:
        """No plan does more for any bank than `ceiling`. `parts` are the instalments of whole payments.

        The ceiling keeps a huge bank that the budget cannot move from setting the program's scale.
        """
        self.before, self.program = before, Program()
        network, program = before.network, self.program
        size, nothing = network.size, np.zeros(network.size)
        savable = before.defaulted & ~ceiling.defaulted
        unpaid = np.maximum(ceiling.paid - before.paid, 0.0)
        self.gap = gap = np.where(before.defaulted, network.owed - before.assets, 0.0)
        self.linear = before.alpha == before.beta == 1 and parts is None
        whole = np.zeros(size, bool) if parts is None else (parts <= LARGEST_WHOLE) & before.defaulted
        self.unit = unit = np.ones(size) if parts is None else np.where(whole, network.owed / parts, 1.0)
        self.rise = rise = program.variables(np.where(whole, np.round(unpaid / unit), unpaid), whole=whole)
        program.objective[rise] = unit
        live = before.defaulted[network.borrower]
        borrower, lender = network.borrower[live], network.lender[live]
        share = network.amount[live] / network.owed[borrower]
        less_receipts = lender, rise[borrower], -share * unit[borrower]
        self.spare = spare = program.variables(np.minimum(gap, budget) * (eligible & (before.alpha > 0)))
        self.cash: list[Indices] = [spare]
        if self.linear:
            program.rows(nothing, (rise, 1.0), (spare, -1.0), less_receipts)
        else:
            self.needed = np.minimum(np.bincount(lender, share * unpaid[borrower], size), gap)
            means = before.alpha * network.external_assets + before.beta * before.received
            idle = nothing if parts is None else np.maximum(means - before.paid, 0.0) * before.defaulted
            self.solvent = solvent = program.variables(savable, whole=True)
            self.prop = prop = program.variables(np.minimum(gap, budget) * (eligible & savable))
            self.saving, self.passing = saving, passing = (
                program.variables(self.needed),
                program.variables(self.needed),
            )
            program.rows(nothing, (saving, 1.0), (passing, 1.0), less_receipts)
            program.rows(nothing, (saving, 1.0), (solvent, -self.needed))
            program.rows(nothing, (solvent, gap), (prop, -1.0), (saving, -1.0))
            program.rows(gap, (solvent, gap), (spare, 1.0), (passing, 1.0))
            program.rows(self.needed, (solvent, self.needed), (passing, 1.0))
            program.rows(idle, (rise, unit), (solvent, idle - unpaid), (spare, -before.alpha), (passing, -before.beta))
            self.cash.append(prop)
        program.rows(budget, (0, np.concatenate(self.cash), 1.0))

    def encode(self, after: Clearing, cash: Floats) -> Floats:
        values = np.zeros(len(self.program.upper))
        values[self.rise] = (after.paid - self.before.paid) / self.unit
        values[self.spare] = cash
        if not self.linear:
            saved = self.before.defaulted & ~after.defaulted
            more = np.minimum(after.received - self.before.received, self.needed)
            values[self.solvent] = saved
            values[self.prop], values[self.spare] = cash * saved, cash * ~saved
            values[self.saving], values[self.passing] = more * saved, more * ~saved
        return np.where(self.program.whole, np.round(values), values)
