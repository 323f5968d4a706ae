"""Optimal debt forgiveness: theorems 5 and 6 of Kanellopoulos, Kyropoulou and Zhou."""

import numpy as np

from bagehot.analytics.annealing import Walk
from bagehot.analytics.cascade import falls_short
from bagehot.analytics.clearing import Clearing, clear
from bagehot.analytics.forgiveness_model import ForgivenessModel, Goal, best_case
from bagehot.analytics.network import Floats, Mask, Network
from bagehot.analytics.plans import Forgiveness, Status, check_amount, gain
from bagehot.analytics.program import Program
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.analytics.search import Search
from bagehot.analytics.structure import restrict
from bagehot.errors import InputError

OBJECTIVES = ("liquidity", "least-forgiven")
SWEEP = 20_000  # changes tried between two looks at the clock


class ForgivenessSearch(Search[Mask]):
    """Plans are masks over the debts; their worth is the change in the goal's objective."""

    def __init__(self, before: Clearing, goal: Goal) -> None:
        self.before, self.network, self.goal = before, before.network, goal
        network = self.network
        # No bank pays more than it owes, or than it would have if all its borrowers paid in full.
        ceiling = np.minimum(network.owed, network.external_assets + network.claims)
        most = goal.liquidity * (ceiling - before.paid).sum() + goal.receipts @ before.loss
        least = network.shortfall[goal.solvent].sum()
        stake = max(most, goal.price * network.amount[goal.free].sum() * 1e-2, 1e-3 * goal.liquidity * before.liquidity)
        super().__init__(np.zeros(len(network.amount), bool), float(most - goal.price * least), stake)
        self.offer(self.best)
        self.savable = best_case(before, goal.free) == 1
        if least > goal.cap * (1 + 1e-9) or not self.savable[goal.solvent].all():
            self.bound = -np.inf

    def after(self, plan: Mask) -> Clearing:
        return clear(self.network.forgiving(plan), self.before.alpha, self.before.beta)

    def worth(self, plan: Mask) -> float:
        goal, state, forgiven = self.goal, self.after(plan), self.network.amount[plan].sum()
        if forgiven > goal.cap * (1 + 1e-12) or state.defaulted[goal.solvent].any():
            return -np.inf
        receipts = goal.receipts @ (state.received - self.before.received)
        return float(goal.liquidity * gain(self.before, state) + receipts - goal.price * forgiven)

    def encode(self, plan: Mask) -> Floats:
        return self.model.encode(self.after(plan), plan)

    def decode(self, values: Floats) -> Mask:
        return self.model.decode(values)

    def exclude(self, program: Program, values: Floats) -> bool:
        kept = values[self.model.keep] > 0.5  # this very plan has been cleared, so its worth is known
        program.rows(kept.sum() - 1, (0, self.model.keep, np.where(kept, 1.0, -1.0)))
        return True

    def _anneal(self, walk: Walk, sweeps: int, hopeful: bool, deadline: Deadline) -> None:
        """Cool over `sweeps`, or faster if the deadline is near.

        A `hopeful` walk starts with every bank propped up, at a price for what it lacks that rises
        until the bank is forgiven into solvency or let go. That crosses the cliffs of default costs.
        """
        goal, amount, free = self.goal, self.network.amount, np.flatnonzero(self.goal.free)
        optional = np.flatnonzero(self.savable & ~goal.solvent)
        walk.reset(self.best, goal.solvent | (self.savable & hopeful))
        time, rent, done = deadline.left, 0.02, 0.0
        for sweep in range(sweeps):
            if done >= 1:
                break
            done = max((sweep + 1) / sweeps, 1 - deadline.left / time if time else 1.0)
            late, spent, penalty = done > 0.85, amount[~walk.kept].sum(), (4 * 4**done if hopeful else 1.2 * 12**done)
            if late:
                walk.reset(~walk.kept, goal.solvent)
            elif hopeful and done > 0.2:
                walk.sweep_props(optional, liquidity=1.0, price=penalty)
            if goal.cap < np.inf:  # a rent on the cap rations it, until the last sweeps fill it
                rent *= 1.15 if spent > 0.97 * goal.cap else 0.9
            walk.sweep_debts(
                goal.free,
                walk.random.choice(free, min(5 * len(free), SWEEP)),
                liquidity=goal.liquidity,
                penalty=1e6 if late else penalty,
                price=goal.price + (rent if goal.cap < np.inf and not late else 1e-12),
                room=goal.cap - spent,
                heat=0.0 if done > 0.95 else 0.4 * 0.02**done,
            )
            if late:
                self.offer(~walk.kept)

    def _restore_idle(self, walk: Walk, deadline: Deadline) -> None:
        """Give back every forgiven debt whose return loses nothing."""
        goal = self.goal

        def keep_if_no_worse(plan: Mask) -> bool:
            if better := (value := self.worth(plan)) >= self.value - 1e-4 * self.noise:
                self.best, self.value = plan, value
            return better

        walk.reset(self.best, goal.solvent)
        for _ in range(3):
            terms = {"liquidity": goal.liquidity, "penalty": 1e12, "price": goal.price + 1e-10, "room": np.inf}
            walk.sweep_debts(goal.free, np.flatnonzero(~walk.kept), heat=0.0, singly=True, **terms)
        keep_if_no_worse(~walk.kept)
        restored = True
        while restored:
            restored = False
            for debt in np.flatnonzero(self.best):
                if deadline.passed:
                    return
                plan = self.best.copy()
                plan[debt] = False
                restored |= keep_if_no_worse(plan)

    def run(self, deadline: Deadline) -> None:
        if self.proven or not self.goal.free.any():
            self.bound = self.value
            return
        walk, choices = (
            Walk(self.network, self.before.alpha, self.before.beta, self.goal.receipts),
            self.goal.free.sum(),
        )
        if self.value == -np.inf:
            self.offer(self.goal.free)
        local, sweeps = deadline.share(0.1 if choices < 4000 else 0.4), 8
        cliffs = self.goal.liquidity > 0 and min(self.before.alpha, self.before.beta) < 1
        while not self.proven:
            self._anneal(walk, sweeps, False, local.share(0.25 if cliffs else 1.0))
            if cliffs:
                self._anneal(walk, sweeps, True, local)
            checkpoint(f"local search: {self.best.sum():,} debts forgiven, worth {self.value:,.6g}")
            if local.passed or 3 * sweeps > choices:
                break
            sweeps *= 4
        self.model = ForgivenessModel(self.before, self.goal)
        self.prove(self.model.program, deadline.share(0.98 if choices < 4000 else 0.9))
        if self.value > -np.inf:
            self._restore_idle(walk, Deadline(max(deadline.left, 0.5)))


