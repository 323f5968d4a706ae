"""Cash injection as a program over the defaulting banks.

Cash only raises the greatest clearing vector, so a solvent bank stays solvent and needs no place
in the program. Everything is measured from the clearing without cash. The program lets a bank pay
less than it could: such payments lie below the greatest clearing vector, and no objective is better for that, so
the optimum is exact. What a solvent bank loses counts with the defaulting banks that cause it.

Without default costs (theorem 1), each bank's further payment is at most its cash plus its further
receipts. With them, or if defaults are counted, a binary says whether the bank ends solvent. Cash and receipts
are then split between the two cases, which is the tightest linear form of that choice.

Two terms take a further binary. A bank that is behind on its senior debt must catch up before its
lenders get anything, and one whose funding loss passes its external assets must fill that hole before
cash counts. Funding is lost only to defaulting lenders, so solvent banks still need no place.

Over several layers, or in whole units, each bank has one more variable: its cash, of which each of its copies may
use any part. A limit on the number of banks that get cash takes one more binary for each.
"""

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.clearing.solvency import cash_needed, net_assets
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.backends.program import Coefficients, Program, Sum
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.terms import OF_OWN_BOOKS, Feature

COVERS = OF_OWN_BOOKS | {Feature.FUNDING_LOSS}
LARGEST_WHOLE = 1e6  # finer whole payments are relaxed to fractions, which still gives a bound
GAP_NOISE = 1e-14  # of what a bank owes: the rounding in its gap, which must not cost it a tie
FILLED = 1 - 1e-9  # the solver means to fill a gap that it fills to this share
DUST = 1e-10  # and means to give no cash where it gives this share of the most


def _gaps(before: Clearing) -> Floats:
    """The further assets and receipts that each bank could use: until it is solvent, or if declared, pays in full."""
    terms, owed = before.terms, before.network.owed
    gap = np.where(before.defaulted, terms.lack(before.external_assets, before.received, owed), 0.0)
    if terms.declared is None:
        return gap
    unpaid = owed - before.paid
    by_assets, by_receipts = (
        np.divide(unpaid, share, out=np.zeros(len(owed)), where=share > 0)
        for share in (terms.of_assets, terms.of_receipts)
    )
    return np.where(terms.declared, np.maximum(by_assets, by_receipts), gap)


