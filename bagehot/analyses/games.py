"""Would any lender gain by writing off a claim, and where does it end if all think so?"""

from dataclasses import asdict
from typing import Any

from pydantic import Field

from bagehot.analyses.base import (
    CHANGE_COLUMNS,
    Amount,
    Analysis,
    Findings,
    Policy,
    SearchParameters,
    from_file,
    plan_findings,
)
from bagehot.analytics.best_response import best_response
from bagehot.analytics.dynamics import Ending, Move, dynamics, verify
from bagehot.analytics.equilibria import equilibria
from bagehot.analytics.game import Game, Outcome
from bagehot.analytics.network import Mask, Network
from bagehot.analytics.plans import Intervention
from bagehot.analytics.progress import Deadline

_OUT_OF_TIME = "Time ran out before {}. Raise --time-limit."


class GameParameters(SearchParameters):
    budget: Amount = Field(0.0, description="cash that a regulator injects after the banks have chosen")
    policy: Policy = Field("optimal", description="how the regulator places it")

    def start(self, network: Network) -> tuple[Game, Deadline]:
        return Game(network, *self.costs, self.budget, self.policy), Deadline(self.time_limit)


class ProfileParameters(GameParameters):
    removed: list[tuple[str, str]] = from_file("debts", "debts already forgiven: borrower,lender", [])

    def named_debts(self) -> list[tuple[str, str]]:
        return self.removed


class ResponseParameters(ProfileParameters):
    bank: str = Field(description="the lender that chooses")

    def named_banks(self) -> list[str]:
        return [*super().named_banks(), self.bank]


def _findings(game: Game, start: Outcome, end: Outcome, summary: dict[str, Any], *warnings: str) -> Findings:
    notes = [
        *warnings,
        *[_OUT_OF_TIME.format("the regulator's plan was proven best")] * (not start.exact or not end.exact),
    ]
    totals = {"forgiven": float(game.network.amount[end.removed].sum()), "injected": float(end.injection.sum())}
    columns: dict = {"banks": {"injection": end.injection}, "exposures": {"forgiven": end.removed}}
    return plan_findings(Intervention(start.state, end.state), summary | totals, warnings=notes, **columns)


def _best_response(network: Network, given: ResponseParameters) -> Findings:
    (game, deadline), bank = given.start(network), network.position(given.bank)
    start = game.outcome(network.debt_mask(given.removed), deadline)
    response = best_response(game, bank, start.removed, deadline)
    end = response.outcome if response.proven else max(response.outcome, start, key=lambda one: one.state.assets[bank])
    was, now = float(start.state.assets[bank]), float(end.state.assets[bank])
    summary = {
        "bank": given.bank,
        "assets_before": was,
        "assets": now,
        "gain": now - was,
        "status": "optimal" if response.proven else "feasible",
        "bound": max(response.bound, now),
        "gap": (response.bound - now) / (response.bound - was) if response.bound > now else 0.0,
    }
    return _findings(
        game, start, end, summary, *[_OUT_OF_TIME.format("this response was proven best")] * (not response.proven)
    )


def _verify(network: Network, given: ProfileParameters) -> Findings:
    game, deadline = given.start(network)
    outcome, found = verify(game, network.debt_mask(given.removed), deadline)
    summary = {
        "is_equilibrium": None if found is Ending.TIME_LIMIT else found is Ending.EQUILIBRIUM,
        "deviation": asdict(found) if isinstance(found, Move) else None,
    }
    unsure = [_OUT_OF_TIME.format("every bank's choices were checked")] * (found is Ending.TIME_LIMIT)
    return _findings(game, game.outcome(game.nothing, deadline), outcome, summary, *unsure)


def _dynamics(network: Network, given: ProfileParameters) -> Findings:
    game, deadline = given.start(network)
    start = game.outcome(network.debt_mask(given.removed), deadline)
    path = dynamics(game, start.removed, deadline)
    summary = {
        "outcome": path.ending.value,
        "cycle_start": path.cycle_start,
        "moves": [asdict(move) for move in path.moves],
    }
    unsure = [_OUT_OF_TIME.format("an equilibrium or a cycle was proven")] * (path.ending is Ending.TIME_LIMIT)
    return _findings(game, start, path.outcome, summary, *unsure)


def _ratio(top: float, equilibrium: Outcome | None) -> float | str | None:
    if equilibrium is None:
        return None
    return top / equilibrium.state.liquidity if equilibrium.state.liquidity else "inf" if top else None


def _equilibria(network: Network, given: GameParameters) -> Findings:
    game, deadline = given.start(network)
    start, found = game.outcome(game.nothing, deadline), equilibria(game, deadline)
    bounds: dict[str, str] = {}
    if found.count and (not found.complete or found.optimum_bound > found.optimum):
        bounds |= {"price_of_anarchy": "lower", "price_of_stability": "upper"}
    if found.count and not found.complete:
        bounds |= {"effect_of_anarchy": "lower", "effect_of_stability": "upper"}

    def pairs(removed: Mask) -> list[list[str]]:
        return [
            [network.names[end] for end in ends]
            for ends in zip(network.borrower[removed], network.lender[removed], strict=True)
        ]

    summary = {
        "equilibria": found.count,
        "complete": found.complete,
        "price_of_anarchy": _ratio(found.optimum, found.worst),
        "price_of_stability": _ratio(found.optimum_bound, found.best),
        "effect_of_anarchy": _ratio(start.state.liquidity, found.worst),
        "effect_of_stability": _ratio(start.state.liquidity, found.best),
        "ratio_bounds": bounds,
        "optimal_liquidity": found.optimum,
        "worst_liquidity": found.worst.state.liquidity if found.worst else None,
        "profiles": [{"removed": pairs(removed)} for removed in found.listed],
    }
    notes = [
        *["The game is too large to enumerate in the time, so there may be more equilibria."] * (not found.complete),
        *[f"These ratios are only bounds: {', '.join(f'{key} ({side})' for key, side in bounds.items())}."]
        * bool(bounds),
        *["With no equilibrium to show, the figures are those with nothing forgiven."] * (not found.count),
    ]
    return _findings(game, start, found.best or start, summary, *notes)


_COLUMNS = (*CHANGE_COLUMNS, "injection"), ("forgiven",)
BEST_RESPONSE = Analysis(
    "best-response", "which claims one lender does best to forgive", ResponseParameters, _best_response, *_COLUMNS
)
VERIFY = Analysis("verify", "whether any lender would change what it forgives", ProfileParameters, _verify, *_COLUMNS)
DYNAMICS = Analysis("dynamics", "where best responses in turn lead", ProfileParameters, _dynamics, *_COLUMNS)
EQUILIBRIA = Analysis(
    "equilibria", "every stable outcome, and what selfishness costs", GameParameters, _equilibria, *_COLUMNS
)
