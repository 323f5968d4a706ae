"""Why a crisis costs more or less in one network than in an earlier one.

A bank is common if it has assets in both. With T its total assets, and S its stated interbank assets, a mixed network
of the common banks takes each of four factors from one side or the other:

    size      T                exposures   S / T, and each claim as a share of all the bank's claims
    capital   equity / T       coverage    claims / S

A factor's part in the change is its Shapley value over the 16 mixed networks (Shapley 1953; Shorrocks 2013).
The part of membership is what is left.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import factorial
from typing import NamedTuple

import numpy as np

from bagehot.analytics.clearing import Clearing
from bagehot.analytics.network import Floats, Indices, Mask, Network
from bagehot.analytics.progress import checkpoint
from bagehot.errors import InputError

FIGURES = ("defaults", "bank_losses", "outside_losses")
FACTORS = ("size", "capital", "exposures", "coverage")
PARTS = ("membership", *FACTORS)
ROUNDING = 1e-12  # of a figure
SIDES = (0, 1)  # before and after
_WITH_EXPOSURES = ("safe_assets", "secured_liabilities")  # stated amounts that are part of a bank's mix of business


class Mix(NamedTuple):
    """The side that each factor is taken from."""

    size: int
    capital: int
    exposures: int
    coverage: int


class Claims(NamedTuple):
    """Among the common banks. Each has its `share` of all its lender's claims."""

    borrower: Indices
    lender: Indices
    share: Floats


class Side(NamedTuple):
    """By common bank."""

    total_assets: Floats
    equity_share: Floats
    interbank_share: Floats
    coverage: Floats
    claims: Claims
    has_claims: Mask
    stated_shares: dict[str, Floats]


class Change(NamedTuple):
    """`parts` has each part's value for each of the `FIGURES`. The other arrays follow the later network's banks."""

    before: Clearing
    after: Clearing
    parts: dict[str, Floats]
    earlier_row: Indices  # -1 for a bank that is new
    is_common: Mask
    loss_before: Floats
    loss_parts: dict[str, Floats]


def total_assets(network: Network) -> Floats:
    """As the banks state them. What reading added to both sides is added to each mixed network anew."""
    return network.external_assets + network.claims - np.nan_to_num(network.stated.get("raised", 0.0))


def coverage(network: Network) -> float | None:
    """The share of the stated interbank assets that the debts cover; None if none are stated."""
    stated = network.stated.get("interbank_assets")
    if stated is None or not np.nansum(stated) > 0:
        return None
    return float(network.claims[~np.isnan(stated)].sum() / np.nansum(stated))


def have_one_source(earlier: Network, later: Network) -> bool:
    """Whether policies have made one from the other, or both from a third."""
    lines = [[network.outline, *(policy["source"] for policy in network.policies)] for network in (earlier, later)]
    are_alike = (np.allclose(one, other, rtol=ROUNDING, atol=0) for one, other in product(*lines))
    return bool(earlier.policies or later.policies) and any(are_alike)


def common_rows(earlier: Network, later: Network) -> tuple[Indices, Mask]:
    """For each bank of the later network: its row in the earlier one, or -1; and whether it is common."""
    if list(earlier.names) == list(later.names):
        rows = np.arange(later.size)
    else:
        by_id = {name: row for row, name in enumerate(earlier.names)}
        rows = np.array([by_id.get(name, -1) for name in later.names])
    return rows, (rows >= 0) & (total_assets(earlier)[rows] > 0) & (total_assets(later) > 0)


def _side(network: Network, rows: Indices) -> Side:
    """`rows` are those of the common banks."""
    place = np.full(network.size, -1, np.int32)
    place[rows] = np.arange(len(rows))
    borrower, lender, amount = place[network.borrower], place[network.lender], network.amount
    all_claims, total = network.claims[rows], total_assets(network)[rows]
    claims = all_claims
    if len(rows) < network.size:
        is_inside = (borrower >= 0) & (lender >= 0)
        borrower, lender, amount = borrower[is_inside], lender[is_inside], amount[is_inside]
        claims = np.bincount(lender, amount, len(rows)).astype(float)
    stated = np.nan_to_num(network.stated.get("interbank_assets", network.claims)[rows])
    interbank = np.clip(stated, all_claims, total) - all_claims + claims
    return Side(
        total,
        network.book_equity[rows] / total,
        interbank / total,
        np.divide(claims, interbank, out=np.ones(len(rows)), where=interbank > 0),
        Claims(borrower, lender, amount / claims[lender]),
        claims > 0,
        {role: np.nan_to_num(network.stated[role][rows]) / total for role in _WITH_EXPOSURES if role in network.stated},
    )