class CashFormulation:
    """Each of these attributes holds the column of a variable, by copy.

    Attributes:
        rise: Its further payment, in its `unit`.
        spare: The cash that it gets if it stays in default. In a `linear` model, or with funding losses, all its cash.
        solvent: Whether it ends solvent. This and those below are not in a `linear` model.
        rescue: The cash that it gets if it ends solvent.
        saving: The further receipts that it uses if it ends solvent.
        passing: The further receipts that it passes on if it stays in default.
    """

    def __init__(
        self, form: ExtensiveForm, eligible_banks: Mask, budget: float, units: Units, max_banks: int | None = None
    ) -> None:
        """No plan gives any bank more than `budget`. There is no objective yet.

        The ceiling, at which each has all of that, keeps a huge bank that it cannot move from setting the scale.
        """
        self.form = form
        self.before = before = form.before
        self.program = Program()
        self._banks = len(eligible_banks)
        self._units = units
        self._in_arrears: Indices = np.zeros(0, np.int64)
        self._senior_rise: Indices = np.zeros(0, np.int64)
        eligible = form.by_copy(eligible_banks)
        self._add_copies(form.after(np.where(eligible_banks, budget, 0.0)), budget, eligible)
        self.spending = Sum(0, np.concatenate(self.cash), 1.0)  # the row that adds up the plan's cash
        self._recipients: Indices | None = None
        self._is_shared = form.layers > 1 or units.size > 0 or max_banks is not None
        if self._is_shared:
            self._add_shared_cash(eligible & before.defaulted, budget)
        if max_banks is not None:
            self._limit_recipients(max_banks)

    def _add_shared_cash(self, is_open: Mask, budget: float) -> None:
        """`spending` then has a column for each of the `owners`."""
        program, units = self.program, self._units
        self.owners, owner = np.unique(self.form.bank[is_open], return_inverse=True)
        most = self.form.most_by_bank(self.before.lack, self._banks)[self.owners]
        most = np.minimum(units.up(most), units.down(budget))
        whole = (most <= LARGEST_WHOLE * units.size) & (units.size > 0)  # finer units are relaxed to fractions
        unit = np.where(whole, units.size, 1.0)
        shared = program.variables(np.where(whole, np.round(most / unit), most), whole=whole)
        used = [Coefficients(columns[is_open], 1.0) for columns in self.cash]
        program.rows(np.zeros(len(owner)), *used, Coefficients(shared[owner], -unit[owner]))
        self.spending = Sum(0, shared, unit)

    def _limit_recipients(self, most: int) -> None:
        program, shared = self.program, np.asarray(self.spending.columns)
        self._recipients = gets_cash = program.variables(np.ones(len(shared)), whole=True)
        program.rows(np.zeros(len(shared)), Coefficients(shared, 1.0), Coefficients(gets_cash, -program.upper[shared]))
        program.rows(most, Sum(0, gets_cash, 1.0))
        if not self.linear and self.before.terms.funding_loss is None:  # a cut: some are solvent only with cash
            slack = SOLVENCY_TOLERANCE * (self.before.network.owed + self.before.terms.minimum)
            copies = np.flatnonzero(np.isin(self.form.bank, self.owners) & (self.gap > self.most_received + slack))
            own = gets_cash[np.searchsorted(self.owners, self.form.bank[copies])]
            program.rows(np.zeros(len(copies)), Coefficients(self.solvent[copies], 1.0), Coefficients(own, -1.0))

    def recipients_in(self, values: Floats) -> Mask:
        """The banks that the solver allows any cash."""
        if self._recipients is None:
            return np.ones(self._banks, bool)
        return np.isin(np.arange(self._banks), self.owners[values[self._recipients] > 0.5])

    def _add_copies(self, ceiling: Clearing, budget: float, eligible: Mask) -> None:
        program, before, network, parts = self.program, self.before, self.before.network, self.form.parts
        terms = before.terms
        self.gap = _gaps(before)
        self.linear = self.form.is_linear
        most_rise = np.maximum(ceiling.paid - before.paid, 0.0)
        whole = np.zeros(network.size, bool) if parts is None else (parts <= LARGEST_WHOLE) & before.defaulted
        self.unit = np.ones(network.size) if parts is None else np.where(whole, network.owed / parts, 1.0)
        self.rise = program.variables(np.where(whole, np.round(most_rise / self.unit), most_rise), whole=whole)

        most_cash = np.minimum(before.lack, budget) * eligible
        self.spare = program.variables(most_cash * ((terms.of_assets > 0) | (terms.funding_loss is not None)))
        self.cash: list[Indices] = [self.spare]
        self._junior_rise = self.rise.copy()
        if self.linear:
            less_receipts = self._less_receipts()
            program.rows(
                np.zeros(network.size), Coefficients(self.rise, 1.0), Coefficients(self.spare, -1.0), less_receipts
            )
            return
        savable = before.defaulted & ~ceiling.defaulted
        self.solvent = program.variables(savable, whole=True)
        if terms.funding_loss is None:
            self.rescue = program.variables(most_cash * savable)
            self.cash.append(self.rescue)
            self._assets_if_solvent, self._assets_if_failing = self.rescue, self.spare
        else:
            self._add_funding_relief(terms.funding_loss, ceiling, savable)
        self._add_seniority(most_rise)
        less_receipts = self._less_receipts()
        most_brought = -np.asarray(less_receipts.factors) * program.upper[np.asarray(less_receipts.columns)]
        self.most_received = np.minimum(np.bincount(less_receipts.rows, most_brought, network.size), self.gap)
        self._split_by_solvency(less_receipts, most_rise, has_idle_means=parts is not None)

    def _less_receipts(self) -> Sum:
        """By bank, minus what its borrowers further pay it."""
        network = self.before.network
        junior = network.owed - self.before.terms.senior_debt
        live = (self.before.defaulted & (junior > 0))[network.borrower]
        borrower = network.borrower[live]
        share = network.amount[live] / junior[borrower]
        return Sum(network.lender[live], self._junior_rise[borrower], -share * self.unit[borrower])

    def _add_funding_relief(self, share: Floats, ceiling: Clearing, savable: Mask) -> None:
        """A bank's external assets rise by its cash, and by the funding of the lenders that are saved."""
        program, before, network = self.program, self.before, self.before.network
        most = np.clip(ceiling.external_assets - before.external_assets, 0.0, self.gap)
        hole = np.maximum(-net_assets(network, before.terms, before.defaulted), 0.0)
        self._assets_if_solvent = program.variables(most * savable)
        self._assets_if_failing = program.variables(most * (before.terms.of_assets > 0))
        self._hole_filled = program.variables(np.ones(network.size), whole=True)
        program.lower[self._hole_filled[hole == 0]] = 1.0
        used = Coefficients(self._assets_if_solvent, 1.0), Coefficients(self._assets_if_failing, 1.0)
        relief = Sum(network.borrower, self.solvent[network.lender], -share[network.borrower] * network.amount)
        zero = np.zeros(network.size)
        program.rows(zero, *used, Coefficients(self._hole_filled, hole), Coefficients(self.spare, -1.0), relief)
        program.rows(zero, *used, Coefficients(self._hole_filled, -most))

    def _add_seniority(self, most_rise: Floats) -> None:
        """A bank that is behind pays its lenders only if it ends solvent, or catches up though it fails."""
        program, before, terms = self.program, self.before, self.before.terms
        has_juniors = (np.diff(before.network.first_debt) > 0) | (self.form.attributed.rate > 0)
        self._behind = banks = np.flatnonzero((before.senior_unpaid > 0) & has_juniors)
        arrears = before.senior_unpaid[banks]
        most = np.maximum(most_rise[banks] - arrears, 0.0)
        most_if_failing = np.clip(
            (np.maximum(terms.of_assets, terms.of_receipts) * self.gap)[banks] - arrears, 0.0, most
        )
        self._junior_rise[banks] = junior = program.variables(most)
        self._catches_up = catches_up = program.variables(most_if_failing > 0, whole=True)
        solvent = self.solvent[banks]
        zero = np.zeros(len(banks))
        program.rows(zero + 1.0, Coefficients(solvent, 1.0), Coefficients(catches_up, 1.0))
        program.rows(
            zero, Coefficients(junior, 1.0), Coefficients(solvent, -most), Coefficients(catches_up, -most_if_failing)
        )
        program.rows(
            zero,
            Coefficients(junior, 1.0),
            Coefficients(self.rise[banks], -1.0),
            Coefficients(solvent, arrears),
            Coefficients(catches_up, arrears),
        )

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
        program.rows(zero, Coefficients(self.saving, 1.0), Coefficients(self.passing, 1.0), less_receipts)
        # If it ends solvent, cash and receipts fill its gap.
        needed = np.maximum(gap - GAP_NOISE * (before.network.owed + terms.minimum), 0.0)
        program.rows(zero, Coefficients(self.saving, 1.0), Coefficients(solvent, -most_received))
        program.rows(
            zero,
            Coefficients(solvent, needed),
            Coefficients(self._assets_if_solvent, -1.0),
            Coefficients(self.saving, -1.0),
        )
        # If it does not, they stay within its gap.
        program.rows(
            gap, Coefficients(solvent, gap), Coefficients(self._assets_if_failing, 1.0), Coefficients(self.passing, 1.0)
        )
        program.rows(most_received, Coefficients(solvent, most_received), Coefficients(self.passing, 1.0))
        # It pays in full, or what the rule of default leaves of them.
        program.rows(
            idle,
            Coefficients(self.rise, self.unit),
            Coefficients(solvent, idle - most_rise),
            Coefficients(self._assets_if_failing, -terms.of_assets),
            Coefficients(self.passing, -terms.of_receipts),
        )

    def add_scores(self) -> list[Sum]:
        """By copy, the rise in its score."""
        before, weights, program = self.before, self.form.attributed, self.program
        copies = np.arange(before.network.size)
        scores = [
            Sum(copies, self.rise, weights.paid * self.unit),
            Sum(copies, self._junior_rise, weights.rate_by_unit(before.network, before.terms) * self.unit),
        ]
        if not self.linear:
            scores.append(Sum(copies, self.solvent, weights.solvent * before.defaulted))
        self._in_arrears = banks = np.flatnonzero(weights.senior * before.senior_unpaid)
        self._senior_rise = program.variables(np.minimum(before.senior_unpaid[banks], program.upper[self.rise[banks]]))
        program.rows(np.zeros(len(banks)), Coefficients(self._senior_rise, 1.0), Coefficients(self.rise[banks], -1.0))
        return [*scores, Sum(banks, self._senior_rise, weights.senior[banks])]

    def require_solvent(self, banks: Mask, unless: Indices | None = None) -> None:
        """`unless` has, for each of these copies, the column of a binary that lets it fail."""
        program, saved = self.program, (self.rise if self.linear else self.solvent)[banks]
        whole_way = self.gap[banks] * FILLED if self.linear else np.ones(len(saved))
        can_be_saved = program.upper[saved] >= whole_way
        whole_way = np.where(can_be_saved, program.upper[saved], whole_way)
        if unless is None and can_be_saved.all():
            program.lower[saved] = whole_way
        else:
            excuse = [] if unless is None else [Coefficients(unless, -whole_way)]
            program.rows(-whole_way, Coefficients(saved, -1.0), *excuse)

    def solvent_in(self, values: Floats) -> Mask:
        """The banks that the solver makes solvent."""
        if self.linear:
            return self.before.defaulted & (values[self.rise] >= FILLED * self.gap)
        return values[self.solvent] > 0.5

    def cash_in(self, values: Floats) -> Floats:
        """The solver's cash by bank. In one layer, that for the banks that it makes solvent is left out."""
        cash = np.zeros(self._banks + 1)
        if self._is_shared:
            banks, columns, unit = self.owners, np.asarray(self.spending.columns), np.asarray(self.spending.factors)
        else:
            banks, columns, unit = self.form.bank, self.spare, 1.0 * ~self.solvent_in(values)
        cash[banks] = values[columns] * unit * (values[columns] > DUST * self.program.upper[columns])
        return self._units.nearest(cash[:-1])

    def encode(self, plan: Floats) -> Floats:
        """The variables' values for a plan."""
        before, after = self.before, self.form.after(plan)
        cash = self.form.by_copy(plan)
        if self._is_shared:
            needed = cash_needed(before.network, before.terms, after.received, after.defaulted)
            cash = np.minimum(needed, cash) * before.defaulted
        values = np.zeros(len(self.program.upper))
        values[self.rise] = (after.paid - self.before.paid) / self.unit
        values[self.spare] = cash
        values[self._senior_rise] = (before.senior_unpaid - after.senior_unpaid)[self._in_arrears]
        if not self.linear:
            saved = self.before.defaulted & ~after.defaulted
            more_received = np.minimum(after.received - self.before.received, self.most_received)
            values[self.solvent] = saved
            more_assets = cash
            if after.terms.funding_loss is not None:
                more_assets = np.clip(after.external_assets - self.before.external_assets, 0.0, self.gap)
                values[self._hole_filled] = (more_assets > 0) | (self.program.lower[self._hole_filled] > 0)
            values[self._assets_if_solvent] = more_assets * saved
            values[self._assets_if_failing] = more_assets * ~saved
            behind = self._behind
            to_juniors = np.maximum(values[self.rise[behind]] - self.before.senior_unpaid[behind], 0.0)
            values[self._junior_rise[behind]] = to_juniors
            values[self._catches_up] = (to_juniors > 0) & ~saved[behind]
            values[self.saving] = more_received * saved
            values[self.passing] = more_received * ~saved
        if self._is_shared:
            values[np.asarray(self.spending.columns)] = plan[self.owners] / np.asarray(self.spending.factors)
        if self._recipients is not None:
            values[self._recipients] = plan[self.owners] > 0
        return np.where(self.program.whole, np.round(values), values)
