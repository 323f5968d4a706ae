"""`python -m benchmarks [GROUP ...]` prints every measurement. docs/performance.md has the main ones."""

import multiprocessing
import sys
from collections.abc import Callable

from benchmarks import (
    clearing,
    committee,
    estimates,
    fire_sales,
    first_runs,
    graph,
    jobs,
    limits,
    mixes,
    objectives,
    periods,
    plans,
    policies,
    proofs,
    reading,
    reverse,
    revisions,
    searches,
    terms,
    valuations,
    what_ifs,
)

GROUPS: dict[str, Callable[[], None]] = {
    "clearing": clearing.million,
    "cascades": clearing.cascades,
    "bailouts": clearing.bailouts,
    "stress": clearing.stress,
    "hard-bailouts": searches.bailouts,
    "large-bailouts": searches.large_bailouts,
    "million-bailout": searches.million_bailout,
    "forgiveness": searches.forgiveness,
    "uneven-forgiveness": searches.uneven_forgiveness,
    "real-searches": searches.real,
    "random-plans": plans.random_scenarios,
    "named-plans": plans.named_scenarios,
    "practical-plans": plans.practical,
    "terms": terms.million,
    "terms-bailouts": terms.bailouts,
    "fire-sales": fire_sales.clearing,
    "fire-sale-plans": fire_sales.bailout,
    "real-objectives": objectives.real,
    "sales-objectives": objectives.sales,
    "large-objectives": objectives.large,
    "hidden-networks": estimates.hidden_networks,
    "wrong-density": estimates.wrong_density,
    "ask-next": estimates.ask_next,
    "real-draws": estimates.real,
    "large-draws": estimates.large,
    "valuations": valuations.clearing,
    "valuation-plans": valuations.bailouts,
    "reverse": reverse.reverse,
    "sweep": committee.sweep,
    "few-banks": committee.few_banks,
    "confidence": committee.confidence,
    "mixes": mixes.mixes,
    "proofs": proofs.false_proofs,
    "time-limits": limits.time_limits,
    "games": searches.games,
    "reading": reading.csv_rows,
    "returns": reading.returns,
    "policies": policies.policies,
    "start-up": reading.start_up,
    "first-runs": first_runs.small,
    "compiling": first_runs.compiling,
    "compiling-ahead": first_runs.beside_compiling,
    "graph": graph.moving,
    "revisions": revisions.revisions,
    "panel": periods.panel,
    "change": periods.change,
    "many-periods": periods.many_periods,
    "jobs": jobs.whole_jobs,
    "what-ifs": what_ifs.what_ifs,
    "workers": jobs.two_workers,
    "drawing-workers": jobs.two_drawing_workers,
    "chaos": jobs.chaos,
    "stored-million": jobs.million,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"There is no group {unknown.pop()}. Choose from: {', '.join(GROUPS)}.")
    print("| work | measured | target | met |\n|---|---|---|---|", flush=True)
    failed = False
    for name in sys.argv[1:] or GROUPS:  # a process each, so that peak memory is the group's own
        process = multiprocessing.get_context("spawn").Process(target=GROUPS[name])
        process.start()
        process.join()
        failed |= process.exitcode != 0
    sys.exit(failed)