def _shares(own: Side, other: Side) -> Network:
    """The shares of one side, as debts. A lender that has no claims there has those of the other side."""
    is_borrowed = ~own.has_claims[other.claims.lender]
    borrower = np.concatenate([own.claims.borrower, other.claims.borrower[is_borrowed]])
    lender = np.concatenate([own.claims.lender, other.claims.lender[is_borrowed]])
    share = np.concatenate([own.claims.share, other.claims.share[is_borrowed]])
    size = len(own.total_assets)
    pairs = borrower.astype(np.int64) * size + lender
    order = slice(None) if (np.diff(pairs) > 0).all() else np.argsort(pairs, kind="stable")
    return Network((), np.zeros(size), np.zeros(size), borrower[order], lender[order], share[order])


def _mixed_networks(sides: list[Side], banks: Network) -> Iterator[tuple[Mix, Network]]:
    """`banks` gives their ids and properties. External positions follow as they do on reading."""
    for exposures in SIDES:
        shares = _shares(sides[exposures], sides[1 - exposures])
        for size, covered in product(SIDES, SIDES):
            total = sides[size].total_assets
            claims = total * sides[exposures].interbank_share * sides[covered].coverage
            stated = {role: total * share for role, share in sides[exposures].stated_shares.items()}
            links = replace(shares, names=banks.names, properties=banks.properties, stated=stated)
            links = links.with_amounts(shares.amount * claims[shares.lender], like=shares)
            for capital in SIDES:
                liabilities = total * (1 - sides[capital].equity_share) - links.owed
                mixed = links.with_least_positions(total - links.claims, liabilities)
                yield Mix(size, capital, exposures, covered), mixed


def _shapley_weight(mix: Mix, factor: str) -> float:
    """That of a mixed network's outcome in one factor's Shapley value."""
    is_in = getattr(mix, factor)
    others = sum(mix) - is_in
    return (1 if is_in else -1) * factorial(others) * factorial(len(FACTORS) - 1 - others) / factorial(len(FACTORS))


def figures_of(state: Clearing) -> Floats:
    return np.array([getattr(state, figure) for figure in FIGURES], float)


def _with_membership(parts: dict[str, Floats], before: Floats, after: Floats) -> dict[str, Floats]:
    """A part that is mere rounding is 0."""
    parts = {"membership": after - before - sum(parts.values())} | parts
    noise = ROUNDING * np.maximum(before, after)
    return {part: np.where(abs(values) > noise, values, 0.0) for part, values in parts.items()}


def explain(earlier: Network, later: Network, clear: Callable[[Network], Clearing]) -> Change:
    """`clear` puts a network through the crisis."""
    earlier_row, is_common = common_rows(earlier, later)
    if not is_common.any():
        raise InputError("The two networks have no bank in common, so nothing can be compared. Check their ids.")
    rows = np.flatnonzero(is_common)
    sides = [_side(earlier, earlier_row[rows]), _side(later, rows)]
    banks = later if is_common.all() else later.subgraph(later.names[row] for row in rows.tolist())
    parts = {factor: np.zeros(len(FIGURES)) for factor in FACTORS}
    loss_parts = {factor: np.zeros(later.size) for factor in FACTORS}
    first: tuple[Floats, Floats] | None = None
    for mix, network in _mixed_networks(sides, banks):
        checkpoint("mixed networks")
        state = clear(network)
        figures, loss = figures_of(state), state.loss
        first = first or (figures, loss)  # the weights add up to 0, so this only spares digits
        for factor in FACTORS:
            weight = _shapley_weight(mix, factor)
            parts[factor] += weight * (figures - first[0])
            loss_parts[factor][rows] += weight * (loss - first[1])
    before, after = clear(earlier), clear(later)
    loss_before = np.where(earlier_row >= 0, before.loss[earlier_row], 0.0)
    parts = _with_membership(parts, figures_of(before), figures_of(after))
    loss_parts = _with_membership(loss_parts, loss_before, after.loss)
    return Change(before, after, parts, earlier_row, is_common, loss_before, loss_parts)
