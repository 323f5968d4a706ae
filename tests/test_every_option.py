"""Every declared option of every analysis changes the answer, or is refused or warned of by name.

A new analysis or option fails here until it has an entry. Time limits have a test of their own.
"""

import polars as pl
import pytest

import bagehot
from bagehot import InputError, InputOptions
from bagehot.analyses import ANALYSES

DEBTS = pl.DataFrame(
    [("a", "b", 30), ("a", "c", 3), ("b", "c", 24), ("c", "d", 12), ("d", "a", 2), ("e", "d", 6), ("x", "y", 25)],
    ["borrower", "lender", "amount"],
    orient="row",
)
BANKS = pl.DataFrame(
    {
        "bank": list("abcdexy"),
        "external_assets": [100, 50, 40, 60, 30, 1000, 5],
        "external_liabilities": [72, 52, 51, 70, 26, 970, 15],
        "interbank_assets": [4, 31, 29, 19, 3, 0, 25],
        "interbank_liabilities": [35, 26, 13, 5, 7, 25, 0],
        "weighted": [50, 30, 40, 30, 10, 300, 10],
        "size": [0.1, 0.9, 0.2, 0.3, 1.0, 0.01, 1.0],
    }
)
HOLDINGS = pl.DataFrame({"bank": list("abcde"), "asset": "bonds", "amount": [40, 20, 20, 30, 10]})
ROLES = {"risk_weighted_assets": "weighted"}
KNOWN = bagehot.load(DEBTS, BANKS, InputOptions(ROLES), holdings=HOLDINGS).network
ESTIMATED = bagehot.load(DEBTS, BANKS, InputOptions(ROLES, reconstruct="gravity"), holdings=HOLDINGS).network
NAMED = {"mild": {"all": 0.01}, "hard": {"all": 0.04, "d": 0.3}}

# For each option, values other than its default. At least one must show its effect.
VALUES = {
    "alpha": [0.5],
    "beta": [0.3],
    "shock": [0.2],
    "bank_shocks": [{"a": 0.5}],
    "senior": ["all"],
    "lgd": [0.5],
    "min_equity": [0.3],
    "min_ratio": [0.5],
    "hurdle": [0.1],
    "vary": [{"beta": [0.9, 0.8]}],
    "max_banks": [1],
    "confidence": [0.5],
    "funding_loss": [0.3],
    "fail": [["d"]],
    "asset_shock": [{"bonds": 0.2}],
    "markets": [{"bonds": {"depth": 900}}],
    "kappa": [2],
    "leverage_limit": [2],
    "valuation": ["debtrank"],
    "asset_volatility": [0.1],
    "budget": [1],
    "policy": ["greedy"],
    "whole_payments": [True],
    "objective": ["defaults", "bank-losses"],
    "weight": ["column:size"],
    "eligible": [["c"]],
    "round": [4],
    "aim": ["worst"],
    "solvent": [["e"], ["y"]],
    "max_forgiven": [0],
    "protected": [[("a", "c"), ("a", "b"), ("e", "d"), ("x", "y")]],
    "no_new_defaults": [True],
    "scenarios": [3],
    "seed": [5],
    "volatility": [0.2],
    "correlation": [0.9],
    "shock_file": [{"other": {"all": 0.07}}],
    "probability": [{"mild": 0.9, "hard": 0.1}],
    "networks": [3],
    "level": [0.5],
    "each_bank": [True],
    "inject": [{"a": 6}],
    "forgive": [[("a", "b")]],
    "haircut": [[("a", "b", "50%")]],
    "removed": [[("a", "b")]],
    "bank": ["d"],
    "steps": [1],
    "until_defaults": [4],
    "until_unpaid": [250],
    "until_fails": ["c"],
    "along": ["column:size"],
    "worst": [2],
    "against": [KNOWN.after_loss(0.2)],
    "limit": [1],
}
KINDS_OF_SCENARIO = [{"scenarios": 2}, {"shock_file": NAMED}, {"networks": 2}]
# For each analysis, the ways in which it can be asked.
QUESTIONS = {
    "clearing": [{}, {"markets": {"bonds": {"volatility": 0.02, "volume": 50}}, "shock": 0}],
    "threat": [{}],
    "bailout": [{"budget": 7}, {"budget": 7, "policy": "greedy"}, {"budget": 7, "shock_file": NAMED}],
    "rescue": [{}, {"scenarios": 2}],
    "forgiveness": [{}, {"shock_file": NAMED}],
    "evaluate": [{"inject": {"e": 3}} | kind for kind in ({}, *KINDS_OF_SCENARIO)],
    "best-response": [{"bank": "c"}],
    "verify": [{}],
    "dynamics": [{}],
    "equilibria": [{}],
    "stress": [*KINDS_OF_SCENARIO, {"each_bank": True}],
    "reverse": [{"until_defaults": 5}, {"worst": 1}],
    "frontier": [{"budget": 7, "steps": 2}],
    "change": [{"against": KNOWN.after_loss(0.1)}],
    "structure": [{}],
}
CRISIS = {"shock": 0.01, "alpha": 0.9, "beta": 0.9}


def outcome(analysis, options):
    """The figures and the warnings; or no figures, and the refusal."""
    crisis = {} if analysis == "structure" else CRISIS
    if "markets" in options and analysis in ("bailout", "frontier"):  # whose bounds would take all of a minute
        options = options | {"time_limit": 2}
    try:
        result = bagehot.run(analysis, ESTIMATED if "networks" in options else KNOWN, **crisis | options)
    except InputError as error:
        return None, [str(error)]
    return (result.summary, result.banks.to_dicts(), result.exposures.to_dicts()), result.warnings


@pytest.mark.parametrize(("analysis", "question"), [(name, one) for name in ANALYSES for one in QUESTIONS[name]])
def test_every_option_takes_effect_or_is_named(analysis, question, monkeypatch):
    for name in ("FRESH", "FEWEST_FRESH"):
        monkeypatch.setattr(f"bagehot.analytics.draws.{name}", 20)
    figures, said = outcome(analysis, question)
    assert figures is not None, said

    def is_heeded(option, value):
        changed, now_said = outcome(analysis, question | {option: value})
        is_named = any("--" + option.replace("_", "-") in text for text in set(now_said) - set(said))
        return is_named or changed not in (None, figures)

    options = ANALYSES[analysis].parameters.model_fields.keys() - {"time_limit"}
    ignored = [
        option
        for option in sorted(options)
        if question.get(option) not in VALUES[option] and not any(is_heeded(option, value) for value in VALUES[option])
    ]
    assert ignored == []
