"""What lenders forgive when they act for themselves."""

from bagehot.analyses.result import Result
from bagehot.report.sections import Section, top
from bagehot.report.wording import Results, counted, money, named_debts

LISTED_MOVES = 50


def _outcome(result: Result) -> str:
    summary = result.summary
    if result.analysis == "best-response":
        proof = "is" if summary["status"] == "optimal" else "found in the time is"
        return f"The best response of {summary['bank']} {proof} worth {money(summary['gain'])} more to it."
    if result.analysis == "verify":
        return {
            True: "This is an equilibrium: no lender gains by changing what it forgives.",
            False: "This is not an equilibrium: the move below pays.",
            None: "Time ran out before every lender was checked.",
        }[summary["is_equilibrium"]]
    if result.analysis == "dynamics":
        ending = {
            "equilibrium": "no lender can gain any more",
            "cycle": "the lenders go round in a cycle",
            "time-limit": "time ran out",
        }
        return f"After {counted(len(summary['moves']), 'move')}, {ending[summary['outcome']]}."
    found = f"The number of equilibria is {'' if summary['complete'] else 'at least '}{summary['equilibria']:,}."
    if (price := summary["price_of_anarchy"]) is None:
        return found
    least = "at least " if "price_of_anarchy" in summary["ratio_bounds"] else ""
    return f"{found} The best possible liquidity is {least}{float(price):.4g} times that of the worst."


def section(result: Result, results: Results) -> Section:
    moves = result.summary.get("moves") or [move for move in [result.summary.get("deviation")] if move]
    caption = f"Moves (first {LISTED_MOVES} of {len(moves):,})" if len(moves) > LISTED_MOVES else "Moves"
    forgiven = top("Debts forgiven", named_debts(result).filter("forgiven"), "amount", "borrower", "lender", "amount")
    return Section(text=_outcome(result), tables={caption: moves[:LISTED_MOVES]} | forgiven)
