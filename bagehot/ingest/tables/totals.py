"""Setting aside the totals in a table: among its rows, in its layers, and among the ids of a column."""

from collections.abc import Callable, Collection

import numpy as np
import polars as pl

from bagehot.analytics.network import Floats, Indices, Mask
from bagehot.analytics.notation.names import some
from bagehot.ingest.audit import Audit
from bagehot.ingest.tables import aggregates, sums
from bagehot.ingest.tables.cells import holds_numbers, trimmed
from bagehot.ingest.tables.numbering import number
from bagehot.ingest.tables.table import Table

LEVELS = 3  # subtotals, their totals, and a grand total
MOST_GROUPINGS = 3  # columns of text by which rows may be summed
MOST_QUESTIONED = 3  # ids
MOST_REFUSED = 100
SAMPLED_BANKS = 50
MOST_COMPARED = 500  # assets
NOT_THE_SUM = "a total that is not the sum of the other rows"


def _among(names: pl.Series, others: Collection[str] | pl.Series) -> Mask:
    if not len(others):
        return np.zeros(len(names), bool)
    return names.is_in(pl.Series(others, dtype=pl.String).implode()).fill_null(False).to_numpy(writable=True)


def said_and_denied(names: pl.Series, audit: Audit) -> tuple[Mask, Mask]:
    """The names that --total gives, and those that --not-total does."""
    said = _among(names, audit.options.totals)
    audit.options_used |= {("--total", name) for name in names.filter(said)}
    return said, _among(names, audit.options.not_totals)


def _skip(table: Table, rows: Mask) -> None:
    quoted = [table.grid.quote(row) for row in np.flatnonzero(rows & table.live)[:20]]
    table.audit.notes += [f"{table.name}: skipped a total, {quote}" for quote in quoted]
    table.set_aside(rows, "totals")


def _question(table: Table, name: str, rows: Mask, surety: float) -> None:
    """Of rows that are named like a total, and do not add up."""
    if surety >= sums.TELLING:
        table.refuse(NOT_THE_SUM, sums.choice(name), rows)
    else:
        finding = f"{table.name}: {name!r} is named like a total, and is not the sum of the others"
        sums.question([sums.Suspect(name, surety, finding)], table.audit)


def _standing_apart(table: Table, figures: Floats, may_be: Mask) -> Floats:
    """For each live row, how surely it is one of the sums that do not stand beside their parts."""
    values, may_be = np.nan_to_num(figures.compress(table.live, axis=1)), may_be[table.live]
    found = [aggregates.in_a_block(values, may_be), aggregates.nearly_of_all(values)]
    for column in (table.grid.column(at).filter(table.live) for at in table.others):
        if column.head(2 * aggregates.MOST_CLASSES).n_unique() <= aggregates.MOST_CLASSES >= column.n_unique():
            found.append(aggregates.of_a_class(values, number(column)[0], may_be))
    return np.where(may_be, np.max(found, axis=0), 0.0)


def among_rows(
    table: Table,
    names: pl.Series,
    figures: Floats,
    known: Collection[str] | pl.Series = (),
    doubted: Collection[str] = (),
    *,
    by_name_only: bool = False,
) -> None:
    """Of a table with a row for each id, and a row in `figures` for each of its figures.

    The `known` ids are no totals, and the `doubted` ones have been questioned already. Where an unknown id
    is refused anyway, totals are found `by_name_only`: a row must say that it is one, and add up.
    """
    said, denied = said_and_denied(names, table.audit)
    table.set_aside(said, "totals")
    may_be = ~denied & ~_among(names, known)
    if not (may_be & table.live).any():
        return
    named = (sums.like_totals(names) | names.is_null().to_numpy()) & may_be
    if by_name_only:
        named &= names.str.contains(sums.SAYS_TOTAL).fill_null(True).to_numpy()
    texts = [at for at in table.others if not holds_numbers(table.grid.column(at))][:MOST_GROUPINGS]
    groupings = [number(table.grid.column(at))[0] for at in texts]
    for _ in range(LEVELS):
        rows = np.flatnonzero(table.live)
        if not may_be[rows].any():
            return
        surety = np.zeros(len(names))
        surety[rows] = sums.summing_rows(figures.take(rows, axis=1), named[rows], [group[rows] for group in groupings])
        surety[~may_be] = 0.0
        if not np.isinf(surety).any():
            break
        _skip(table, np.isinf(surety))
    else:
        return
    if by_name_only:
        return
    surety[rows] = np.maximum(surety[rows], _standing_apart(table, figures, may_be))
    count = np.clip(np.count_nonzero(surety >= sums.TELLING), MOST_QUESTIONED, MOST_REFUSED)
    suspects = []
    for row in np.sort(np.argsort(-surety)[:count]).tolist():
        finding = f"{table.name}, {table.grid.quote(row)}: this is the sum of other rows"
        suspects.append(
            sums.Suspect(names[row], surety[row], finding + ", or near it" * int(surety[row] == sums.DOUBTFUL))
        )
    sums.question(suspects, table.audit)
    size = np.nan_to_num(figures[0], nan=np.inf)  # so that a total without figures is not taken to be small
    others = size[table.live & ~named & np.isfinite(size)]
    for row in np.flatnonzero(named & table.live & ~_among(names, doubted) & names.is_not_null().to_numpy()).tolist():
        rank = size[row] >= others.max(initial=0), size[row] < others.min(initial=np.inf)
        _question(table, names[row], names.eq_missing(names[row]).to_numpy(), sums.by_name_alone(names[row], *rank))


