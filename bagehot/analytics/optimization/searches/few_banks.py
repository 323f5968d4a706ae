"""Bailouts and rescues in which only so many banks may get cash.

Once the recipients are chosen, the usual search shares the cash out among them. So these searches add the ways to
choose. The plan for any number of banks gives a first bound. Closer ones come from the Lagrangian relaxation, from
the program, or from trying every choice if there are few.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from itertools import chain, combinations, zip_longest

import numpy as np

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.optimization.bounds import cash as bounds
from bagehot.analytics.optimization.reductions import fixed_prices
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.optimization.searches.bailout import BailoutSearch
from bagehot.analytics.optimization.searches.cash import CashSearch
from bagehot.analytics.optimization.searches.phases import Phase
from bagehot.analytics.optimization.searches.rescue import RescueSearch
from bagehot.analytics.optimization.units import Units
from bagehot.analytics.progress import Deadline, silence, watching

FEW_CHOICES = 300  # of recipients: up to so many are each searched
CANDIDATES = 60  # banks of each kind that an exchange may bring in
SUBGRADIENT_STEPS = 8_000  # more than without a limit, since the recipients keep changing
TOKEN_MERIT = 1e-300  # so that a recipient with nothing of its own at stake still has a place
GUIDES = (0.3, 0.6, 0.9, 1.0)  # how far the subgradient method has come when its choice of banks is tried


def _largest(values: Floats, count: int) -> Indices:
    """The banks with so many of the largest values, of those above 0."""
    return np.argsort(-values, kind="stable")[: min(count, np.count_nonzero(values > 0))]


class _FewBanks(CashSearch):
    max_banks: int

    @abstractmethod
    def _among(self, eligible: Mask) -> "BailoutSearch | RescueSearch":
        """The search without a limit on their number, on the same extensive form."""

    def _mask(self, banks: Indices | list[int]) -> Mask:
        return np.isin(np.arange(len(self.best)), banks)

    def _search_among(self, eligible: Mask, deadline: Deadline) -> CashSearch:
        with watching(silence()):
            search = self._among(eligible)
            if not self.best[~eligible].any():
                search.offer(self.best)
            search.run(deadline)
        self.crashes += search.crashes
        self.offer(search.best)
        return search

    def _plan_freely(self, deadline: Deadline) -> Floats:
        free = self._search_among(self.plans.eligible, deadline)
        self.tighten(free.value if free.proven else free.bound)
        self.offer(free.best * self._mask(_largest(free.best, self.max_banks)))
        return free.best

    @property
    def _useful(self) -> Indices:
        """The banks whose cash could change anything. Under a valuation that is any bank."""
        plans, before = self.plans, self.form.before
        is_troubled = before.defaulted | (before.sold_share > 0) | (self.terms.valuation is not None)
        return np.flatnonzero(self.form.most_by_bank(is_troubled.astype(float), len(plans.eligible)) * plans.eligible)

    @property
    def _has_few_choices(self) -> bool:
        banks = len(self._useful)
        return self.max_banks < banks <= FEW_CHOICES and math.comb(banks, self.max_banks) <= FEW_CHOICES

    def _try_every_choice(self, deadline: Deadline) -> None:
        """No plan does better than the best that any choice of recipients allows."""
        choices = list(combinations(self._useful.tolist(), self.max_banks))
        most = self.value
        for done, banks in enumerate(choices):
            if deadline.passed:
                return
            search = self._search_among(self._mask(list(banks)), deadline.share(1 / (len(choices) - done)))
            most = max(most, search.value if search.proven else search.bound)
        self.tighten(most)


class FewBanksBailout(_FewBanks, BailoutSearch):
    def __init__(self, instance: Instance, budget: float, eligible: Mask, units: Units, max_banks: int) -> None:
        self.max_banks = max_banks
        BailoutSearch.__init__(self, instance, budget, eligible, units)
        self.has_greedy, self.beats_greedy = False, True
        at_stake, need = self.plans.most_at_stake * eligible, self.plans.usable(self.form.before)
        by_cash = at_stake / np.maximum(need, self.budget / max_banks or 1.0)  # a place is worth a share of the budget
        self._merits = [at_stake, by_cash]  # each ranks the banks as recipients

    def _among(self, eligible: Mask) -> BailoutSearch:
        return BailoutSearch(self.instance, self.budget, eligible, self.plans.units, self.form)

    def _like(self, instance: Instance, budget: float, units: Units) -> BailoutSearch:
        return FewBanksBailout(instance, budget, self.plans.eligible, units, self.max_banks)

    def portfolio(self) -> list[Phase]:
        return [
            Phase("choosing the banks", self._exchange, 0.1, least_seconds=0.1),
            Phase("planning for any number of banks", self._start_from_free_plan, 0.25),
            Phase("choosing the banks", self._exchange, 0.15),
            Phase("sharing the cash out", self._share_out, 0.15),
        ]

    def phases(self) -> list[Phase]:
        has_bound = self.terms.are_among(bounds.COVERS) and self.form.parts is None
        return [
            Phase("solving", self._solve, 0.8, self.is_small),
            *self.portfolio(),
            Phase("bounding", self._bound, 0.2 if self.is_solvable else 0.6, has_bound),
            Phase("choosing the banks", self._exchange, 0.15 if self.is_solvable else 0.5, has_bound),
            Phase("sharing the cash out", self._share_out, 0.15 if self.is_solvable else 0.5, has_bound),
            Phase("trying every choice", self._try_every_choice, 0.7, not self.has_program and self._has_few_choices),
            Phase("bounding at fixed prices", self._bound_at_fixed_prices, 0.9, fixed_prices.applies_to(self.terms)),
            Phase("solving", self._solve, 0.97, self.is_solvable),
        ]

    def _saving(self, banks: list[int]) -> Floats:
        """The cash that saves these banks, in their order, as far as the budget goes."""
        plans = self.plans
        need = plans.need(plans.highest * self.form.by_copy(self._mask(banks)))[banks]
        left = plans.units.down(np.maximum(self.budget - (np.cumsum(need) - need), 0.0))
        cash = plans.nothing.copy()
        cash[banks] = np.minimum(need, left)
        return plans.shaved(cash, self.budget)

    def _choices_near(self, banks: list[int], candidate: int) -> Iterator[list[int]]:
        """With one more bank, or with it in the place of each. It comes last, and so takes what is left."""
        if len(banks) < self.max_banks:
            yield [*banks, candidate]
        for leaving in banks[::-1][:CANDIDATES]:
            yield [*(bank for bank in banks if bank != leaving), candidate]

    def _exchange(self, deadline: Deadline) -> None:
        """Start from the first banks by each merit. Then add or exchange one bank at a time, while that gains."""
        for merit in self._merits:
            self.offer(self._saving(_largest(merit, self.max_banks).tolist()))
        count = self.max_banks + CANDIDATES
        in_turn = zip_longest(*(_largest(merit, count).tolist() for merit in self._merits[::-1]))
        candidates = [bank for bank in dict.fromkeys(chain.from_iterable(in_turn)) if bank is not None]
        value = -np.inf
        while self.value > value + self.slack and not self.proven:
            value = self.value
            for candidate in candidates:
                banks = _largest((self._merits[1] + TOKEN_MERIT) * (self.best > 0), self.max_banks).tolist()
                for choice in () if candidate in banks else self._choices_near(banks, candidate):
                    if deadline.passed:
                        return
                    self.offer(self._saving(choice))

    def _start_from_free_plan(self, deadline: Deadline) -> None:
        free = self._plan_freely(deadline)
        self._merits += [free, self.plans.most_at_stake * (free > 0)]

    def _share_out(self, deadline: Deadline) -> None:
        if self.best.any():
            self._search_among(self.best > 0, deadline)

    def _bound(self, deadline: Deadline) -> None:
        form, plans = self.form, self.plans
        relaxation = bounds.CashRelaxation(form, self.ceiling, plans.eligible, self.budget, plans.units, self.max_banks)
        shares = form.objective.layer_shares(form.rise(form.after(self.best)))
        guides = list(GUIDES)
        for iterate in relaxation.iterates(shares, SUBGRADIENT_STEPS, deadline):
            self.tighten(iterate.bound)
            if guides and iterate.done >= guides[0]:
                del guides[0]
                self._merits.append(iterate.worth)
                self.offer(self._saving(_largest(iterate.worth, self.max_banks).tolist()))
            if self.proven:
                return


class FewBanksRescue(_FewBanks, RescueSearch):
    def __init__(
        self, instance: Instance, targets: Mask, eligible: Mask, units: Units, confidence: float, max_banks: int
    ) -> None:
        self.max_banks = max_banks
        RescueSearch.__init__(self, instance, targets, eligible, units, confidence)
        if self.bound > -np.inf and np.count_nonzero(self._least.floor) > max_banks:
            self.bound = -np.inf  # so many need cash of their own, whatever the others get

    def _among(self, eligible: Mask) -> RescueSearch:
        return RescueSearch(self.instance, self.targets, eligible, self.plans.units, self.confidence, self.form)

    def portfolio(self) -> list[Phase]:
        return [
            Phase("planning for any number of banks", self._start_from_free_plan, 0.3),
            Phase("choosing the banks", lambda deadline: self._build_up(self._least.floor > 0, deadline), 0.4),
        ]

    def phases(self) -> list[Phase]:
        return [
            Phase("solving", self._solve, 0.8, self.is_small and self.is_solvable),
            *self.portfolio(),
            Phase("trying every choice", self._try_every_choice, 0.9, not self.is_solvable and self._has_few_choices),
            Phase("solving", self._solve, 0.95, self.is_solvable),
        ]

    def _still_lacking(self, recipients: Mask) -> tuple[bool, float]:
        """With these banks saved: whether the targets still fail too often, and by how much they fall short."""
        state = self.plans.supported(self.plans.highest * self.form.by_copy(recipients))
        lack = self.form.objective.by_layer(state.lack * self._chance.targets)
        return not self._chance.holds_in(state), float(self.form.objective.probability @ lack)

    def _build_up(self, recipients: Mask, deadline: Deadline) -> None:
        """Add the bank that leaves the targets least short, until they stand. Then share the cash out."""
        choosing, plans = deadline.share(1 / 2), self.plans
        while self._still_lacking(recipients)[0]:
            state = plans.supported(plans.highest * self.form.by_copy(recipients))
            unpaid = self.form.most_by_bank(plans.network.owed - state.paid, len(recipients)) * plans.eligible
            merits = plans.need_in(state, self._chance.targets), unpaid
            candidates = np.unique(np.concatenate([_largest(merit * ~recipients, CANDIDATES) for merit in merits]))
            if recipients.sum() >= self.max_banks or not candidates.size or choosing.passed:
                return
            recipients = min((recipients | self._mask([bank]) for bank in candidates), key=self._still_lacking)
        self._search_among(recipients, deadline)

    def _start_from_free_plan(self, deadline: Deadline) -> None:
        """Keep ever fewer of its largest recipients, and choose the rest anew."""
        free, needed = self._plan_freely(deadline.share(1 / 2)), self._least.floor > 0
        room = self.max_banks - int(needed.sum())
        for kept in dict.fromkeys((room, room // 2)):
            if not self.proven:
                self._build_up(needed | self._mask(_largest(free * ~needed, kept)), deadline.share(1 / 2))
