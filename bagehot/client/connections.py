"""The connections to Neo4j and the broker, which a client shares with its jobs."""

from functools import cached_property
from typing import Self

from bagehot.queries.database import Database
from bagehot.settings import Settings
from bagehot.workers.broker import Broker


class Connections:
    """Each is opened on first use, and again after `close`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @cached_property
    def database(self) -> Database:
        """The connection to Neo4j."""
        return Database(self.settings)

    @cached_property
    def broker(self) -> Broker:
        """The connection to the broker."""
        return Broker(self.settings)

    def close(self) -> None:
        """Close the connections. The services go on running."""
        for name in ("database", "broker"):
            if name in self.__dict__:
                self.__dict__.pop(name).close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
