import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import bagehot
from bagehot import Network
from tests.mathematics.brute import models, subsets


@settings(max_examples=120)
@given(
    models(banks=5, debts=7),
    st.sampled_from(["liquidity", "least-forgiven"]),
    st.sampled_from([0, 1, 5]),
    st.sampled_from([None, 3, 8]),
    st.integers(0, 1),
)
def test_forgiveness(model, objective, solvent, cap, untouchable):
    targets, protected, pairs = set(model.banks[:solvent]), list(model.debts)[:untouchable], list(model.debts)

    def worth(removed):
        forgiven, rest = sum(model.debts[pair] for pair in removed), model.without(removed)
        if targets & set(rest.waves()[1]) or (cap and forgiven > cap * model.unit):
            return -np.inf
        return rest.liquidity() if objective == "liquidity" else -forgiven

    best = max(map(worth, subsets(set(pairs) - set(protected))))
    plan = bagehot.optimal_forgiveness(
        model.network(),
        *model.costs,
        objective=objective,
        solvent=list(map(str, targets)),
        max_forgiven=cap and float(cap * model.unit),
        protected=[(str(i), str(j)) for i, j in protected],
    )
    removed = {pairs[debt] for debt in np.flatnonzero(plan.forgiven)}
    assert plan.status == ("infeasible" if best == -np.inf else "optimal")
    assert worth(removed) == best
    assert all(worth(removed - {pair}) < best for pair in removed), "a forgiven debt is idle"
    assert plan.bound == (None if best == -np.inf else approx(abs(float(best))))


def test_forgiveness_counts_the_solvent_lender_that_it_would_topple():
    # Forgiving a's debt to b would spare a its costs, but b needs that payment to meet its own 100.
    network = Network.from_debts([0, 0, 1], [1, 2, 2], [5, 10, 100], [10, 99, 0])
    plan = bagehot.optimal_forgiveness(network, 0.5, 0.5)
    assert (plan.status, plan.liquidity, plan.forgiven.tolist()) == ("optimal", approx(105), [False] * 3)


@pytest.mark.parametrize("time_limit", [0, 1])
def test_at_the_time_limit_there_is_a_plan_and_a_bound(time_limit):
    network = bagehot.generate(300)
    plan = bagehot.optimal_forgiveness(network, 0.9, 0.9, time_limit, max_forgiven=2000)
    assert plan.status == "feasible"
    assert plan.bound > plan.liquidity >= plan.liquidity_before
    assert plan.liquidity == bagehot.clear(network.forgiving(plan.forgiven), 0.9, 0.9).liquidity
    assert network.amount[plan.forgiven].sum() <= 2000
