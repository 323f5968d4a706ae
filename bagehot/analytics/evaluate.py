"""What any plan does: as things stand, under a further shock, and over scenarios."""

from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from bagehot.analytics.clearing import Clearing, clear_under
from bagehot.analytics.kernels.scenario_batches import CONTAGION, FUNDAMENTAL
from bagehot.analytics.network import Floats, Network, checked_amounts
from bagehot.analytics.plans import Evaluation, Intervention, Plan, gain
from bagehot.analytics.scenarios import Scenarios
from bagehot.analytics.stated_terms import MoreTerms, Stated, terms_for
from bagehot.analytics.stress import clear_each, clear_scenarios
from bagehot.analytics.terms import Terms
from bagehot.analytics.whole_payments import clear_in_parts
from bagehot.errors import InputError

FURTHER_SHOCKS = (0.0001, 0.001, 0.01)


@dataclass(frozen=True)
class Sensitivity:
    """A plan's `gain` over no plan, and the `defaults` with it, if external assets lose a `further_shock` first."""

    further_shock: float
    gain: float
    defaults: int


class Prospects(NamedTuple):
    """A network over scenarios."""

    liquidity: Floats  # by scenario
    defaults: Floats  # by scenario
    default_probability: Floats  # by bank


@dataclass(frozen=True, eq=False)
class Outlook:
    """The network over scenarios, `before` and `after` a plan.

    Each has `liquidity` and `defaults` by scenario, and `default_probability` by bank.
    """

    before: Prospects
    after: Prospects

    @property
    def gain(self) -> float:
        """The mean rise in liquidity."""
        return float((self.after.liquidity - self.before.liquidity).mean())

    @property
    def gain_error(self) -> float:
        """The standard error of `gain`, if the scenarios are a random sample that the plan was not fitted to."""
        gains = self.after.liquidity - self.before.liquidity
        return float(gains.std(ddof=1) / np.sqrt(len(gains)))


def prospects(network: Network, terms: Terms, plan: Plan, scenarios: Scenarios) -> Prospects:
    """The plan's cash arrives after each scenario's losses."""
    remaining = network.forgiving(plan.forgiven)
    if terms.has_sales:
        crises = (crisis.injected(plan.injection) for crisis in scenarios.networks(remaining))
        by_bank, (unpaid, defaults) = clear_each(remaining, terms, crises)
    else:
        funded = (assets + plan.injection[:, None] for assets in scenarios.batches(network))
        by_bank, (unpaid, defaults) = clear_scenarios(remaining, terms, funded)
    probability = (by_bank[FUNDAMENTAL] + by_bank[CONTAGION]) / len(scenarios)
    return Prospects(remaining.owed.sum() - unpaid, defaults, probability)


def outlook(intervention: Intervention, scenarios: Scenarios) -> Outlook:
    """What a plan does over scenarios. Its cash arrives after their losses.

    Args:
        intervention: What a search, or `evaluate`, returned.
        scenarios: Further losses on the network that it was made for.

    Returns:
        Liquidity and defaults by scenario, and each bank's chance of default, without the plan and with it.
    """
    network, terms = intervention.before.network, intervention.before.terms
    return Outlook(
        before=prospects(network, terms, Plan.of(network), scenarios),
        after=prospects(network, terms, intervention.plan, scenarios),
    )


def sensitivity(intervention: Intervention, parts: Floats | None = None) -> list[Sensitivity]:
    """What is left of a plan's gain if all external assets lose a further 0.01%, 0.1% or 1%.

    Args:
        intervention: What a search, or `evaluate`, returned.
        parts: The network's `instalments`, if payments are whole.

    Returns:
        A row for each further shock. The gain is against no plan under that same shock.
    """
    network, terms = intervention.before.network, intervention.before.terms
    rows = []
    for shock in FURTHER_SHOCKS:
        crisis = network.after_loss(shock)
        with_plan = intervention.after.network.with_assets(crisis.external_assets, crisis.holdings)
        before = clear_in_parts(crisis, terms, parts)
        after = clear_in_parts(with_plan.injected(intervention.plan.injection), terms, parts)
        rows.append(Sensitivity(shock, gain(before, after), after.defaults))
    return rows


def carry_out(before: Clearing, plan: Plan) -> Evaluation:
    """`evaluate` on a network that is already cleared."""
    after = clear_under(before.network.forgiving(plan.forgiven).injected(plan.injection), before.terms)
    return Evaluation(before, after, plan.injection, plan.forgiven)


def evaluate(
    network: Network,
    alpha: Stated = 1.0,
    beta: Stated = 1.0,
    *,
    injection: ArrayLike | None = None,
    forgiven: ArrayLike | None = None,
    **terms: Unpack[MoreTerms],
) -> Evaluation:
    """Clear a network without a given plan, and with it.

    Args:
        network: The banks and their debts.
        alpha: The share of its external assets that a defaulting bank pays out.
        beta: The share of its receipts that a defaulting bank pays out.
        injection: The cash for each bank; none by default.
        forgiven: True for each debt that is forgiven, as `Network.debt_mask` gives it; none by default.
        **terms: Further terms of default: see `MoreTerms`.

    Returns:
        The plan, with the clearings before and after. `sensitivity` and `outlook` say how well it holds.

    Raises:
        InputError: An injection is negative, or an array does not fit the network.

    >>> evaluate(Network.from_matrix([[0, 4], [0, 0]], [3, 0]), alpha=0.5, injection=[1, 0]).liquidity
    4.0
    """
    cash = None if injection is None else checked_amounts(injection, "injection", network.size)
    mask = None if forgiven is None else np.asarray(forgiven)
    if mask is not None and (mask.dtype != bool or mask.shape != network.amount.shape):
        raise InputError(f"forgiven must hold {len(network.amount)} truth values, one a debt. See Network.debt_mask.")
    return carry_out(clear_under(network, terms_for(network, alpha, beta, **terms)), Plan.of(network, cash, mask))
