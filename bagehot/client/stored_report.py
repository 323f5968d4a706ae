"""The report of a stored network, from the jobs that hold its labels."""

import os
from collections.abc import Sequence
from pathlib import Path

from bagehot.client.connections import Connections
from bagehot.client.job import Job
from bagehot.errors import InputError
from bagehot.queries import jobs, networks
from bagehot.queries.labels import checked as checked_label
from bagehot.report import html, recipe


def write_stored_report(
    client: Connections,
    name: str,
    path: str | os.PathLike,
    labels: Sequence[str] | None,
    title: str | None,
    is_brief: bool,
) -> Path:
    stored = networks.describe(client.database, name)
    kept = {job["id"]: job for job in jobs.listed(client.database, name)}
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
        inputs[f"{label} job"] = usable[label]["id"] + (f", on {part}" if part else "")
    results = {label: Job(client, usable[label]["id"]).result() for label in wanted}
    recipes = [
        recipe.recipe(
            ["submit", result.analysis, name],
            recipe.options_of(result) | {"label": label} | usable[label]["selection"] | {"funding": None},
        )
        for label, result in results.items()
    ]
    return html.write_report(path, title or name, results, inputs, stored["report"], recipes, is_brief)
