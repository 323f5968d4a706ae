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
from bagehot.queries import (
    catalog,
    derivation,
    jobs,
    labels,
    locks,
    networks,
    provenance,
    read_only,
    revisions,
    storing,
)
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
        note: str | None = None,
        rerun: bool = False,
        period: str | None = None,
    ) -> Row:
        """Store what `bagehot.load` reads as a new revision, all or nothing.

        Args:
            name: The name to store the network under.
            exposures: The debts, as `load` takes them.
            banks: The balance sheets, likewise.
            holdings: What the banks hold of common assets, likewise.
            replace: Add the revision to a stored network of this name. Its labels go, unless nothing has changed.
            reading: How to read the input.
            progress: Is told how many banks and debts are written, of how many.
            note: Why, for the `history`.
            rerun: Submit again the jobs that held the labels.
            period: Store it as NAME/PERIOD, in the series of this `name`. "column:HEADER" splits long files.

        Returns:
            The reconciliation report, with the `revision`, its `digest` and the ids of any `jobs`. For long files, the
            `periods` that were stored, and each one's report under `networks`.
        """
        from bagehot.client import revising, series
        from bagehot.ingest.loading import load_for

        sources, wishes = (exposures, banks, holdings), revising.Wishes(note, rerun, progress)
        if period is not None:
            return series.ingest(self, name, sources, reading or InputOptions(), str(period), replace, wishes)
        contents, _ = load_for((), *sources, reading, hashed=True)
        return revising.ingest(self, name, contents, replace, wishes)

    def amend(
        self,
        name: str,
        debts: Any = None,
        banks: Any = None,
        *,
        holdings: Any = None,
        reporter: str | None = None,
        remove: str | Sequence[str] = (),
        reading: InputOptions | None = None,
        progress: Callable[[int, int], None] = lambda done, total: None,
        note: str | None = None,
        rerun: bool = False,
    ) -> Row:
        """Correct a stored network, all or nothing. The outcome is what loading the corrected files would give.

        Args:
            name: The stored network.
            debts: Rows that replace those of their pairs. An amount of 0 removes the debt.
            banks: Rows that replace those of their banks. A column that is left out stays.
            holdings: Rows that replace those of their bank and asset.
            reporter: The bank whose claims are all dropped before `debts` come in.
            remove: Banks to remove. Their debts become external positions.
            reading: How to read these tables, where that differs from how the network's were read.
            progress: As for `ingest`.
            note: Why, for the `history`.
            rerun: Submit again the jobs that held the labels.

        Returns:
            As `ingest` does, with the count of figures `changed` and the first thousand `changes`.
        """
        from bagehot.client import revising
        from bagehot.ingest.amending.network import Amendment

        removed = [remove] if isinstance(remove, str) else list(map(str, remove))
        amendment = Amendment(debts, banks, holdings, reporter, removed, reading or InputOptions())
        return revising.amend(self, name, amendment, revising.Wishes(note, rerun, progress))

    def derive(
        self,
        name: str,
        source: str,
        *,
        reading: InputOptions | None = None,
        revision: int | None = None,
        replace: bool = False,
        progress: Callable[[int, int], None] = lambda done, total: None,
        note: str | None = None,
        rerun: bool = False,
        **policies: Any,
    ) -> Row:
        """Store the network that policies make of a stored one. It is stale once that one changes.

        Args:
            name: The name to store it under.
            source: The stored network.
            reading: Any policies, and how to read the table of `groups`.
            revision: That of the source; its latest by default.
            replace: As for `ingest`.
            progress: As for `ingest`.
            note: Why, for the `history`.
            rerun: Submit again the jobs that held the labels.
            **policies: `groups`, `consolidated`, `merge`, `net`, `cap`, `reinvest` and `bail_in`, as in `InputOptions`.

        Returns:
            As `ingest` does, with what each of the `policies` did, and the revisions that it is `derived_from`.
        """
        from bagehot.client import revising

        if unknown := policies.keys() - InputOptions.declared().keys():
            raise InputError(f"derive has no option {unknown.pop()!r}. See help(Client.derive).")
        options = (reading or InputOptions()).adding(policies)
        wishes = revising.Wishes(note, rerun, progress)
        return revising.derive(self, name, self._revision(source, revision), options, replace, wishes)

    def history(self, name: str) -> list[Row]:
        """Each kept revision, oldest first: `revision`, `made`, `by`, `note`, `release`, `digest` and `sources`.

        For a series, those of every period, each with its `network` and `period`.
        """
        if periods := networks.periods(self.database, name):
            return [
                {"network": one["name"], "period": one["period"]} | row
                for one in periods
                for row in revisions.listed(self.database, one["name"])
            ]
        from bagehot.client import drafts

        return revisions.listed(self.database, drafts.described(self.database, name)["name"])

    def trace(self, name: str, bank: str, *, revision: int | None = None) -> list[Row]:
        """Each figure of one bank in a revision, with the `file` and the `line` that it comes from."""
        from bagehot.ingest import packing
        from bagehot.ingest.amending.changes import rows_of_bank

        packed = revisions.read(self.database, self._revision(name, revision))
        network = packing.network_in(packed)
        return rows_of_bank(packing.tables_in(packed)[0], network.names[network.position(bank)])

    def _revision(self, name: str, number: int | None) -> Row:
        from bagehot.client import drafts

        return drafts.revision_of(self.database, name, number)[1]

    def lock(self, name: str, *, label: str | None = None) -> None:
        """Refuse whatever would replace, amend, relabel, prune or delete a network, or only one of its labels."""
        locks.set_lock(
            self.database, networks.describe(self.database, name)["name"], label and checked_label(label), True
        )

    def unlock(self, name: str, *, label: str | None = None) -> None:
        """Take away the lock of a network, or that of one label."""
        locks.set_lock(
            self.database, networks.describe(self.database, name)["name"], label and checked_label(label), False
        )

    def networks(self) -> list[Row]:
        """Each stored network's name, size, reconciliation report and labels."""
        return networks.listed(self.database)

    def network(self, name: str, *, revision: int | None = None, **selection: Any) -> Network:
        """The network on the graph, or one `revision`. `where`, `around` with `hops`, or `upstream` choose a part."""
        from bagehot.queries.selection import Selection
        from bagehot.workers.inputs import cut_for, pull_for, read_revision

        if revision is None:
            return pull_for(self.database, networks.describe(self.database, name), Selection(**selection), None).network
        whole, _ = read_revision(self.database, self._revision(name, revision))
        return cut_for(whole, name, Selection(**selection), None).network

    def delete(self, name: str, *, label: str | None = None) -> None:
        """Delete a network or a series with all its revisions, or only one label. Jobs keep their results."""
        stored = networks.one_or_series(self.database, name)
        if label is None:
            locks.refuse_for_any(self.database, stored)
            for one in stored:
                storing.delete(self.database, one["name"])
            return
        own = checked_label(label)
        having = [one for one in stored if own in (held["name"] for held in one["labels"])] or stored[-1:]
        locks.refuse_for_any(self.database, having, own)
        for one in having:
            labels.remove(self.database, one, own)

    def export(self, name: str, path: str | os.PathLike, *, revision: int | None = None) -> list[Path]:
        """Write the network on the graph, or one `revision`, as `bagehot.export` does, and return the files."""
        from bagehot.ingest.digest import digest
        from bagehot.report import export

        path, record = export.check_format(path), self._revision(name, revision)
        network = self.network(name, revision=revision)
        origin = revisions.reference_to(record) | {"release": record["release"]}
        if record["derived_from"]:
            origin["derived_from"] = record["derived_from"][0]
            for warning in derivation.staleness(self.database, name) if revision is None else ():
                warn(warning, stacklevel=2)
        if digest(network) != record["digest"]:
            warn(
                f"The graph differs from revision {record['number']}: it was edited or has just been amended.",
                stacklevel=2,
            )
            origin |= {"edited": True, "digest": digest(network)}
        return export.export(network, path, origin=origin)

    def report(
        self,
        name: str,
        path: str | os.PathLike = "report.html",
        *,
        labels: Sequence[str] | None = None,
        title: str | None = None,
        brief: bool = False,
        revision: int | None = None,
    ) -> Path:
        """Write the HTML report of the jobs whose results are on a network, and return its path.

        Args:
            name: The stored network; or a series, for a page on how its figures have moved, and why.
            path: Where to write.
            labels: Report only the jobs that have these labels.
            title: The heading; the network's name by default.
            brief: Write two pages for a committee.
            revision: Report the jobs that held the labels of this earlier revision.
        """
        from bagehot.client.series_report import write_series_report
        from bagehot.client.stored_report import gather, source_of
        from bagehot.report import html

        if periods := networks.periods(self.database, name):
            if revision is not None:
                raise InputError(f"--revision is for one network. Name a period, such as {periods[-1]['name']}.")
            return write_series_report(self, periods, path, labels, title, brief)
        results, inputs, reading, recipes, record = gather(self, name, labels, revision)
        source = source_of(self, record)
        return html.write_report(path, title or name, results, inputs, reading, recipes, brief, source=source)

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
        revision: int | None = None,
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
            revision: An earlier revision to run on. Such a job writes nothing on the graph.
            **options: The analysis' options, as the command's with _ for -.

        Returns:
            The job, which runs on whether or not this client stays.
        """
        from bagehot.client import submission
        from bagehot.queries.selection import Selection

        if plan is not None:
            options |= submission.plan_of(self.job(plan), analysis, options)
        selection = Selection(dict(where or {}), around, hops, upstream)
        request = submission.Request(analysis, network, options, label, write, selection, reading, revision)
        return submission.queue(self, submission.prepare(self, request))

    def study(self, study: str | os.PathLike | Mapping[str, Any], name: str, *, wait: bool = False) -> Row:
        """Submit those of a study's jobs that are not current, on a network or on each period of a series.

        Args:
            study: A TOML file, or what it would hold.
            name: The stored network or series.
            wait: Return only once every job has ended.

        Returns:
            How many jobs were `submitted`, were `current` already, are `locked` or have `failed`; each of the `jobs`;
            and any `notes` and `warnings`.
        """
        from bagehot.client import studies

        return studies.run_study(self, study, name, wait)

    def job(self, job: str | Job) -> Job:
        """The handle on the job of this id."""
        return job if isinstance(job, Job) else Job(self, job)

    def find_job(self, job: str | Job, network: str | None = None) -> Job:
        """The job of this id, or else the one that holds this label. If several networks have it, name one."""
        return job if isinstance(job, Job) else Job(self, labels.job_called(self.database, job, network))

    def jobs(self, network: str | None = None) -> list[Row]:
        """The records of all jobs, or of one network's, oldest first. Each has its `crisis` and `outcome` in words."""
        if network is not None:
            networks.refuse_series(self.database, network)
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

    def reproduce(self, job: str | Job, network: str | None = None) -> Row:
        """Compute a job's result again, here and on its own revision. It may be named as for `find_job`.

        Returns:
            Whether it `agrees`, the `differences`, and what was `not_checked` because only a search gives it.
        """
        from bagehot.client import reproducing

        return reproducing.reproduce(self, self.find_job(job, network))

    def prune(self, ids: Sequence[str] = (), *, older_than: float | None = None, revisions: bool = False) -> list[str]:
        """Remove ended jobs with their stored results: those named, and those `older_than` so many days.

        Args:
            ids: The jobs to remove. One that is locked is refused.
            older_than: A number of days. Jobs that are locked are passed over, with a warning.
            revisions: Then also remove the revisions that are not the latest and that no kept job read.

        Returns:
            The ids of the jobs removed, and then each revision removed as NAME@NUMBER.
        """
        from bagehot.queries import pruning

        if (older_than is None and not ids and not revisions) or not (older_than or 0) >= 0:
            raise InputError("Name the jobs to remove, or give --older-than DAYS, 0 or more, or --revisions.")
        pruned = pruning.prune(self.database, ids, older_than, revisions)
        for warning in pruned.warnings:
            warn(warning, stacklevel=2)
        return pruned.jobs + pruned.revisions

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
