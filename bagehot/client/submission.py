"""Submitting a job, in two steps. Preparing checks all that can be checked and changes nothing. Queueing follows."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses.options import Options
from bagehot.analyses.study import Run
from bagehot.analytics.network import Network
from bagehot.client import drafts
from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import InputError, Unavailable
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.loading import read_for_stored
from bagehot.ingest.options import InputOptions
from bagehot.ingest.reading.parameters import check_early, in_bank_order, series_among
from bagehot.local import stack
from bagehot.options import spelt
from bagehot.queries import derivation, jobs, labels, locks, networks, revisions, series
from bagehot.queries.database import Database, Row, Transaction
from bagehot.queries.selection import Selection
from bagehot.version import VERSION
from bagehot.workers.inputs import cut_for, pull_for, read_revision

PREVIOUS = "previous"


class NothingEarlier(InputError):
    """An option names the previous period, and there is none."""


class Request(NamedTuple):
    """The arguments of `Client.submit`."""

    analysis: str
    network: str
    options: Mapping[str, Any]
    label: str | None = None
    write: str = "all"
    selection: Selection = Selection()
    reading: InputOptions | None = None
    revision: int | None = None


class Prepared(NamedTuple):
    fields: Row  # of the job's record
    chunks: int
    revisions: list[str]  # the ids of those that it will read


def plan_of(job: Job, analysis: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A job's plan, as the options that give one."""
    if analysis not in ("evaluate", "reverse"):
        raise InputError(f"--plan gives a plan to judge, which {analysis} does not do. Submit evaluate or reverse.")
    result = job.result(wait=False)
    found: dict[str, Any] = {}
    if "injection" in result.banks.columns:
        found["inject"] = {bank: cash for bank, cash in result.banks.select("bank", "injection").rows() if cash}
    if "forgiven" in result.exposures.columns:
        found["forgive"] = result.exposures.filter("forgiven").select("borrower", "lender").rows()
    if "haircut" in result.exposures.columns:
        found["haircut"] = [row for row in result.exposures.select("borrower", "lender", "haircut").rows() if row[2]]
    if not found or result.summary.get("status") in ("infeasible", "unknown"):
        raise InputError(f"Job {job.id}, a {result.analysis}, has no plan. Name a job that found one.")
    for option in found:
        if options.get(option) is not None:
            raise InputError(f"The plan of job {job.id} already says what to {option}. Leave out --{option}.")
    return found


class Target:
    """The revision that a job is for. The latest is asked about on the graph, and an earlier one is read whole."""

    def __init__(self, database: Database, name: str, number: int | None) -> None:
        self._database = database
        self.stored, self.revision = drafts.revision_of(database, name, number)
        self.is_latest = self.revision["number"] == self.stored["revision"]
        self._earlier: Network | None = None
        self.report: Row = self.stored["report"]
        if not self.is_latest:
            self._earlier, self.report = read_revision(database, self.revision)

    def holds(self, banks: list[str], debts: list[tuple[str, str]]) -> bool:
        if self._earlier is not None:
            return not debts and all(map(self._earlier.knows, banks))
        return networks.holds(self._database, self.stored["name"], banks, debts)

    def part(self, selection: Selection, parameters: Options) -> Network:
        if self._earlier is not None:
            return cut_for(self._earlier, self.stored["name"], selection, parameters).network
        return pull_for(self._database, self.stored, selection, parameters).network

    def checked_size(self, selection: Selection, parameters: Options, strict: bool) -> int:
        """How many banks the job is for. The network is fetched only if the options cannot be checked otherwise."""
        named = parameters.named_banks(), parameters.named_debts()
        if not selection and not parameters.needs_network and self.holds(*named):
            return self.report["banks"]
        part = self.part(selection, parameters).written_by(Conventions.of_report(self.report, strict))
        parameters.check(part)
        parameters.applied_to(part)
        return part.size


def _check_label(database: Database, stored: Row, label: str, columns: Sequence[str]) -> None:
    def work(run: Transaction) -> None:
        locks.refuse_for_label(run, stored["load"], label)
        keys = [labels.key(label, column) for column in columns]
        labels.check_free(label, keys, stored, labels.of_load(run, stored["load"]))

    database.transact(work)


