"""Submitting the jobs that held a network's labels again, on its next revision."""

from typing import NamedTuple

import numpy as np

from bagehot import analyses
from bagehot.analytics.network import Network
from bagehot.client import submission
from bagehot.client.connections import Connections
from bagehot.errors import InputError
from bagehot.options import spelt
from bagehot.queries import jobs
from bagehot.queries.database import Row
from bagehot.queries.selection import Selection
from bagehot.workers.inputs import cut_for, pull_for


class Plan(NamedTuple):
    requests: list[submission.Request]
    warnings: list[str]


def _check(client: Connections, stored: Row, request: submission.Request, network: Network) -> None:
    parameters = analyses.find(request.analysis).validate(request.options)
    part = cut_for(network, request.network, request.selection, parameters).network
    if by_position := [option for option in parameters.by_bank if np.ndim(getattr(parameters, option))]:
        earlier = pull_for(client.database, stored, request.selection, parameters).network
        if list(earlier.names) != list(part.names):
            raise InputError(f"{spelt(by_position[0])} was given by position, and the banks or their order differ.")
    parameters.check(part)
    parameters.applied_to(part)


def plan(client: Connections, stored: Row, network: Network) -> Plan:
    """Before the new `network` is stored. A job that has not ended yet counts as holding its label."""
    kept = jobs.listed(client.database, stored["name"])
    holders = {label["job"] for label in stored["labels"]}
    by_label = {
        job["label"]: job
        for job in kept
        if job["id"] in holders
        or (job["state"] in jobs.ACTIVE and job["write"] != "none" and job["load"] == stored["load"])
    }
    requests = []
    for label, job in by_label.items():
        selection = Selection(**job["selection"])
        requests.append(
            submission.Request(job["analysis"], job["network"], job["parameters"], label, job["write"], selection)
        )
        try:
            _check(client, stored, requests[-1], network)
        except InputError as error:
            raise InputError(
                f"--rerun cannot submit the job of label {label!r} again, so nothing was changed. {error} "
                "Leave out --rerun, or first remove that label with `bagehot delete --label`."
            ) from None
    pruned = [label["name"] for label in stored["labels"] if label["name"] not in by_label]
    return Plan(
        requests, [f"The job of label {label!r} was pruned, so it was not submitted again." for label in pruned]
    )


def submit(client: Connections, again: Plan) -> list[str]:
    """The ids of the new jobs."""
    return [submission.queue(client, submission.prepare(client, request)).id for request in again.requests]