def _at_risk(network: Network, defaulted: Mask) -> Mask:
    """The defaulting banks, and all that could fail if every claim on a bank at risk were lost.

    The others can pay in full whatever is forgiven to those at risk. So restoring their own debts
    in any plan lowers no payment, and some best plan forgives none of them.
    """
    for _ in range(100):
        checkpoint()
        worst = network.external_assets + network.matrix.T @ (~defaulted).astype(np.float64)
        wider = defaulted | falls_short(worst, network.owed)
        if (wider == defaulted).all():
            return defaulted
        defaulted = wider
    return np.ones(network.size, bool)  # a very long chain: counting everybody in is safe too


def optimal_forgiveness(
    network: Network,
    alpha: float = 1.0,
    beta: float = 1.0,
    time_limit: float = 60,
    *,
    objective: str = "liquidity",
    solvent: list[str] | None = None,
    max_forgiven: float | None = None,
    protected: list[tuple[str, str]] | None = None,
) -> Forgiveness:
    """The debts whose removal maximises liquidity, or is least, while the banks in `solvent` are so.

    At most `max_forgiven` is forgiven, and none of the `protected` (borrower, lender) debts.

    >>> network = Network.from_matrix([[0, 3, 5], [0, 0, 0], [0, 0, 0]], [5, 0, 0])
    >>> optimal_forgiveness(network, alpha=0.5).forgiven.tolist()
    [True, False]
    """
    if objective not in OBJECTIVES:
        raise InputError(f"objective must be one of {', '.join(OBJECTIVES)}, but is {objective!r}.")
    cap = np.inf if max_forgiven is None else check_amount(max_forgiven, "max_forgiven")
    deadline, before = Deadline(time_limit), clear(network, alpha, beta)
    targets, least = network.bank_mask(solvent or []), objective == "least-forgiven"
    risky = _at_risk(network, before.defaulted)
    free = risky[network.borrower] & ~network.debt_mask(protected or []) & (network.amount <= cap * (1 + 1e-12))
    free &= network.amount > 0
    # The safe lenders of banks at risk join the search as passive creditors, whose claims are choices.
    banks = risky.copy()
    banks[network.lender[free]] = True
    part, debts = restrict(network, banks)
    part = part.injected(np.append(2 * network.owed[banks] * ~risky[banks], 0.0))
    choices = np.zeros(len(part.amount), bool)
    choices[: len(debts)] = free[debts]
    goal = Goal(choices, np.append(targets[banks], False), np.zeros(part.size), float(not least), float(least), cap)
    search = ForgivenessSearch(clear(part, alpha, beta), goal)
    search.run(deadline)

    forgiven = np.zeros(len(network.amount), bool)
    forgiven[debts] = search.best[: len(debts)]
    after = clear(network.forgiving(forgiven), alpha, beta)
    status, bound, gap = search.verdict(0.0, -1) if least else search.verdict(before.liquidity, 1)
    if status is Status.OPTIMAL and not least:
        bound = after.liquidity
    return Forgiveness(before, after, status, bound, gap, forgiven)
