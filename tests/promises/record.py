"""`python -m tests.promises.record NAME` records the installed Bagehot as a release that later ones must honour."""

import json
import sys
import tempfile
from pathlib import Path

import bagehot
from tests.promises import graph_dump, surface

RELEASES = Path(__file__).parent / "releases"
TOTALS = Path("examples/partial/totals.csv")


def write(path, content):
    """An entry a line, so that a record can be searched."""

    def lines(value):
        if isinstance(value, dict):
            entries = [f"{json.dumps(key)}: {json.dumps(item)}" for key, item in value.items()]
            return "{\n" + ",\n".join(entries) + "\n}"
        return "[\n" + ",\n".join(map(json.dumps, value)) + "\n]"

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("{\n" + ",\n".join(f'"{key}": {lines(value)}' for key, value in content.items()) + "\n}\n")


def record_estimate(release):
    with tempfile.TemporaryDirectory() as home, bagehot.Client(home=home) as client:
        try:
            client.up(worker=False)
            client.ingest(f"estimated-by-{release}", TOTALS, reading=bagehot.InputOptions(reconstruct="min-density"))
            write(RELEASES / release / "estimate.json", graph_dump.dump(client.database))
        finally:
            client.down()


def record(release):
    network = f"stored-by-{release}"
    with tempfile.TemporaryDirectory() as home, bagehot.Client(home=home) as client:
        try:
            client.up()
            service_keys = surface.service_keys(client, network)
            results = {job["id"]: client.result(job["id"]).to_dict() for job in client.jobs()}
            rows = surface.query_rows(client, network, [query["name"] for query in client.queries()])
            client.ingest(f"held-by-{release}", surface.HOLDERS)
            job = client.submit("clearing", f"held-by-{release}", **surface.SALES)
            sales = {"job": job.id, "result": job.result().to_dict()}
            sales["rows"] = surface.sales_rows(client, f"held-by-{release}")
            client.down()
            client.up(worker=False)
            client.submit("bailout", network, label="left-queued", budget=5, **surface.COSTS)
            graph = graph_dump.dump(client.database)
        finally:
            client.down()
    interface = {"python": surface.python_names(), "flags": surface.flags(), "service": service_keys}
    write(RELEASES / release / "interface.json", interface)
    write(RELEASES / release / "stored.json", graph | {"results": results, "rows": rows, "sales": sales})


if __name__ == "__main__":
    record(sys.argv[1])
    record_estimate(sys.argv[1])
