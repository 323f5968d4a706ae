"""What any plan does: as things stand, under a further shock, and over scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.criteria import LIQUIDITY, Criterion, Figure
from bagehot.analytics.network import Floats, Mask, Network, checked_amounts
from bagehot.analytics.notation.labelled import holds_row_numbers, is_labelled
from bagehot.analytics.notation.numbers import in_figures
from bagehot.analytics.plans import Evaluation, Intervention, Plan
from bagehot.analytics.scenarios import Scenarios, uncertainty
from bagehot.analytics.scenarios.clearings import ClearedBatch, clear_scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for, weights_for
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts
from bagehot.errors import InputError

ROUNDING = 1e-13  # of the objective
WHOLE_DEBT = 1e-12  # of a debt: a haircut that is so near it is all of it
FURTHER_SHOCKS = (0.0001, 0.001, 0.01)


@dataclass(frozen=True)
class Sensitivity:
    """A plan's `gain` over no plan, and the `defaults` with it, if external assets lose a `further_shock` first."""

    further_shock: float
    gain: float
    defaults: int


@dataclass(frozen=True, eq=False)
class ScenarioOutcomes:
    """A network over scenarios. `default_probability` and `doubts` are by bank, and all else by scenario."""

    liquidity: Floats
    defaults: Floats
    default_probability: Floats
    outside_losses: Floats
    bank_losses: Floats
    objective: Floats
    unpaid: Floats
    probability: Floats
    targets_stand: Floats  # 1 if every bank that was to be solvent is, and else 0
    doubts: dict[str, Floats]  # only over drawn networks

    def __iter__(self) -> Iterator[Floats]:
        """Programs may unpack the first three."""
        return iter((self.liquidity, self.defaults, self.default_probability))

    def mean(self, figure: Figure) -> float:
        return float(self.probability @ getattr(self, figure.key))


@dataclass(frozen=True, eq=False)
class Outlook:
    """The network over scenarios, `before` and `after` a plan.

    Each has `liquidity`, `outside_losses`, `bank_losses`, `defaults` and the weighted `objective` by scenario, and
    `default_probability` by bank.
    """

    before: ScenarioOutcomes
    after: ScenarioOutcomes
    criterion: Criterion = field(default=LIQUIDITY, kw_only=True)

    @property
    def _gains(self) -> Floats:
        return self.criterion.sign * (self.after.objective - self.before.objective)

    @property
    def gain(self) -> float:
        """By how much the plan improves its objective on average."""
        return float(self.after.probability @ self._gains) + 0.0

    @property
    def gain_error(self) -> float:
        """The standard error of `gain`, if the scenarios are a random sample that the plan was not fitted to."""
        deviations = self.after.probability * (self._gains - self.gain)
        error = float(np.sqrt(deviations @ deviations * len(deviations) / (len(deviations) - 1)))
        return error if error > ROUNDING * abs(self.before.objective).max() else 0.0


def scenario_outcomes(
    network: Network, terms: Terms, plan: Plan, scenarios: Scenarios, criterion: Criterion, targets: Mask | None = None
) -> ScenarioOutcomes:
    """The plan's cash arrives after each scenario's losses."""
    probability, times = scenarios.probabilities, scenarios.times
    default_probability = np.zeros(network.size)
    sums: dict[str, list[Floats]] = {
        key: [] for key in ("objective", "unpaid", "targets_stand", *(figure.key for figure in Figure))
    }
    remaining = plan.debts_left(network)
    stored_loss = None if scenarios.shares_debts else clear_under(remaining.injected(plan.injection), terms).loss
    moments: Floats = np.zeros(1)
    done = 0
    for cleared in clear_scenarios(remaining, terms, scenarios, plan.injection):
        state = cleared.as_clearing(remaining, terms) if isinstance(cleared, ClearedBatch) else cleared
        parts = {figure: np.atleast_2d(figure.by_bank(state)) for figure in Figure}
        for figure, by_bank in parts.items():
            sums[figure.key].append(by_bank.sum(axis=1))
        sums["objective"].append(criterion.weighted(parts[criterion.figure]).sum(axis=1))
        sums["unpaid"].append((state.network.owed - parts[Figure.LIQUIDITY]).sum(axis=1))
        if stored_loss is not None:
            moments = moments + probability[done] * uncertainty.moments(state, stored_loss)
        failed = parts[Figure.DEFAULTS]
        sums["targets_stand"].append(
            np.where(np.any(failed if targets is None else failed[:, targets], axis=1), 0.0, 1.0)
        )
        default_probability += times[done : done + len(failed)] @ failed
        done += len(failed)
    default_probability /= times.sum()
    by_scenario = {key: np.concatenate(values) for key, values in sums.items()}
    doubts = {} if stored_loss is None else uncertainty.by_bank(moments, network.claims)
    return ScenarioOutcomes(
        default_probability=default_probability, probability=probability, doubts=doubts, **by_scenario
    )


