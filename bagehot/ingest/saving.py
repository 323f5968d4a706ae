"""Saving a reading: every decision that was made on some files, as options that hold later files to the same."""

import textwrap
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bagehot.analytics.network import Network
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.loading import load_under
from bagehot.ingest.options import InputOptions, table_in
from bagehot.ingest.tables.saved import Use
from bagehot.options import Topic, as_file

MOST_ROUNDS = 4  # settling one warning may bring on another
WIDTH = 118
_OPENING = (
    "A saved reading, for --options. Each [layout] lists a table's columns: with its role, or as ignored, constant, "
    "kept or a unit. A file with a new, missing or renamed column is refused, and so is one that states another unit."
)
_SETTLED = (
    "This reading settles these warnings as the files were read when it was saved. Check each, and correct it here."
)


class Saved(NamedTuple):
    text: str
    settled: list[str]  # warnings


def _figures(network: Network) -> list[Any]:
    held = network.holdings
    arrays = network.external_assets, network.external_liabilities, network.borrower, network.lender, network.amount
    return [network.names, *arrays, held.amount if held else ()]


def _settled(sources: tuple[Any, ...], options: InputOptions) -> tuple[Network, Audit, list[str]]:
    """The first reading's network; the last reading, whose options settle every warning that they can; and those."""
    networks, settled = [], dict[str, None]()
    for _ in range(MOST_ROUNDS):
        contents, _ = load_under(audit := Audit(options), (), *sources)
        networks.append(contents.network)
        settled |= dict.fromkeys(audit.cures)
        for cure in audit.cures.values():
            options = options.adding(cure)
        if options == audit.options:
            break
    return networks[0], audit, list(settled)


def _with_layout(audit: Audit) -> InputOptions:
    """The layout says which columns are ignored, so that it is the one place to change that."""
    options, layout = audit.options, audit.options.layout or audit.layouts
    is_ignored = {key for key, use in layout.items() if use == Use.IGNORED}
    is_ignored |= {key.partition(".")[2] for key in is_ignored}
    return replace(
        options,
        layout=layout,
        layout_units=audit.layout_units,
        ignored=[typed for typed in options.ignored if typed not in is_ignored],
        decimal=options.decimal or ("comma" if audit.decimal_marks == {"comma"} else None),
    )


def _as_text(options: InputOptions, settled: list[str]) -> str:
    tables: dict[str, dict[str, str]] = {}
    for key, use in options.layout.items():
        tables.setdefault(str(table_in(key)), {})[key.partition(".")[2]] = use
    paragraphs = [_OPENING, *([_SETTLED, *(f"- {warning}" for warning in settled)] if settled else ())]
    lines = (line for text in paragraphs for line in textwrap.wrap(text, WIDTH, break_on_hyphens=False))
    comments = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)
    return f"{comments}\n{as_file(options.by_flag() | {'--layout': tables})}"


def saved_reading(sources: tuple[Any, Any, Any], options: InputOptions) -> Saved:
    """The tables are read again under what is saved, which must give the same figures and no doubt."""
    if isinstance(sources[0], Network):
        raise InputError("A Network has been read already, so there is no reading to save. Give its files.")
    network, audit, settled = _settled(sources, options.without(Topic.POLICIES))
    saved = _with_layout(audit)
    again, _ = load_under(check := Audit(saved), (), *sources)
    if check.doubts or not all(map(np.array_equal, _figures(network), _figures(again.network))):
        said = " ".join(check.doubts) or "Give each table one header row, with a name for every column."
        raise InputError(f"This reading cannot be saved, since it would not read these files the same. {said}")
    return Saved(_as_text(saved, settled), settled)
