"""Which of a report's results state its main crisis. A figure for any other crisis says so where it stands."""

from typing import NamedTuple

from bagehot.analyses.result import Result
from bagehot.report.wording import Results, of_kind, plans_among, same_scenario


class Focus(NamedTuple):
    """`main` is a result for the main crisis. `base` is one for the same crisis with no plan, if there is any."""

    main: Result
    base: Result | None


def unplanned(results: Results) -> list[Result]:
    """The results that show the network with no plan: first the label `clearing`, and sweeps last."""
    found = of_kind(results, "clearing", "threat") | of_kind(results, "change") | of_kind(results, "stress")
    order = sorted(found, key=lambda label: (label != "clearing", bool(found[label].parameters.get("vary"))))
    return [found[label] for label in order]


def focus_of(results: Results) -> Focus:
    """The report advises, so if it has any plan, then its main crisis is one that a plan is for."""
    plans = [results[label] for label in plans_among(results)]
    for base in unplanned(results):
        if not plans or any(same_scenario(plan, base) for plan in plans):
            return Focus(base, base)
    return Focus(plans[0] if plans else next(iter(results.values())), None)
