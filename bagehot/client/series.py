"""Loading the periods of a series."""

from functools import partial
from typing import Any

from bagehot.analytics.stated_terms import COLUMN
from bagehot.client import revising
from bagehot.client.connections import Connections
from bagehot.errors import BagehotError, InputError
from bagehot.ingest.loading import Contents, load_for
from bagehot.ingest.options import InputOptions
from bagehot.ingest.splitting import split
from bagehot.periods import period_of
from bagehot.queries import locks, networks, series
from bagehot.queries.database import Row
from bagehot.queries.series import Member

Sources = tuple[Any, Any, Any]  # of the debts, the banks and the holdings


def _check(client: Connections, members: list[Member], replace: bool) -> None:
    """All that can be known to fail, before any period is stored."""
    for member in members:
        networks.check_name(client.database, member.name, replace=True)
        client.database.transact(partial(series.check_name, name=member.name, member=member))
    taken = [member.name for member in members if networks.nodes_stored(client.database, member.name)]
    if taken and not replace:
        raise InputError(
            f"Already stored: {', '.join(taken)}. Add --replace. A period that has not changed then keeps its results."
        )
    locks.refuse_for_any(client.database, [networks.describe(client.database, name) for name in taken])


def _other_units(client: Connections, name: str) -> list[str]:
    units = {
        stored["report"].get("unit", "none"): stored["period"] for stored in networks.periods(client.database, name)
    }
    listed = "; ".join(f"{unit} in {period}" for unit, period in units.items())
    return [f"The periods of {name!r} state different units: {listed}. Check them before you compare."] * (
        len(units) > 1
    )


def _by_period(reports: list[Row], key: str) -> list[str]:
    """Each text once, with the periods that it is about unless it is about all."""
    periods: dict[str, list[str]] = {}
    for report in reports:
        for text in report[key]:
            periods.setdefault(text, []).append(report["period"])
    return [text if len(own) == len(reports) else f"{', '.join(own)}: {text}" for text, own in periods.items()]


def _store_all(client: Connections, read: dict[Member, Contents], replace: bool, wishes: revising.Wishes) -> list[Row]:
    reports: list[Row] = []
    for member, contents in read.items():
        try:
            report = revising.ingest(client, member.name, contents, replace, wishes, member)
        except (BagehotError, KeyboardInterrupt) as error:
            periods = [str(one.period) for one in read]
            done, left = (", ".join(some) or "none" for some in (periods[: len(reports)], periods[len(reports) :]))
            kind = type(error) if type(error) is InputError else BagehotError
            raise kind(
                f"Period {member.period}: {str(error) or 'Interrupted.'}\nStored: {done}. Not stored: {left}. "
                "To finish, run this again with --replace."
            ) from error
        reports.append(report | {"series": member.series, "period": str(member.period)})
    return reports


def ingest(
    client: Connections,
    name: str,
    sources: Sources,
    reading: InputOptions,
    period: str,
    replace: bool,
    wishes: revising.Wishes,
) -> Row:
    """One period's report; or for `column:HEADER`, the `periods` that were stored, with each one's report."""
    networks.check_name(client.database, name, replace=True)
    frequency = client.database.transact(lambda run: series.frequency_of(run, name))
    if not period.startswith(COLUMN):
        own = period_of(period)
        member = Member(name, own if frequency is None else own.of_frequency(frequency))
        _check(client, [member], replace)
        contents, _ = load_for((), *sources, reading, hashed=True)
        report = revising.ingest(client, member.name, contents, replace, wishes, member)
        warnings = [*report["warnings"], *_other_units(client, name)]
        return report | {"series": name, "period": str(member.period), "warnings": warnings}
    try:
        by_period = split(sources, reading, period.removeprefix(COLUMN).strip(), frequency)
        read = {Member(name, own): contents for own, contents in by_period.items()}
        _check(client, list(read), replace)
    except InputError as error:
        raise InputError(f"{error}\nNo period was stored.") from None
    reports = _store_all(client, read, replace, wishes)
    said = {
        "notes": _by_period(reports, "notes"),
        "warnings": _by_period(reports, "warnings") + _other_units(client, name),
    }
    jobs = {"jobs": [job for report in reports for job in report["jobs"]]} if wishes.rerun else {}
    return {"series": name, "periods": [report["period"] for report in reports], "networks": reports} | said | jobs
