"""How often `optimal` is false. A network in another row order has the same optimum, but not the same solve."""

import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np

import bagehot
from bagehot import Network
from bagehot.analytics.optimization.backends.program import Program
from benchmarks.measure import row

SECONDS = 60  # for each kind of search
ORDERS = 8
WRONG = 1e-6  # of the objective

Search = Callable[[Network], tuple[float, bagehot.Status]]  # gives what it maximises


def _network(random: np.random.Generator, banks: int) -> Network:
    """Sparse and highly leveraged, with some banks that have nothing."""
    borrower, lender = random.integers(0, banks, (2, 2 * banks))
    distinct = borrower != lender
    amount = random.lognormal(2.5, 0.8, 2 * banks).round(2)
    links = Network.from_debts(borrower[distinct], lender[distinct], amount[distinct], np.zeros(banks))
    assets = random.lognormal(4, 0.9, banks).round(2) * (random.random(banks) > 0.12)
    liabilities = np.maximum((assets + links.claims) * random.uniform(0.85, 1.1, banks) - links.owed, 0).round(2)
    return Network.from_matrix(links.matrix, assets, liabilities)


def _shuffled(network: Network, random: np.random.Generator) -> Network:
    order = random.permutation(network.size)
    names = [network.names[bank] for bank in order]
    matrix = network.matrix[order][:, order]
    return Network.from_matrix(matrix, network.external_assets[order], network.external_liabilities[order], names)


def _search(kind: str, network: Network, random: np.random.Generator) -> Search:
    costs = random.choice([0, 0.5, 0.9]), random.choice([0.5, 0.9, 1])
    failing = np.flatnonzero(bagehot.clear(network, *costs).defaulted)
    targets = [network.names[bank] for bank in random.permutation(failing)[:3]]
    eligible = [name for name in network.names if random.random() < 0.8]
    budget = random.uniform(0.1, 0.6) * network.shortfall.sum()

    def search(shuffled: Network) -> tuple[float, bagehot.Status]:
        plan: bagehot.Searched
        if kind == "rescue":
            plan = bagehot.least_rescue(shuffled, targets, *costs, 10, eligible=eligible)
            return -np.inf if plan.bound is None else -plan.injection.sum(), plan.status
        if kind == "bailout":
            plan = bagehot.optimal_bailout(shuffled, budget, *costs, 10, eligible=eligible)
        else:
            plan = bagehot.optimal_forgiveness(shuffled, *costs, 10)
        return plan.liquidity - plan.liquidity_before, plan.status

    return search


def false_proofs() -> None:
    solve = Program.solve
    bounds: list[float] = []

    def recorded(program: Program, *arguments: object, **options: object) -> object:
        solution = solve(program, *arguments, **options)
        bounds.append(solution.bound)
        return solution

    for kind, banks in (("rescue", 50), ("bailout", 30), ("forgiveness", 15)):
        random = np.random.default_rng(0)
        proofs = false = solves = false_solves = 0
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            network = _network(random, banks)
            search = _search(kind, network, random)
            bounds.clear()
            with patch.object(Program, "solve", recorded):
                found = [search(_shuffled(network, random)) for _ in range(ORDERS)]
            best = max(value for value, _ in found)
            beaten = best - WRONG * (abs(best) + 1)
            proven = [value for value, status in found if status in ("optimal", "infeasible")]
            proofs += len(proven)
            false += sum(value < beaten for value in proven)
            solves += len(bounds)
            false_solves += sum(bound < beaten for bound in bounds)
        measured = f"{false} of {proofs:,}; {false_solves} of HiGHS' {solves:,} bounds were beaten by a plan"
        row(f"False proofs of {kind}, {banks} banks, each network in {ORDERS} row orders", measured, "none", not false)
