"""Further clearings of a stored network, beside the first under a label."""

import statistics
from collections import defaultdict
from functools import partial
from typing import Any

from numpy.testing import assert_allclose

import bagehot
from bagehot.analyses.result import Result
from bagehot.queries.networks import BANKS_OF
from benchmarks.measure import faster, own_stack, timed

TURNS = 3
FIRST = "new label"
ALL_HIT = "A further clearing under the same label, with all banks losing 1%"
ONE_HIT = "The same, with one bank then losing half"
UNWRITTEN = "The same with `--write none`"


def _clearing(client: Any, name: str, **options: Any) -> Result:
    return client.submit("clearing", name, **options).result()


def _check_graph(client: Any, name: str, label: str, result: Result) -> None:
    sums = client.cypher(
        f"""{BANKS_OF} CALL (b) {{ MATCH (b)-[r]->() RETURN sum(r[$label + '_payment']) AS own }}
        RETURN sum(b[$label + '_equity']) AS equity, sum(own) AS payments""",
        {"network": name, "label": label},
    )
    assert_allclose(list(sums[0].values()), [result.banks["equity"].sum(), result.exposures["payment"].sum()], 1e-11)


def _seconds(client: Any, banks: int) -> dict[str, float]:
    """The medians from submit to result. Each turn starts with no label on the network."""
    name = str(banks)
    network = bagehot.generate(banks)
    client.ingest(name, network)
    seconds = defaultdict(list)
    for turn in range(TURNS):
        label = f"turn{turn}"
        for work, options in (
            (FIRST, {}),
            (ALL_HIT, {"shock": 0.01}),
            (ONE_HIT, {"shock": ["0.01", f"{network.names[turn]}=0.5"]}),
            (UNWRITTEN, {"shock": 0.02, "write": "none"}),
        ):
            took, result = timed(partial(_clearing, client, name, label=label, **options))
            seconds[work].append(took)
            if work != UNWRITTEN:
                _check_graph(client, name, label, result)
        client.delete(name, label=label)
    return {work: statistics.median(times) for work, times in seconds.items()}


def what_ifs() -> None:
    with own_stack() as client:
        _seconds(client, 5_000)  # for Java to compile Neo4j
        seconds = _seconds(client, 100_000)
    for work, target in ((ALL_HIT, 2), (ONE_HIT, 2), (UNWRITTEN, 4)):
        faster(f"{work}, against a new label", seconds[work], seconds[FIRST], target)
