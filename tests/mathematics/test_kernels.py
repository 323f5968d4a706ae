"""A first run has no machine code, and runs the loops as plain Python. Both forms must give the same."""

import copy
import importlib
import pkgutil
from collections import Counter

import numpy as np

import bagehot
from bagehot.analytics import kernels
from bagehot.analytics.kernels.compiler import _Loop
from tests.mathematics.test_estimates import hide

CALLS_COMPARED = 3  # of each loop, in each example
COSTS = {"alpha": 0.8, "beta": 0.8}
SCENARIOS = {"scenarios": 3, "volatility": 0.005}

# Limits that are lowered, so that a small network takes the paths of a large one.
AS_IF_LARGE = {
    "kernels.compact.LARGE": 0,
    "optimization.searches.bailout.TOO_MANY_DEFAULTS": 0,
    "optimization.searches.cash.FEW_DEFAULTS": 0,
    "optimization.searches.cash.PROGRAM_COPIES": 0,
    "optimization.searches.forgiveness.MANY_CHOICES": 0,
    "optimization.searches.forgiveness.TOO_MANY_CHOICES": 0,
}


def examples():
    network = bagehot.generate(16, stressed=0.3, debts_per_bank=3, assets=1)
    chain = bagehot.Network.from_debts(range(59), range(1, 60), np.ones(59), np.zeros(60))
    slowly_leaking = bagehot.Network.from_matrix([[0, 100, 0.1], [100, 0, 0.1], [0, 0, 0]], [0.01, 0.01, 0])
    sales = {"markets": {network.holdings.assets[0]: {"depth": 1e5}}, "leverage_limit": 33}
    yield "clearing", chain, {}
    yield "clearing", network, sales
    yield "clearing", network, {"valuation": "black-cox", "lgd": 0.5, "asset_volatility": 0.01}
    yield "stress", network, COSTS | SCENARIOS
    yield "stress", network, {"each_bank": True}
    yield "stress", hide(3, banks=12, spread=0.3).load().network, {"networks": 2}
    yield "bailout", network, COSTS | {"budget": 20}
    yield "bailout", network, COSTS | SCENARIOS | {"budget": 20}
    yield "forgiveness", network, COSTS | {"max_forgiven": 100}
    yield "equilibria", bagehot.generate(6, stressed=0.5, debts_per_bank=1.5), COSTS
    yield "equilibria", slowly_leaking, {"alpha": 0.999, "beta": 0.999}


def assert_same(plain, compiled, name):
    if isinstance(compiled, tuple):
        for one, other in zip(plain, compiled, strict=True):
            assert_same(one, other, name)
    elif compiled is not None and not isinstance(compiled, np.random.Generator):
        np.testing.assert_allclose(np.asarray(plain, float), np.asarray(compiled, float), rtol=1e-11, err_msg=name)


def all_loops():
    modules = (
        importlib.import_module(f"{kernels.__name__}.{one.name}") for one in pkgutil.iter_modules(kernels.__path__)
    )
    return {loop for module in modules for loop in vars(module).values() if isinstance(loop, _Loop)}


def with_those_it_calls(loop):
    return {loop}.union(*map(with_those_it_calls, loop.called.values()))


def test_every_loop_gives_the_same_as_plain_python(monkeypatch):
    calls, compared = Counter(), set()

    def in_both_forms(loop, *arguments):
        calls[loop] += 1
        if calls[loop] > CALLS_COMPARED:
            return loop._machine_code(*arguments)
        copies = copy.deepcopy(arguments)
        plain, _ = loop._timed_in_plain_python(copies)
        answer = loop._machine_code(*arguments)
        assert_same((plain, copies), (answer, arguments), loop._function.__name__)
        compared.update(with_those_it_calls(loop))
        return answer

    monkeypatch.setattr(_Loop, "__call__", in_both_forms)
    for limit, value in AS_IF_LARGE.items():
        monkeypatch.setattr(f"bagehot.analytics.{limit}", value)
    for analysis, network, options in examples():
        calls.clear()
        bagehot.run(analysis, network, **options)
    assert not " ".join(loop._function.__name__ for loop in all_loops() - compared), "these loops need an example"
