"""A stored network as an analysis takes it. Checking a job and running it both get it here."""

from dataclasses import replace

from bagehot.analyses.options import Options
from bagehot.analytics.network import Network
from bagehot.ingest.conventions import Conventions
from bagehot.queries import networks
from bagehot.queries.database import Database, Row
from bagehot.queries.pull import Pulled, properties_for, pull
from bagehot.queries.selection import Selection


def pull_for(
    database: Database,
    stored: Row,
    selection: Selection,
    parameters: Options | None,
    *,
    label: Row | None = None,
    strict: bool = False,
) -> Pulled:
    """With the columns and holdings that these parameters need, or without any with all that it has."""
    properties = stored["properties"]
    if parameters is not None:
        properties = properties_for(stored, parameters.named_columns(), parameters.named_banks())
    pulled = pull(database, stored, selection, properties, parameters is None or parameters.needs_holdings, label)
    return replace(pulled, network=pulled.network.written_by(Conventions.of_report(stored["report"], strict)))


def other_networks(database: Database, parameters: Options) -> dict[str, Network]:
    """Those that the options name, by option."""
    return {
        option: pull_for(database, networks.describe(database, name), Selection(), parameters).network
        for option, name in parameters.named_networks().items()
    }
