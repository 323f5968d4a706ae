"""The fixed-price relaxation, which takes the fire sales out of an instance.

At fixed prices a sale is only a loss of external assets, which the programs can take. At prices that no plan can
better, the bound of that instance holds for the real one. At other prices its plan is a good start. Plans need no
mapping back, since the banks and the debts stay the same. If the objective counts the loss itself, that is sunk.
"""

from dataclasses import replace

import numpy as np

from bagehot.analytics.clearing import clear_under
from bagehot.analytics.clearing.solvency import fire_sale_loss
from bagehot.analytics.criteria import Figure
from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.reductions import presolve
from bagehot.analytics.optimization.reductions.extensive_form import Instance
from bagehot.analytics.terms import Feature, Terms

COVERS = presolve.COVERS | {Feature.SALES}


def applies_to(terms: Terms) -> bool:
    return terms.has_sales and terms.are_among(COVERS)


def at_prices(instance: Instance, fall: Floats) -> Instance:
    """`fall` is that of each price in the instance's extensive form, layer after layer."""
    base = instance.before
    falls = fall.reshape(-1, len(base.price_fall))
    assets, sunk = [], []
    for crisis, own_fall in zip(instance.crises(), falls, strict=False):
        loss = fire_sale_loss(crisis, own_fall)
        assets.append(np.maximum(crisis.external_assets - loss, 0.0))
        sunk.append(instance.criterion.weighted(loss).sum() if instance.criterion.figure is Figure.BANK_LOSSES else 0.0)
    own = assets[0] if instance.scenarios is None else np.maximum(base.network.external_assets - base.fire_sale_loss, 0)
    before = clear_under(replace(base.network.with_assets(own), holdings=None), replace(base.terms, market=None))
    scenarios = None if instance.scenarios is None else instance.scenarios.with_assets(np.column_stack(assets))
    return replace(instance, before=before, scenarios=scenarios, sunk=np.array(sunk))
