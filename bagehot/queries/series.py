"""Series. A period is a network that has a `series` and a `period`, and a name is never both a series and a network."""

from typing import NamedTuple

from bagehot.errors import InputError
from bagehot.periods import Frequency, Period, period_of
from bagehot.queries.database import Database, Transaction


class Member(NamedTuple):
    series: str
    period: Period

    @property
    def name(self) -> str:
        return f"{self.series}/{self.period}"


def frequency_of(run: Transaction, series: str) -> Frequency | None:
    """None if there is no such series."""
    found = run("MATCH (n:Network {series: $series}) RETURN n.period AS period LIMIT 1", series=series)
    return period_of(found[0]["period"]).frequency if found else None


def previous(database: Database, name: str) -> str | None:
    """The period before this one in its series."""
    cypher = """MATCH (n:Network {name: $name}), (earlier:Network {series: n.series}) WHERE earlier.period < n.period
    RETURN max(earlier.name) AS name"""
    return database.run(cypher, name=name)[0]["name"]


def check_name(run: Transaction, name: str, member: Member | None) -> None:
    """That of a new network, or of one that is loaded as a period."""
    if member is None:
        cypher = "MATCH (n:Network) WHERE n.series IN $names RETURN n.series AS series, max(n.name) AS last"
        for found in run(cypher, names=[name, name.rpartition("/")[0]]):
            raise InputError(
                f"{found['series']!r} is a series, whose last period is {found['last']}. "
                f"Load a period with `ingest {found['series']} --period PERIOD`, or choose another name."
            )
    elif run("MATCH (n:Network {name: $series}) WHERE n.load IS NOT NULL RETURN 1", series=member.series):
        raise InputError(f"{member.series!r} is a network, so it cannot be a series too. Choose another name.")
    elif frequency_of(run, member.series) not in (None, member.period.frequency):
        raise InputError(f"The series {member.series!r} has just got another frequency. Run this again.")


def claim_name(run: Transaction, name: str, member: Member | None) -> None:
    """In the transaction that stores it. A node of the series' name, made and removed again, locks that name."""
    if member is not None:
        run("MERGE (n:Network {name: $series}) WITH n WHERE n.load IS NULL DELETE n", series=member.series)
    check_name(run, name, member)
    if member is not None:
        cypher = "MATCH (n:Network {name: $name}) SET n.series = $series, n.period = $period"
        run(cypher, name=name, series=member.series, period=str(member.period))
