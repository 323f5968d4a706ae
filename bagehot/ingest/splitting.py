"""Long files as one network a period. Each is read as if its rows stood alone in the files."""

from typing import Any

from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, PeriodChoice
from bagehot.ingest.loading import Contents, load_under
from bagehot.ingest.options import InputOptions
from bagehot.periods import Frequency, Period

MOST_EXPLAINED = 3  # bad periods


def split(
    sources: tuple[Any, Any, Any], options: InputOptions, header: str, frequency: Frequency | None
) -> dict[Period, Contents]:
    """The `sources` are those of the debts, the banks and the holdings. One error names every bad period."""
    choice = PeriodChoice(header, frequency)
    opened: dict[Any, Any] = {}
    read: dict[Period, Contents] = {}
    faults: dict[Period, str] = {}
    while True:
        try:
            contents, _ = load_under(Audit(options, hashes={}, period=choice, opened=opened), (), *sources)
        except InputError as error:
            if choice.period is None:
                raise
            faults[choice.period] = str(error)
        else:
            if choice.period is None:
                raise InputError(f"No input has a column {header!r} for --period. Check its spelling.")
            read[choice.period] = contents
        if not (left := set().union(*choice.found.values()) - {*read, *faults}):
            break
        choice.period = min(left)
        checkpoint(f"reading {choice.period}")
    if not faults:
        return dict(sorted(read.items()))
    bad = sorted(faults)
    explained = {faults[period]: period for period in bad[::-1]}  # each fault once, with the first period that has it
    lines = [f"Period {period}: {fault}" for fault, period in sorted(explained.items(), key=lambda item: item[1])]
    raise InputError("\n".join([f"These periods cannot be read: {', '.join(map(str, bad))}.", *lines[:MOST_EXPLAINED]]))
