"""The client of a running service. It does all that the commands do.

Methods import the mathematics and data frames when they need them, so that following a job starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import InputError
from bagehot.ingest.options import InputOptions
from bagehot.local import stack
from bagehot.queries import catalog, jobs, labels, networks, provenance, read_only
from bagehot.queries.database import Row
from bagehot.queries.labels import checked as checked_label
from bagehot.settings import Settings

if TYPE_CHECKING:
    from bagehot.analyses.result import Result
    from bagehot.analytics.network import Network


class Client(Connections):
    """Stores networks, queues analyses of them, and queries the results. Use it in a `with` block.

    Every method that needs a service raises Unavailable if that cannot be reached, and InputError
    for a name or option that does not fit.

    Args:
        **settings: Overrides of the BAGEHOT_* variables, in lower case: `home=`, `neo4j_uri=` and so on.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(Settings.read(**settings))

    def up(self, *, browser: bool = False, worker: bool = True) -> Row:
        """Start the local stack, or whatever of it has died, halted or been upgraded, and return its `status`.

        Args:
            browser: Also serve Neo4j Browser on loopback.
            worker: Start a worker too.
        """
        self.close()  # a port may change
        stack.up(self.settings, browser, worker)
        return self.status()

    def down(self) -> Row:
        """Stop what `up` started, and return the `status`. The data stays."""
        self.close()
        stack.down(self.settings)
        return self.status()

    def status(self) -> Row:
        """For each of neo4j, broker and worker: whether it is `running`, and where or why not."""
        return stack.status(self.settings)

    def ingest(
        self,
        name: str,
        exposures: Any,
        banks: Any = None,
        *,
        holdings: Any = None,
        replace: bool = False,
        reading: InputOptions | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Row:
        """Store what `bagehot.load` reads, all or nothing.

        Args:
            name: The name to store the network under.
            exposures: The debts, as `load` takes them.
            banks: The balance sheets, likewise.
            holdings: What the banks hold of common assets, likewise.
            replace: Replace a stored network of this name, and its labels.
            reading: How to read the input.
            progress: Is told how many banks and debts are written, of how many.

        Returns:
            The reconciliation report.
        """
        from bagehot.ingest.loading import load

        loaded = load(exposures, banks, reading, holdings=holdings)
        networks.check_name(self.database, name, replace)
        networks.clean_up(self.database, self.settings.lease_seconds)
        networks.store(self.database, name, loaded.network, loaded.report, replace, progress)
        return {"network": name, **loaded.report}

    def networks(self) -> list[Row]:
        """Each stored network's name, size, reconciliation report and labels."""
        return networks.listed(self.database)

    def network(self, name: str, **selection: Any) -> Network:
        """A stored network, or the part chosen by `where`, `around` and `hops`, or `upstream`."""
        from bagehot.queries.selection import Selection
        from bagehot.workers.inputs import pull_for

        return pull_for(self.database, networks.describe(self.database, name), Selection(**selection), None).network

    def delete(self, name: str, *, label: str | None = None) -> None:
        """Delete a network, or only one label's properties. Its jobs keep their results."""
        if label is None:
            networks.delete(self.database, name)
        else:
            labels.remove(self.database, networks.describe(self.database, name), checked_label(label))

    def export(self, name: str, path: str | os.PathLike) -> list[Path]:
        """Write a stored network as `bagehot.export` does, and return the files."""
        from bagehot.report import export

        return export.export(self.network(name), export.check_format(path))

    def report(
        self,
        name: str,
        path: str | os.PathLike = "report.html",
        *,
        labels: Sequence[str] | None = None,
        title: str | None = None,
        brief: bool = False,
    ) -> Path:
        """Write the HTML report of the jobs whose results are on a network, and return its path.

        Args:
            name: The stored network.
            path: Where to write.
            labels: Report only the jobs that have these labels.
            title: The heading; the network's name by default.
            brief: Write two pages for a committee.
        """
        from bagehot.client.stored_report import write_stored_report

        return write_stored_report(self, name, path, labels, title, brief)

    def submit(
        self,
        analysis: str,
        network: str,
        *,
        label: str | None = None,
        write: str = "all",
        where: Mapping[str, Any] | None = None,
        around: str | None = None,
        hops: int | None = None,
        upstream: str | None = None,
        plan: str | Job | None = None,
        reading: InputOptions | None = None,
        **options: Any,
    ) -> Job:
        """Check a job and queue it.

        Args:
            analysis: Its name, such as "bailout".
            network: The stored network.
            label: The prefix of the properties written; the analysis' name by default.
            write: What goes on the graph: "all", "banks" or "none", which leaves the label as it is.
            where: Only the banks with these properties.
            around: Only the banks near this one.
            hops: How near, in debts either way; 1 by default.
            upstream: Only the banks that can affect this one.
            plan: For "evaluate" and "reverse": an earlier job, whose cash and forgiven debts are to be judged.
            reading: How to read the tables that options name.
            **options: The analysis' options, as the command's with _ for -.

        Returns:
            The job, which runs on whether or not this client stays.
        """
        from bagehot.client import submission
        from bagehot.queries.selection import Selection

        if plan is not None:
            options |= submission.plan_of(self.job(plan), analysis, options)
        selection = Selection(dict(where or {}), around, hops, upstream)
        request = submission.Request(analysis, network, options, label, write, selection, reading)
        return submission.queue(self, submission.prepare(self, request))

    def job(self, job: str | Job) -> Job:
        """The handle on the job of this id."""
        return job if isinstance(job, Job) else Job(self, job)

    def find_job(self, job: str | Job, network: str | None = None) -> Job:
        """The job of this id, or else the one that holds this label. If several networks have it, name one."""
        return job if isinstance(job, Job) else Job(self, labels.job_called(self.database, job, network))

    def jobs(self, network: str | None = None) -> list[Row]:
        """The records of all jobs, or of one network's, oldest first. Each has its `crisis` and `outcome` in words."""
        return [job | provenance.in_brief(job) for job in jobs.listed(self.database, network)]

    def wait(self, job: str | Job, timeout: float | None = None) -> Row:
        """See `Job.wait`."""
        return self.job(job).wait(timeout)

    def cancel(self, job: str | Job) -> Row:
        """See `Job.cancel`."""
        return self.job(job).cancel()

    def result(self, job: str | Job, network: str | None = None) -> Result:
        """Wait for a job, and return its result. It may be named as for `find_job`. See `Job.result`."""
        return self.find_job(job, network).result()

    def prune(self, ids: Sequence[str] = (), *, older_than: float | None = None) -> list[str]:
        """Remove ended jobs with their stored results: those named, and those `older_than` so many days.

        Returns:
            The ids of the jobs removed.
        """
        if (older_than is None and not ids) or not (older_than or 0) >= 0:
            raise InputError("Name the jobs to remove, or give --older-than DAYS, 0 or more.")
        old = [] if older_than is None else jobs.older_than(self.database, older_than)
        doomed = list(dict.fromkeys([*ids, *old]))
        for job in doomed:
            jobs.remove(self.database, job)
        return doomed

    def queries(self, name: str | None = None) -> list[Row]:
        """The named queries, or the one of this name, each with its parameters and Cypher."""
        return [asdict(query) for query in ([catalog.find(name)] if name else catalog.named_queries().values())]

    def query(self, name: str, /, network: str | None = None, *, timeout: float = 30, **parameters: Any) -> list[Row]:
        """The rows of a named query. If they are for a subgraph, or mix two crises, a warning says so.

        Args:
            name: One of `queries`.
            network: The stored network.
            timeout: The seconds after which Neo4j gives up.
            **parameters: The query's own, such as `label=` and `limit=`.
        """
        query = catalog.find(name)  # before any connection is needed
        answer = catalog.run_named(self.database, query, {"network": network, **parameters}, timeout)
        for warning in answer.warnings:
            warn(warning, stacklevel=2)
        return answer.rows

    def cypher(self, text: str, parameters: Mapping[str, Any] | None = None, *, timeout: float = 30) -> list[Row]:
        """The rows of read-only Cypher.

        Args:
            text: The query. One that would write, load a file or administer is refused.
            parameters: The values of its `$names`.
            timeout: The seconds after which Neo4j gives up.
        """
        return read_only.read(self.database, text, dict(parameters or {}), timeout)
