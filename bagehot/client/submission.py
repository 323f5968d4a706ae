"""Submitting a job, in two steps. Preparing checks all that can be checked and changes nothing. Queueing follows."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

from bagehot import analyses
from bagehot.analyses.options import Options
from bagehot.analyses.study import Run
from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import InputError, Unavailable
from bagehot.ingest.loading import read_for_stored
from bagehot.ingest.options import InputOptions
from bagehot.ingest.reading.parameters import check_early, in_bank_order, series_among
from bagehot.local import stack
from bagehot.queries import jobs, labels, networks
from bagehot.queries.database import Database, Row
from bagehot.queries.selection import Selection
from bagehot.workers.inputs import pull_for


class Request(NamedTuple):
    """The arguments of `Client.submit`."""

    analysis: str
    network: str
    options: Mapping[str, Any]
    label: str | None = None
    write: str = "all"
    selection: Selection = Selection()
    reading: InputOptions | None = None


class Prepared(NamedTuple):
    fields: Row  # of the job's record
    chunks: int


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
    if not found or result.summary.get("status") in ("infeasible", "unknown"):
        raise InputError(f"Job {job.id}, a {result.analysis}, has no plan. Name a job that found one.")
    for option in found:
        if options.get(option) is not None:
            raise InputError(f"The plan of job {job.id} already says what to {option}. Leave out --{option}.")
    return found


def _checked_size(database: Database, stored: Row, selection: Selection, parameters: Options, strict: bool) -> int:
    """How many banks the job is for. The network is pulled only if the options cannot be checked otherwise."""
    for name in parameters.named_networks().values():
        networks.describe(database, name)
    named = parameters.named_banks(), parameters.named_debts()
    if not selection and not parameters.needs_network and networks.holds(database, stored["name"], *named):
        return stored["banks"]
    part = pull_for(database, stored, selection, parameters, strict=strict).network
    parameters.check(part)
    parameters.applied_to(part)
    return part.size


def prepare(client: Connections, request: Request) -> Prepared:
    analysis, options, selection = analyses.find(request.analysis), request.options, request.selection
    if request.write not in jobs.WRITES:
        raise InputError(f"--write must be one of {', '.join(jobs.WRITES)}, but is {request.write!r}.")
    check_early(analysis, options)
    label = labels.checked(analysis.name if request.label is None else request.label)
    database = client.database
    stored = networks.describe(database, request.network)
    if series_among(analysis, options):
        banks_alone = pull_for(database, stored, selection.given(options.get("funding_loss") is not None), Options())
        options = in_bank_order(analysis, options, banks_alone.network)
    parameters, warnings = read_for_stored(
        Run(analysis, options),
        stored["report"],
        lambda bank: networks.holds(database, request.network, [bank], []),
        request.reading,
    )
    selection = selection.given(
        bool(getattr(parameters, "funding_loss", None)) or "funding_loss" in (parameters.vary or ())
    )
    if stack.has_outdated_worker(client.settings):
        warnings.append(stack.OUTDATED_WORKER)
    if request.write != "none":
        keys = [labels.key(label, column) for column in analysis.all_bank_columns]
        labels.check_free(label, keys, stored, database.transact(lambda run: labels.of_load(run, stored["load"])))
    banks = _checked_size(database, stored, selection, parameters, bool(request.reading and request.reading.strict))
    fields = {
        "analysis": analysis.name,
        "network": request.network,
        "load": stored["load"],
        "label": label,
        "write": request.write,
        "parameters": parameters.model_dump(mode="json"),
        "selection": {key: value for key, value in asdict(selection).items() if key != "funding" or value},
        "warnings": warnings,
        "lane": "long" if parameters.long or parameters.vary else "quick",
    }
    return Prepared(fields, analyses.chunk_count(analysis, parameters, banks))


def queue(client: Connections, prepared: Prepared) -> Job:
    broker = client.broker
    job = jobs.create(client.database, prepared.fields, prepared.chunks)
    with suppress(Unavailable):  # the record is the truth: a worker sends the messages once Redis is back
        broker.send(job["lane"], job["id"], range(1, prepared.chunks + 1) if prepared.chunks else [0])
    return Job(client, job["id"])
