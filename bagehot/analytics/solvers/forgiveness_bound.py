"""A bound on the liquidity that forgiveness can gain under plain terms, which needs no solver.

As in `cash_bound.py`, each bank may buy receipts at a price, and earns its lenders' prices on what it
pays them. Any prices that are not negative then give a bound, as the sum of what each bank alone can make.

That alone would let a lender bear a tenth of a write-off that is ten times too large for it. So a debt
whose loss is fatal to its lender also has a levy, which the borrower pays for forgiving it, and the lender
earns by failing. A real plan never pays more levies than it earns.

A bank chooses how much it is forgiven, the same in all scenarios. Relaxing the rest: in each scenario
it may pick parts of debts, and takes those that cost it least. That cost is convex in the
amount, so on a stretch of amounts its tangent is below it. With that tangent, the bank makes at most
the larger of a line, if solvent, and a constant, if it fails. The sum over scenarios is then convex, so
only the ends of each stretch need be tried. A cap on forgiveness is ignored, which leaves the bound true.
"""

from collections.abc import Iterator

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.kernels import debt_prices
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.network import Floats
from bagehot.analytics.progress import Deadline
from bagehot.analytics.solvers.forgiveness_model import Goal
from bagehot.analytics.solvers.price_descent import ROUNDING, PriceDescent

FIRST_PRICE = 0.5
STRETCHES = 12  # for a bank, on average; one that can be forgiven four times as much gets twice as many
CLEARLY = 1 - 1e-9  # so that rounding calls no loss fatal
NONE_CHOSEN = np.zeros(0, np.int64)


def _market(before: Clearing, goal: Goal) -> debt_prices.Market:
    network = before.network
    size = network.size // goal.layers
    count = len(goal.free)
    debts = Debts(
        network.first_debt[: size + 1],
        network.lender[:count],
        network.amount[:count],
        network.owed[:size],
        network.external_liabilities[:size],
    )
    free = np.flatnonzero(goal.free)
    most = np.bincount(network.borrower[free], network.amount[free], size)
    root = np.sqrt(most)
    stretches = np.maximum(np.ceil(STRETCHES * root / root[most > 0].mean()), 1).astype(np.int64)
    return debt_prices.Market(
        debts=debts,
        claims=network.claims[:size],
        first_free=np.searchsorted(network.borrower[free], np.arange(size + 1)),
        order=np.tile(free.astype(np.int32), (goal.layers, 1)),
        first_stretch=np.concatenate([[0], np.cumsum(stretches)]),
        width=most / stretches,
        assets=network.external_assets.reshape(goal.layers, size),
        required=goal.solvent.reshape(goal.layers, size),
    )


def forgiveness_bounds(before: Clearing, goal: Goal, weight: Floats, steps: int, deadline: Deadline) -> Iterator[float]:
    """Bounds on the gain, where a unit paid in each layer is worth its `weight`. Later ones tend to be lower."""
    market = _market(before, goal)
    rule = before.terms.rule
    layers = np.flatnonzero(weight > 0).tolist()
    paid_before = float(weight @ goal.aim.by_scenario(before.paid))
    _, lender, amount, owed, _ = market.debts
    assets = market.assets[layers]
    exposed = assets < owed  # the others need no receipts, so theirs are free
    lightest = before.network.forgiving(goal.in_all_layers(goal.free)).owed[: len(owed)]
    fatal = goal.free & before.terms.fails(
        assets[:, lender], market.claims[lender] - amount, lightest[lender] * CLEARLY
    )
    receipt_prices = PriceDescent(np.full(exposed.sum(), FIRST_PRICE))
    levies = PriceDescent(np.zeros(fatal.sum()))
    price = np.zeros(exposed.shape)
    levy = np.zeros(fatal.shape)

    def prices(row: int) -> debt_prices.Prices:
        share = weight[layers[row]]
        prize = np.bincount(lender, share * levy[row] * amount, len(owed)).astype(float)
        return debt_prices.Prices(share, share * price[row], share * (price[row, lender] + levy[row]), prize)

    for done in deadline.progress(steps):
        price[exposed] = receipt_prices.prices
        levy[fatal] = levies.prices
        by_layer = [prices(row) for row in range(len(layers))]
        demand = debt_prices.Demand(np.zeros(price.shape), np.zeros(price.shape), np.zeros(levy.shape))
        demands = [debt_prices.Demand(*rows) for rows in zip(*demand, strict=True)]
        totals = np.zeros(2 * market.first_stretch[-1])
        for layer, own_prices, own_demand in zip(layers, by_layer, demands, strict=True):
            debt_prices.appraise_layer(market, rule, layer, own_prices, totals, NONE_CHOSEN, own_demand)
        chosen = debt_prices.best_ends(totals, market.first_stretch)
        summed = owed.sum() * (1 + price.max(initial=0.0) + levy.max(initial=0.0))
        yield float(totals[chosen].sum() - paid_before + ROUNDING * summed)
        for layer, own_prices, own_demand in zip(layers, by_layer, demands, strict=True):
            debt_prices.appraise_layer(market, rule, layer, own_prices, totals, chosen, own_demand)
        receipt_prices.step(demand.surplus[exposed], done)
        levies.step((demand.fails[:, lender] - demand.forgiven)[fatal], done)
