"""The core, and the large exposures."""

import polars as pl

from bagehot.analyses.result import Result
from bagehot.report.sections import Section, top
from bagehot.report.wording import Results, counted, named_debts


def tables(result: Result) -> dict[str, list[dict]]:
    banks = result.banks
    columns = "bank", "lenders", "borrowers", "herfindahl", "largest_claim_to_equity"
    core = banks.filter("in_core").with_columns(links=pl.col("lenders") + pl.col("borrowers"))
    breaches = named_debts(result).filter("over_limit")
    return (
        top("The core", core, "links", *columns)
        | top("The most concentrated lenders", banks.filter(pl.col("borrowers") > 0), columns[-1], *columns)
        | top("Claims over the limit", breaches, "amount", "borrower", "lender", "amount")
    )


def section(result: Result, results: Results) -> Section:
    summary = result.summary
    searched = "" if summary["core_status"] == "optimal" else " It is the best that a search found."
    text = (
        f"Of all possible links, {100 * summary['density']:.3g}% exist, and {summary['reciprocity']:.0%} of those run "
        f"both ways. The core has {counted(summary['core_size'], 'bank')}, with {summary['core_error']:.2f} errors for "
        f"each link.{searched} The limit on exposures is passed by {counted(summary['breaches'], 'claim')}."
    )
    return Section(text=text, tables=tables(result))
