"""The errors that Bagehot raises on purpose. Each message names the cause and the fix."""


class BagehotError(Exception):
    """Something went wrong that the message explains. Commands exit with 1."""


class InputError(BagehotError, ValueError):
    """The data or the options are at fault. Commands exit with 2."""


class TooManyScenarios(InputError):
    """A search cannot hold so many scenarios of so large a network."""


class Unavailable(BagehotError):
    """Neo4j, the broker or a worker cannot be reached."""


class WrongPassword(Unavailable):
    """Neo4j or the broker refused the password, so trying again is of no use."""


class Halted(Unavailable):
    """Neo4j could not write to its disk, and does no more work until it is restarted."""


class LaterFormat(BagehotError):
    """A later release has raised the database's format, so this one must leave it alone."""


class NotConverged(BagehotError, ArithmeticError):
    """A numerical method could not vouch for its answer, so it gives none."""


class SolverCrashed(BagehotError):
    """The solver's process ended before its time. A search says so, and keeps the plan that it has."""


class JobFailed(BagehotError):
    """A job ended as failed or cancelled."""


class Locked(InputError):
    """A lock on a network or a label refuses this change."""