def _groups(keys: list[Indices]) -> tuple[Indices, int]:
    codes, first = number(pl.DataFrame({str(at): key for at, key in enumerate(keys)}).hash_rows())
    return codes, len(first)


def in_layers(table: Table, keys: list[Indices], amount: Floats) -> None:
    """Of a list in which further columns, such as instrument or maturity, may split the rows with the same `keys`.

    A row that says Total in some of them sums the rows that agree with it in the rest. Alone, it is all that is known.
    An ignored column counts too, since ignoring it must not make its totals count.
    """
    if not (further := sorted({*table.others, *table.ignored} - set(table.roles.values()))):
        return
    layers: list[Indices] = []
    level = np.zeros(len(amount), np.int64)  # by row: a bit for each layer in which it says Total
    label = np.full(len(amount), "", object)
    for at in (at for at in further if not holds_numbers(table.grid.column(at))):
        codes, first = number(cells := table.grid.column(at))
        texts = trimmed(cells.gather(first))
        said, denied = said_and_denied(texts, table.audit)
        table.set_aside(said[codes], "totals")
        if (named := (sums.like_totals(texts) & ~denied)[codes]).any():
            level |= named << len(layers)
            label[named] = texts.gather(codes[named]).to_numpy()
            layers.append(codes)
    amount = np.nan_to_num(amount) if layers else amount
    for marks in sorted(set(level[level > 0].tolist()), key=int.bit_count):
        group, count = _groups([*keys, *(codes for at, codes in enumerate(layers) if not marks >> at & 1)])
        own = table.live & (level == marks)
        parts = table.live & (level | marks == marks) & ~own
        total, rest = (np.bincount(group[rows], amount[rows], count)[group] for rows in (own, parts))
        _skip(table, own & np.isclose(total, rest, rtol=sums.STATED_ROUNDING, atol=0))
        for name in dict.fromkeys(label[unmatched := own & table.live & (rest > 0)]):
            rows = unmatched & (label == name)
            rank = sums.rank_in_its_groups(rows[rows | parts], group[rows | parts], amount[rows | parts], count)
            _question(table, name, rows, sums.by_name_alone(name, *rank))


def among_ids(
    table: Table, ids: pl.Series, by: pl.Series, amount: Floats, is_known: Callable[[str], bool] = lambda name: False
) -> Mask:
    """The entries whose id sums the other ids, within each group `by` another column. A known id never does."""
    code, first = number(ids := ids.fill_null(""))
    names = ids.gather(first)
    amount = np.nan_to_num(amount)
    group, groups = number(by.fill_null(""))
    is_total, denied = said_and_denied(names, table.audit)
    named = (sums.like_totals(names) | (names == "").to_numpy()) & ~denied
    size = np.bincount(code, amount, len(names))
    candidates = {*np.flatnonzero(named).tolist(), *np.argsort(-size)[:1].tolist()}
    for at in sorted(candidates, key=lambda at: size[at]):  # subtotals first, and then what sums their parts
        if is_total[at] or denied[at] or is_known(names[at]):
            continue
        left = ~is_total[code]
        own, entries = code[left] == at, (group[left], amount[left], len(groups))
        surety = sums.sum_of_its_group(own, *entries, named[at])
        is_grand_total = named[at] and own.sum() == 1 and sums.adds_up(amount[left][own], amount[None, left][:, ~own])
        is_total[at] = np.isinf(surety) or is_grand_total
        finding = f"{table.name}: {names[at]!r} is the sum of the others"
        if named[at] and names[at]:
            surety = sums.by_name_alone(names[at], *sums.rank_in_its_groups(own, *entries))
            finding = f"{table.name}: {names[at]!r} is named like a total, and is not the sum of the others"
        if not is_total[at]:
            sums.question([sums.Suspect(names[at], surety, finding)], table.audit)
    if is_total.any():
        table.audit.notes.append(
            f"{table.name}: skipped the totals of {some(list(map(repr, names.filter(is_total))))}."
        )
    return is_total[code]


def among_assets(table: Table, banks: pl.Series, assets: pl.Series, amount: Floats) -> None:
    """Question an asset that sums some of the others, in each of the banks that hold most assets."""
    (bank, _), (asset, first) = number(banks), number(assets)
    if not 2 < len(first) <= MOST_COMPARED:
        return
    sampled = np.argsort(-np.bincount(bank, amount > 0), kind="stable")[:SAMPLED_BANKS]
    (place := np.full(bank.max() + 1, -1))[sampled] = np.arange(len(sampled))
    values, rows = np.zeros((len(sampled), len(first))), place[bank] >= 0
    np.add.at(values, (place[bank[rows]], asset[rows]), np.nan_to_num(amount[rows]))
    surety = np.maximum(sums.summing_rows(values, np.zeros(len(first), bool), []), aggregates.of_any_others(values))
    names = assets.gather(first)
    surety[said_and_denied(names, table.audit)[1] | names.is_null().to_numpy() | ((values > 0).sum(axis=0) < 2)] = 0.0
    finding = "{}: {!r} is the sum of other assets"
    suspects = (
        sums.Suspect(name, own, finding.format(table.name, name)) for name, own in zip(names, surety, strict=True)
    )
    sums.question(list(suspects), table.audit)
