"""Of plans with equally few defaults, prefer more liquidity.

A second search counts each unit of liquidity too, but so little that all of it is worth less than one default. It
starts from the first search's plan, and its own plan is taken only if it leaves the objective no worse.
"""

from collections.abc import Callable
from dataclasses import replace

from bagehot.analytics.criteria import Figure
from bagehot.analytics.optimization.reductions.extensive_form import ExtensiveForm, Instance
from bagehot.analytics.optimization.searches.incumbent import Incumbent, Plan
from bagehot.analytics.progress import Deadline

FIRST_SHARE = 0.8  # of the time, for the objective itself
# What all the liquidity at stake is worth, as a share of the least default. Two sets of uneven weights may differ by
# far less than either, and then the first try can trade one for the other.
WORTHS = (0.5, 1e-3)


def has_ties(instance: Instance) -> bool:
    return instance.criterion.figure is Figure.DEFAULTS


def time_for_objective(instance: Instance, deadline: Deadline) -> Deadline:
    return deadline.share(FIRST_SHARE) if has_ties(instance) else deadline


def prefer_liquidity(
    first: Incumbent[Plan],
    instance: Instance,
    form: ExtensiveForm,
    search: Callable[[Instance], Plan],
    deadline: Deadline,
) -> None:
    """`search` gives the best plan that it finds for an instance, starting from that of the `first`."""
    criterion, before, probability = instance.criterion, form.before, instance.probabilities
    weight = criterion.weighted(instance.before.network.bank_mask(None).astype(float))
    least_default = weight[weight > 0].min() * (1.0 if instance.worst else probability[probability > 0].min())
    unpaid, forgivable = before.network.owed - before.paid, before.network.owed - before.network.external_liabilities
    most = form.objective.by_layer(unpaid + forgivable).max()
    for worth in WORTHS:
        if deadline.passed:
            return
        tie_break = replace(criterion, tie_break=worth * least_default / (most or instance.before.liquidity or 1.0))
        if first.take_if_no_worse(search(replace(instance, criterion=tie_break)), allowance=1.0):
            return
