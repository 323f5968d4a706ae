"""One step of a job, from claim to write-back."""

import io
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from bagehot import analyses
from bagehot.analyses.options import Options
from bagehot.analytics.network import Network
from bagehot.analytics.progress import Interrupted, watching
from bagehot.crisis import EDITED
from bagehot.errors import BagehotError, InputError, Unavailable
from bagehot.queries import jobs, labels, networks, revisions
from bagehot.queries.database import Database, Row
from bagehot.queries.pull import Pulled
from bagehot.queries.selection import Selection
from bagehot.queries.write_back import write_back
from bagehot.settings import Settings, redacted
from bagehot.workers.broker import Broker, process_name
from bagehot.workers.inputs import cut_for, is_edited, pull_for, read_revision
from bagehot.workers.lease import Lease

OUTAGE_SECONDS = 300  # how long finished work waits for Neo4j to come back

log = logging.getLogger(__name__)


class _Inputs(NamedTuple):
    stored: Row  # the network's record, if it was pulled
    pulled: Pulled
    report: Row
    others: dict[str, Network]  # by option
    is_edited: bool


class Runner:
    """A worker process' connections, and the network of the split job that it last worked on."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.name = process_name(os.getpid())
        self.database = Database(settings, OUTAGE_SECONDS, self.name)
        self.broker = Broker(settings)
        self.brisk_database = Database(settings, 0.5, self.name)
        self._held: dict[str, _Inputs] = {}

    def run(self, job: str, number: int) -> None:
        self.database.check_format()  # if it is later, the step stays queued for another worker
        claim = jobs.claim(self.database, job, number, self.name, self.settings.lease_seconds)
        if claim is None:
            return
        lease = Lease(self.brisk_database, claim, self.settings.lease_seconds)
        try:
            with watching(lease.watcher):
                self._work(claim, lease)
        except (Interrupted, jobs.LeaseLost):
            log.info("Step %s was cancelled or given away.", claim.step)
        except Unavailable as error:  # the lease runs out, and the step is queued again
            log.warning("Step %s is put down: %s", claim.step, error)
            with suppress(BagehotError):
                jobs.note_setback(self.brisk_database, claim, redacted(str(error)))
        except Exception as error:
            expected = isinstance(error, BagehotError)
            log.error("Step %s failed: %s", claim.step, error, exc_info=not expected)
            with suppress(jobs.LeaseLost):
                jobs.fail(
                    self.database, claim, redacted(str(error) if expected else f"{type(error).__name__}: {error}")
                )
        finally:
            lease.release()
            if number == 0:
                self._held.pop(job, None)

    def _pull(self, claim: jobs.Claim, parameters: Options) -> tuple[Row, Pulled]:
        job = claim.job
        try:
            stored = networks.describe(self.database, job["network"])
        except InputError:
            raise networks.NetworkChanged from None
        if stored["load"] != job["load"]:
            raise networks.NetworkChanged
        label = None
        if claim.number == 0 and job["write"] != "none":
            label = self.database.transact(lambda run: labels.of_load(run, job["load"])).get(job["label"])
        return stored, pull_for(self.database, stored, Selection(**job["selection"]), parameters, label=label)

    def _inputs(self, claim: jobs.Claim, parameters: Options) -> _Inputs:
        """The graph is pulled while it holds the job's revision. Once it does not, the revision's own tables serve."""
        job = claim.job
        if job["revision"] is None:  # of an earlier format
            stored, pulled = self._pull(claim, parameters)
            return _Inputs(stored, pulled, stored["report"], {}, is_edited=False)
        read = {
            name: read_revision(self.database, one) for name, one in revisions.read_by(self.database, job["id"]).items()
        }
        if not {job["network"], *parameters.named_networks().values()} <= set(read):
            raise networks.NetworkChanged
        others = {option: read[name][0] for option, name in parameters.named_networks().items()}
        whole, report = read[job["network"]]
        own = cut_for(whole, job["network"], Selection(**job["selection"]), parameters)
        try:
            stored, pulled = self._pull(claim, parameters)
            if is_edited(pulled.network, own.network):  # unless an amendment was committing, which the lock waits for
                self.database.transact(lambda run: labels.lock_live(run, job["load"]))
                stored, pulled = self._pull(claim, parameters)
        except networks.NetworkChanged:
            return _Inputs({}, own, report, others, is_edited=False)
        if edited := is_edited(pulled.network, own.network):
            jobs.note_edit(self.database, job["id"])
        return _Inputs(stored, pulled, report, others, edited)

    def _work(self, claim: jobs.Claim, lease: Lease) -> None:
        job = claim.job
        timings = {}

        @contextmanager
        def phase(name: str) -> Iterator[None]:
            lease.enter(name)
            started = time.perf_counter()
            yield
            timings[name] = time.perf_counter() - started

        analysis = analyses.find(job["analysis"])
        parameters = analysis.validate(job["parameters"])
        if (held := self._held.get(job["id"])) is None:
            with phase("pull"):
                held = self._inputs(claim, parameters)
            if job["chunks"]:
                self._held = {job["id"]: held}
        stored, pulled, report, others, _ = held
        if claim.number:
            with phase("analysis"):
                part = analyses.execute_chunk(analysis, pulled.network, parameters, claim.number - 1, others)
                np.savez(output := io.BytesIO(), allow_pickle=False, **part)
            if jobs.finish_chunk(self.database, claim, output.getvalue(), timings):
                self.broker.send(job["lane"], job["id"], [0])
            return
        with phase("analysis"):
            outputs = jobs.chunk_outputs(self.database, job["id"]) if job["chunks"] else []
            chunks = [dict(np.load(io.BytesIO(output))) for output in outputs]
            warnings = [*report["warnings"], *job["warnings"], *pulled.warnings]
            warnings += [EDITED] if held.is_edited or job["edited"] else []
            result = analyses.execute(analysis, pulled.network, parameters, warnings, chunks, others)
        lease.enter("write_back")
        write_back(self.database, claim, stored, pulled, result, timings)
