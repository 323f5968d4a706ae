"""The search for one cash plan that serves a stack of scenarios, perhaps in whole units.

The program is `CashModel` on the stack, with one more variable for each bank: its cash, of which
each of its copies may use any part. On a large stack it holds the hardest scenarios alone. Leaving
scenarios out only drops conditions, so its bound still holds.
"""

import numpy as np

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels.rule import SOLVENCY_TOLERANCE
from bagehot.analytics.network import Floats, Mask
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvency import cash_needed, cash_to_pay_in_full
from bagehot.analytics.solvers.cash_model import DUST, LARGEST_WHOLE, CashModel
from bagehot.analytics.solvers.cash_search import least_stake, may_fail_harmlessly, take_leaner
from bagehot.analytics.solvers.program import Program, Term
from bagehot.analytics.solvers.search import Search
from bagehot.analytics.solvers.stack import Stack
from bagehot.analytics.solvers.structure import propped_up
from bagehot.analytics.solvers.units import Units

PROGRAM_COPIES = 4_000  # beyond these, the solver gets nowhere in a minute
JUST_ENOUGH = 1e-7  # the solver means to give a bank what it needs if it comes within this share
FITTINGS = 3


class SharedCashModel:
    """`banks` are those that may get cash, and `cash` holds the column of each, in its `unit`."""

    def __init__(self, stack: Stack, eligible: Mask, budget: float, units: Units) -> None:
        self.stack = stack
        before = stack.before
        open_to_cash = stack.of_banks(eligible) & before.defaulted
        ceiling = clear_under(before.network.injected(np.where(open_to_cash, budget, 0.0)), before.terms)
        self.copies = CashModel(before, ceiling, budget, open_to_cash, None)
        self.program = program = self.copies.program

        self.banks, owner = np.unique(stack.bank[open_to_cash], return_inverse=True)
        most = np.zeros(len(self.banks))
        np.maximum.at(most, owner, before.lack[open_to_cash])
        most = np.minimum(units.up(most), units.down(budget))
        whole = (most <= LARGEST_WHOLE * units.size) & (units.size > 0)  # finer units are relaxed to fractions
        self.unit = np.where(whole, units.size, 1.0)
        self.cash = program.variables(np.where(whole, np.round(most / self.unit), most), whole=whole)
        used = [Term(columns[open_to_cash], 1.0) for columns in self.copies.cash]
        program.rows(np.zeros(len(owner)), *used, Term(self.cash[owner], -self.unit[owner]))

    def encode(self, plan: Floats) -> Floats:
        before = self.stack.before
        cash = self.stack.of_banks(plan)
        after = clear_under(before.network.injected(cash), before.terms)
        needed = cash_needed(before.network, before.terms, after.received, after.defaulted)
        values = self.copies.encode(after, np.minimum(needed, cash) * before.defaulted)
        values[self.cash] = plan[self.banks] / self.unit
        return np.where(self.program.whole, np.round(values), values)


class SharedCashSearch(Search[Floats]):
    """Plans are the cash given to each bank of the whole network."""

    model: SharedCashModel
    _modelled: Mask  # the copies that the model holds

    def __init__(self, stack: Stack, eligible: Mask, units: Units, savable: Mask, bound: float, stake: float) -> None:
        self.stack = stack
        self.before = before = stack.before
        self.eligible = eligible
        self.units = units
        self.nothing = np.zeros(len(eligible))
        super().__init__(self.nothing, bound, stake + stack.aim.by_scenario(least_stake(before, savable)).max())

    def after(self, cash: Floats) -> Clearing:
        return clear_under(self.before.network.injected(self.stack.of_banks(cash)), self.before.terms)

    def _need(self, solvent: Mask, state: Clearing) -> Floats:
        """By bank, the least cash with which its `solvent` copies are so on the receipts of this state."""
        network = self.before.network
        lack = cash_needed(network, self.before.terms, state.received, state.defaulted)
        noise = SOLVENCY_TOLERANCE / 2 * network.owed
        short = solvent & (lack > noise) & self.stack.of_banks(self.eligible)
        need = self.nothing.copy()
        np.maximum.at(
            need, self.stack.bank[short], self.units.up(lack - noise)[short] if self.units.size else lack[short]
        )
        return need

    def need(self, solvent: Mask, cash: Floats) -> Floats:
        """By bank, the least cash with which its `solvent` copies are so, while all other copies have `cash`."""
        funded = self.before.network.injected(self.stack.of_banks(cash))
        propped = propped_up(funded, self.before.terms, solvent & self.stack.of_banks(self.eligible))
        return self._need(solvent, clear_under(propped, self.before.terms))

    def fund(self, solvent: Mask, cash: Floats) -> Floats:
        """`cash`, raised where the `solvent` copies need more."""
        return np.maximum(cash, self.need(solvent, cash))

    def trim(self, cash: Floats) -> Floats:
        """The plan without the cash that changes no payment in any scenario."""
        state = self.after(cash)
        paid_out = np.zeros(len(cash), bool)
        paid_out[self.stack.bank[state.defaulted & (self.before.terms.of_assets > 0)]] = True
        return np.where(paid_out, cash, np.minimum(cash, self._need(~state.defaulted, state)))

    def drop_idle_rescues(self, deadline: Deadline) -> None:
        before = self.before
        if may_fail_harmlessly(before.terms) or before.terms.declared is not None:
            state = self.after(self.best)
            enough = cash_to_pay_in_full(before.network, before.terms, state.received, state.defaulted)
            lean = self.nothing.copy()
            np.maximum.at(lean, self.stack.bank[before.defaulted], enough[before.defaulted])
            take_leaner(self, self.units.up(lean), deadline)

    def build_model(self, budget: float, hardness: Floats) -> SharedCashModel:
        """Set up the program over as many scenarios as fit, by their `hardness`, and at least one."""
        hardest = np.argsort(-hardness, kind="stable")
        sizes = np.bincount(self.stack.aim.scenario)[hardest]
        stack, self._modelled = self.stack.only(hardest[: max((np.cumsum(sizes) <= PROGRAM_COPIES).sum(), 1)])
        self.model = SharedCashModel(stack, self.eligible, budget, self.units)
        return self.model

    def encode(self, plan: Floats) -> Floats:
        return self.model.encode(plan)

    def read(self, values: Floats) -> tuple[Mask, Floats]:
        """The copies that the solver makes solvent, and its cash."""
        model = self.model
        solvent = np.zeros(len(self._modelled), bool)
        solvent[self._modelled] = model.copies.solvent_in(values)
        cash = self.nothing.copy()
        meant = values[model.cash] > DUST * model.program.upper[model.cash]
        cash[model.banks] = values[model.cash] * model.unit * meant
        return solvent, self.units.nearest(cash)

    def repaired(self, solvent: Mask, cash: Floats, factor: float) -> Floats:
        """Exactly what it needs for a bank that the solver gives about that, and `factor` times `cash` for others."""
        fitted = cash
        for _ in range(FITTINGS):  # what a bank needs depends on the cash of those that fail in some scenario
            need = self.need(solvent, fitted)
            fitted = np.where(cash <= need * (1 + JUST_ENOUGH), need, self.units.nearest(cash * factor))
        return self.fund(solvent, fitted)

    def exclude(self, program: Program, values: Floats) -> bool:
        return False