def _other_network(database: Database, network: str, option: str, other: str) -> str:
    """`previous` is the period before, unless a network has that name."""
    if other != PREVIOUS or networks.find(database, other):
        return other
    if (earlier := series.previous(database, network)) is None:
        raise NothingEarlier(f"{spelt(option)} {PREVIOUS} needs an earlier period, and {network!r} has none. Name one.")
    return earlier


class Preparation:
    """`fields` say at little cost what the job would be. `checked` then makes sure that it can run."""

    def __init__(self, client: Connections, request: Request, target: Target | None = None) -> None:
        analysis, options, selection = analyses.find(request.analysis), dict(request.options), request.selection
        if request.write not in jobs.WRITES:
            raise InputError(f"--write must be one of {', '.join(jobs.WRITES)}, but is {request.write!r}.")
        check_early(analysis, options)
        label = labels.checked(analysis.name if request.label is None else request.label)
        database = client.database
        target = target or Target(database, request.network, request.revision)
        if not target.is_latest and request.write == "banks":
            raise InputError("A job on an earlier --revision writes nothing on the graph. Leave out --write.")
        if series_among(analysis, options):
            banks_alone = target.part(selection.given(options.get("funding_loss") is not None), Options())
            options = in_bank_order(analysis, options, banks_alone)
        for option in analysis.parameters.marked("network").keys() & options.keys():
            if selection:
                raise InputError(
                    f"{spelt(option)} compares whole networks. Leave out --where, --around and --upstream."
                )
            options[option] = _other_network(database, request.network, option, str(options[option]))
        parameters, warnings = read_for_stored(
            Run(analysis, options), target.report, lambda bank: target.holds([bank], []), request.reading
        )
        has_funding_losses = getattr(parameters, "funding_loss", None) or "funding_loss" in (parameters.vary or ())
        selection = selection.given(bool(has_funding_losses))
        others = [Target(database, name, None).revision for name in parameters.named_networks().values()]
        self._client, self._request, self._target = client, request._replace(selection=selection), target
        self._analysis, self._parameters = analysis, parameters
        self._read = [revision["id"] for revision in (target.revision, *others)]
        self.fields: Row = {
            "analysis": analysis.name,
            **revisions.reference_to(target.revision),
            "others": list(map(revisions.reference_to, others)),
            "load": target.stored["load"] if target.is_latest else None,
            "label": label,
            "write": request.write if target.is_latest else "none",
            "by": client.settings.author,
            "release": VERSION,
            "parameters": parameters.model_dump(mode="json"),
            "selection": {key: value for key, value in asdict(selection).items() if key != "funding" or value},
            "warnings": warnings,
            "lane": "long" if parameters.long or parameters.vary else "quick",
        }

    def checked(self) -> Prepared:
        fields, request, target = self.fields, self._request, self._target
        if fields["write"] != "none":
            _check_label(self._client.database, target.stored, fields["label"], self._analysis.all_bank_columns)
        banks = target.checked_size(
            request.selection, self._parameters, bool(request.reading and request.reading.strict)
        )
        said = [stack.OUTDATED_WORKER] if stack.has_outdated_worker(self._client.settings) else []
        if target.stored["derived_from"] and target.is_latest:
            said += derivation.staleness(self._client.database, request.network)
        fields = fields | {"warnings": [*fields["warnings"], *said]}
        return Prepared(fields, analyses.chunk_count(self._analysis, self._parameters, banks), self._read)


def prepare(client: Connections, request: Request) -> Prepared:
    return Preparation(client, request).checked()


def queue(client: Connections, prepared: Prepared) -> Job:
    broker = client.broker
    job = jobs.create(client.database, *prepared)
    with suppress(Unavailable):  # the record is the truth: a worker sends the messages once Redis is back
        broker.send(job["lane"], job["id"], range(1, prepared.chunks + 1) if prepared.chunks else [0])
    return Job(client, job["id"])