def outlook(intervention: Intervention, scenarios: Scenarios) -> Outlook:
    """What a plan does over scenarios. Its cash arrives after their losses.

    Args:
        intervention: What a search, or `evaluate`, returned.
        scenarios: Further losses on the network that it was made for.

    Returns:
        The four figures by scenario, and each bank's chance of default, without the plan and with it.
    """
    network, terms, criterion = intervention.before.network, intervention.before.terms, intervention.criterion
    return Outlook(
        before=scenario_outcomes(network, terms, Plan.of(network), scenarios, criterion),
        after=scenario_outcomes(network, terms, intervention.plan, scenarios, criterion),
        criterion=criterion,
    )


def sensitivity(intervention: Intervention, parts: Floats | None = None) -> list[Sensitivity]:
    """What is left of a plan's gain if all external assets lose a further 0.01%, 0.1% or 1%.

    Args:
        intervention: What a search, or `evaluate`, returned.
        parts: The network's `instalments`, if payments are whole.

    Returns:
        A row for each further shock. The gain is in the plan's objective, against no plan under that same shock.
    """
    network, terms = intervention.before.network, intervention.before.terms
    rows = []
    for shock in FURTHER_SHOCKS:
        crisis = network.after_loss(shock)
        with_plan = intervention.after.network.with_assets(crisis.external_assets, crisis.holdings)
        before = clear_in_parts(crisis, terms, parts)
        after = clear_in_parts(with_plan.injected(intervention.plan.injection), terms, parts)
        rows.append(Sensitivity(shock, intervention.criterion.gain(before, after), after.defaults))
    return rows


def with_haircut(plan: Plan, network: Network, amounts: Floats) -> Plan:
    """A haircut of the whole debt forgives it."""
    is_whole = amounts >= network.amount * (1 - WHOLE_DEBT)
    is_over, is_twice = amounts > network.amount * (1 + WHOLE_DEBT), plan.forgiven & (amounts > 0) & ~is_whole
    for debts, fault, fix in (
        (is_over, "is more than the debt", "Correct it. For a percentage, write it as 40%."),
        (is_twice, "is for a debt that is also forgiven whole", "Take it out of --haircut, or out of --forgive."),
    ):
        for debt in np.flatnonzero(debts)[:1]:
            borrower, lender = network.names[network.borrower[debt]], network.names[network.lender[debt]]
            raise InputError(
                f"The haircut of {in_figures(amounts[debt])} {fault}: {borrower} owes {lender} "
                f"{in_figures(network.amount[debt])}. {fix}"
            )
    return Plan(plan.injection, plan.forgiven | is_whole, np.where(is_whole, 0.0, amounts))


def carry_out(before: Clearing, plan: Plan, criterion: Criterion = LIQUIDITY) -> Evaluation:
    """`evaluate` on a network that is already cleared."""
    after = clear_under(plan.applied_to(before.network), before.terms)
    return Evaluation(before, after, *plan, criterion=criterion)


def evaluate(
    network: Network,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    *,
    injection: ArrayLike | None = None,
    forgiven: ArrayLike | None = None,
    haircut: ArrayLike | None = None,
    objective: str = "liquidity",
    weight: Stated | None = None,
    **terms: Unpack[MoreTerms],
) -> Evaluation:
    """Clear a network without a given plan, and with it.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        injection: The cash for each bank; none by default. A pandas Series is matched by its labels.
        forgiven: True for each debt that is forgiven, as `Network.debt_mask` gives it; none by default.
        haircut: By debt, the amount of it that is written off; none by default.
        objective: What its gain is measured in, as for `optimal_bailout`.
        weight: How many times each bank's part of that counts, likewise.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The plan, with the clearings before and after. `sensitivity` and `outlook` say how well it holds.

    Raises:
        InputError: An injection is negative, or an array does not fit the network.

    >>> evaluate(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), alpha=0.5, injection=[1, 0]).liquidity
    4.0
    """
    injection = network.in_order(injection, "injection", absent=0.0)
    cash = None if injection is None else checked_amounts(injection, "injection", network.size)
    if is_labelled(forgiven) and not holds_row_numbers(cast(Any, forgiven).index):
        raise InputError("forgiven goes by position, but has labels. Name its debts with Network.debt_mask.")
    mask = None if forgiven is None else np.asarray(forgiven)
    if mask is not None and (mask.dtype != bool or mask.shape != network.amount.shape):
        raise InputError(f"forgiven must hold {len(network.amount)} truth values, one a debt. See Network.debt_mask.")
    plan = Plan.of(network, cash, mask)
    if haircut is not None:
        plan = with_haircut(plan, network, checked_amounts(haircut, "haircut", len(network.amount)))
    criterion = Criterion.named(objective, weights_for(network, weight))
    before = clear_under(network, terms_for(network, alpha, beta, **terms))
    return carry_out(before, plan, criterion)
