"""The banks at which a unit of cash goes furthest."""

from bagehot.analyses.result import Result
from bagehot.report.charts import ranking
from bagehot.report.sections import Section
from bagehot.report.wording import Results


def section(result: Result, results: Results) -> Section | None:
    if not result.banks["threat_index"].sum():
        return None
    return Section(charts=[ranking(result.banks, "threat_index", "liquidity gained per unit of cash")])
