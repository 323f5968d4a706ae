"""How a setting changes over a round of a search."""

from typing import NamedTuple


class Schedule(NamedTuple):
    """A value that goes geometrically from `first` to `factor` times that, as `done` goes from 0 to 1."""

    first: float
    factor: float

    def at(self, done: float) -> float:
        return self.first * self.factor**done
