"""The client of a running service. It does all that the commands do.

Methods import the mathematics and data frames when they need them, so that following a job starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bagehot.client.job import Job
from bagehot.errors import InputError, Unavailable
from bagehot.ingest.options import InputOptions
from bagehot.local import stack
from bagehot.queries import catalog, jobs, labels, networks, read_only
from bagehot.queries.database import Database, Row
from bagehot.queries.labels import checked as checked_label
from bagehot.settings import Settings
from bagehot.workers.broker import Broker

if TYPE_CHECKING:
    from bagehot.analyses.result import Result
    from bagehot.analytics.network import Network


class Client:
    """Settings come from the BAGEHOT_* variables; keywords such as `home=` or `neo4j_uri=` override them."""

    def __init__(self, **settings: Any) -> None:
        self.settings = Settings.read(**settings)

    @cached_property
    def database(self) -> Database:
        return Database(self.settings)

    @cached_property
    def broker(self) -> Broker:
        return Broker(self.settings)

    def close(self) -> None:
        for name in ("database", "broker"):
            if name in self.__dict__:
                self.__dict__.pop(name).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def up(self, *, browser: bool = False, worker: bool = True) -> Row:
        """Start the local stack, or whatever of it has died."""
        self.close()  # a port may change
        stack.up(self.settings, browser, worker)
        return self.status()

    def down(self) -> Row:
        self.close()
        stack.down(self.settings)
        return self.status()

    def status(self) -> Row:
        return stack.status(self.settings)

    def ingest(
        self,
        name: str,
        exposures: Any,
        banks: Any = None,
        *,
        replace: bool = False,
        reading: InputOptions | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Row:
        """Store what `bagehot.load` reads, all or nothing, and return the reconciliation report."""
        from bagehot.ingest.loading import load

        loaded = load(exposures, banks, reading)
        networks.check_name(self.database, name, replace)
        networks.clean_up(self.database, self.settings.lease_seconds)
        networks.store(self.database, name, loaded.network, loaded.report, replace, progress)
        return {"network": name, **loaded.report}

    def networks(self) -> list[Row]:
        return networks.listed(self.database)

    def network(self, name: str, **selection: Any) -> Network:
        """A stored network, or the part chosen by `where`, `around` and `hops`, or `upstream`."""
        from bagehot.queries.pull import Selection, pull

        stored = networks.describe(self.database, name)
        return pull(self.database, stored, Selection(**selection), with_properties=True).network

    def delete(self, name: str, *, label: str | None = None) -> None:
        """Delete a network, or only one label's properties. Its jobs keep their results."""
        if label is None:
            networks.delete(self.database, name)
        else:
            labels.remove(self.database, networks.describe(self.database, name), checked_label(label))

    def export(self, name: str, path: str | os.PathLike) -> list[Path]:
        from bagehot.report import export

        return export.export(self.network(name), export.check_format(path))

    def report(
        self, name: str, path: str | os.PathLike = "report.html", *, labels: Sequence[str] | None = None
    ) -> Path:
        """Write the HTML report of the jobs whose results are on a network, or of those with these labels."""
        from bagehot.report import html

        stored = networks.describe(self.database, name)
        kept = {job["id"]: job for job in self.jobs(name)}
        held = {label["name"]: kept.get(label["job"]) for label in stored["labels"] if label["state"] == "complete"}
        usable = {label: job for label, job in held.items() if job}
        wanted = list(map(checked_label, labels or usable))
        if not wanted or set(wanted) - set(usable):
            raise InputError(
                f"Network {name!r} has complete results under these labels: {', '.join(usable) or 'none'}. "
                "Submit the analyses to report on first."
            )
        inputs = {"network": f"{name}, loaded {stored['loaded'][:19]}"}
        for label in wanted:
            part = {key: value for key, value in usable[label]["selection"].items() if value not in (None, {})}
            inputs[f"{label} job"] = usable[label]["id"] + f", on {part}" * bool(part)
        results = {label: self.result(usable[label]["id"]) for label in wanted}
        return html.write_report(path, name, results, inputs, stored["report"])

    def submit(
        self,
        analysis: str,
        network: str,
        *,
        label: str | None = None,
        where: Mapping[str, Any] | None = None,
        around: str | None = None,
        hops: int | None = None,
        upstream: str | None = None,
        **options: Any,
    ) -> Job:
        """Check a job and queue it. `options` are the command's, with _ for -."""
        from bagehot import analyses
        from bagehot.ingest.option_files import read_parameters
        from bagehot.queries.pull import Selection, pull

        declared, selection = analyses.find(analysis), Selection(dict(where or {}), around, hops, upstream)
        parameters, label = (read_parameters(declared, options), checked_label(analysis if label is None else label))
        stored = networks.describe(self.database, network)
        keys = [labels.key(label, column) for column in declared.all_bank_columns]
        labels.check_free(label, keys, stored, self.database.transact(lambda run: labels.of_load(run, stored["load"])))
        banks = stored["banks"]
        named = parameters.named_banks(), parameters.named_debts()
        if selection or parameters.needs_network or not networks.holds(self.database, network, *named):
            parameters.check(part := pull(self.database, stored, selection).network)
            banks = part.size
        chunks = declared.split.count(parameters, banks) if declared.split else 0
        fields = {
            "analysis": analysis,
            "network": network,
            "load": stored["load"],
            "label": label,
            "parameters": parameters.model_dump(mode="json"),
            "selection": asdict(selection),
            "lane": "long" if parameters.long else "quick",
        }
        broker = self.broker
        job = jobs.create(self.database, fields, chunks)
        with suppress(Unavailable):  # the record is the truth: a worker sends the messages once Redis is back
            broker.send(job["lane"], job["id"], range(1, chunks + 1) if chunks else [0])
        return Job(self, job["id"])

    def job(self, job: str | Job) -> Job:
        return job if isinstance(job, Job) else Job(self, job)

    def jobs(self, network: str | None = None) -> list[Row]:
        return jobs.listed(self.database, network)

    def wait(self, job: str | Job, timeout: float | None = None) -> Row:
        return self.job(job).wait(timeout)

    def cancel(self, job: str | Job) -> Row:
        return self.job(job).cancel()

    def result(self, job: str | Job) -> Result:
        return self.job(job).result()

    def prune(self, ids: Sequence[str] = (), *, older_than: float | None = None) -> list[str]:
        """Remove ended jobs with their stored results: those named, and those `older_than` so many days."""
        if (older_than is None and not ids) or not (older_than or 0) >= 0:
            raise InputError("Name the jobs to remove, or give --older-than DAYS, 0 or more.")
        doomed = list(
            dict.fromkeys([*ids, *([] if older_than is None else jobs.older_than(self.database, older_than))])
        )
        for job in doomed:
            jobs.remove(self.database, job)
        return doomed

    def queries(self, name: str | None = None) -> list[Row]:
        """The named queries, or the one of this name, each with its parameters and Cypher."""
        return [asdict(query) for query in ([catalog.find(name)] if name else catalog.named_queries().values())]

    def query(self, name: str, /, network: str | None = None, *, timeout: float = 30, **parameters: Any) -> list[Row]:
        """The rows of a named query."""
        query = catalog.find(name)  # before any connection is needed
        return catalog.run_named(self.database, query, {"network": network, **parameters}, timeout)

    def cypher(self, text: str, parameters: Mapping[str, Any] | None = None, *, timeout: float = 30) -> list[Row]:
        """The rows of read-only Cypher."""
        return read_only.read(self.database, text, dict(parameters or {}), timeout)
