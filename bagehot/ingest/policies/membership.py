"""Which banks become one, from a table of groups, a column of the bank file, or --merge."""

from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl

from bagehot.analytics.network import Network
from bagehot.analytics.notation.directory import find_property
from bagehot.analytics.notation.names import some
from bagehot.analytics.policies import Grouping
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit
from bagehot.ingest.tables.cells import as_ids, is_missing, warn_of_twins

Parents = dict[str, str]  # by member, the group that it is in


def _by_id(network: Network, parents: Mapping[str, str]) -> Parents:
    """With ids in the place of banks' names, and without a bank that is its own group."""

    def id_of(bank: str) -> str:
        return network.names[network.position(bank)] if network.knows(bank) else bank

    found: Parents = {}
    pairs: Iterable[tuple[str, str]] = parents.items()
    if network.full_names:
        pairs = ((id_of(member), id_of(group)) for member, group in pairs)
    for member, group in pairs:
        if member != group and found.setdefault(member, group) != group:
            raise InputError(f"{member} is put into both {found[member]} and {group}. Keep one.")
    return found


def of_column(network: Network, name: str, audit: Audit) -> Parents:
    try:
        cells = network.properties[find_property(name, network.properties)]
    except (InputError, KeyError) as error:
        raise InputError(f"--groups column:{name} names no further column. {error}") from None
    groups = as_ids(pl.Series([None if cell is None else str(cell) for cell in cells], dtype=pl.String), name, audit)
    rows = np.flatnonzero(~is_missing(groups))
    warn_of_twins(groups.gather(rows).unique(), audit, "groups")
    return _by_id(network, dict(zip((network.names[row] for row in rows.tolist()), groups.gather(rows), strict=True)))


def of_table(network: Network, table: pl.DataFrame, audit: Audit) -> Parents:
    """A register may list more than the network has. A group with no balance sheet may itself be a member."""
    warn_of_twins(table["group"].unique(), audit, "groups")
    parents = _by_id(network, dict(table.select("member", "group").rows()))
    known = {*network.names, *parents.values()}
    if unknown := [member for member in parents if member not in known]:
        if len(unknown) == len(parents):
            raise InputError(f"No member in --groups is a bank of the network: {some(unknown)}. Check their ids.")
        audit.doubt(f"--groups has members that are not in the network: {some(unknown)}.", accept="gaps")
    return parents


def of_mergers(network: Network, mergers: Mapping[str, str]) -> Parents:
    for bank in (bank for pair in mergers.items() for bank in pair if not network.knows(str(bank))):
        try:
            network.position(str(bank))
        except InputError as error:
            raise InputError(f"--merge: {error}") from None
        raise InputError(f"--merge takes single banks, and {bank} is a group. Name its bank, or use --groups.")
    if len(parents := _by_id(network, {str(bank): str(into) for bank, into in mergers.items()})) < len(mergers):
        raise InputError("--merge puts a bank into itself, or names one twice. Leave that out.")
    return parents


def _tops(parents: Parents, flag: str, among: set[str] | None = None) -> Parents:
    """For each member, the top of its chain; or the highest in it that is `among` these."""
    tops: Parents = {}
    for member in parents:
        chain = {member: None}
        above = parents[member]
        while True:
            if above in chain:
                circle = list(chain)[list(chain).index(above) :]
                raise InputError(f"{flag} goes round in a circle: {', '.join([*circle, above])}. Remove one link.")
            chain[above] = None
            if above in tops or above not in parents:
                break
            above = parents[above]
        top = tops.get(above, above)
        for link in reversed(chain):
            top = top if among is None or top in among else link
            tops[link] = top
    return tops


def grouping(network: Network, parents: Parents, flag: str, *, consolidated: bool = False) -> Grouping:
    """A new bank stands where its first member stood. `consolidated` forms only groups with a balance sheet."""
    tops = _tops(parents, flag, set(network.names) if consolidated else None)
    own = [tops.get(bank, bank) for bank in network.names]
    place = {name: at for at, name in enumerate(dict.fromkeys(own))}
    is_member = np.array(own, object) != np.array(network.names, object)
    return Grouping(np.array([place[name] for name in own], np.int32), list(place), is_member & consolidated)
