"""A network of banks and the debts between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bagehot.analytics.holdings import Holdings, required
from bagehot.analytics.kernels import chains, sums
from bagehot.analytics.kernels.arrays import Floats, Indices, Mask
from bagehot.analytics.kernels.cascade import Debts
from bagehot.analytics.notation import labelled
from bagehot.analytics.notation.directory import Directory
from bagehot.analytics.notation.names import name_column, some
from bagehot.analytics.notation.notebook import SHOWN, html_table
from bagehot.analytics.terms import Terms
from bagehot.errors import InputError

LARGEST_AMOUNT = 1e100  # sums and products of amounts stay far from overflow
HOLDINGS_ROUNDING = 1 + 1e-9  # holdings may pass the external assets by this
LINKS_PER_BANK = 10.0  # estimated debts in a draw, by default
_SUMS_OF_DEBTS = ("first_debt", "owed", "exact_claims", "claims")


def checked_amounts(values: ArrayLike, argument: str, size: int) -> Floats:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold numbers: {error}.") from None
    if array.shape != (size,):
        raise InputError(f"{argument} must hold {size} numbers, but has shape {array.shape}.")
    valid = (array >= 0) & (array <= LARGEST_AMOUNT)
    if not valid.all():
        raise InputError(f"{argument} must be finite and not negative, but holds {array[~valid][0]}.")
    return array


def _summed(amounts: Floats, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> sparse.csr_array:
    """Repeated pairs are summed from the least amount up, so that their order cannot change the last digit."""
    matrix = sparse.csr_array((amounts, (rows, columns)), shape=shape)
    if matrix.nnz < len(amounts):
        row, pairs_by_row = np.asarray(rows, np.int64), np.diff(matrix.indptr)
        may_depend_on_order = np.bincount(row, minlength=shape[0]) - pairs_by_row > 1  # a sum of two terms cannot
        among = np.flatnonzero(may_depend_on_order[row])
        pairs = row[among] * shape[1] + np.asarray(columns, np.int64)[among]
        order = np.lexsort((amounts[among], pairs))
        starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        matrix.data[np.repeat(may_depend_on_order, pairs_by_row)] = np.add.reduceat(amounts[among][order], starts)
    return matrix


class ColumnReader(Protocol):
    """Knows how a network's files were written: their units and their decimal mark."""

    @property
    def strict(self) -> bool:
        """Whether a reading that is in doubt is refused."""

    @property
    def unit(self) -> Any:
        """That of its amounts, with a `currency` and a `scale`. Either is None if it is not stated."""

    @property
    def policies(self) -> Sequence[Mapping[str, Any]]:
        """Those that have made the network from another, in order. Each has its `policy`, as options, and more."""

    def figures(self, network: Network, key: str, is_share: bool) -> tuple[Floats, list[str]]:
        """A property as shares or as amounts, with NaN where it is no number; and any warnings."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Which of a network's debts are estimated, and what it takes to draw them again.

    Attributes:
        debts: True for each debt that is estimated, and False for each that is known.
        threshold: By lender, the most that an estimated claim may be. It is infinite for one that stands for many.
        links_per_bank: About how many estimated debts a bank has in a draw.
    """

    debts: Mask
    threshold: Floats | None = None
    links_per_bank: float = LINKS_PER_BANK

    def of_part(self, banks: Mask, debts: Mask) -> Estimate | None:
        """None if all of these debts are known."""
        threshold = None if self.threshold is None else self.threshold[banks]
        return replace(self, debts=self.debts[debts], threshold=threshold) if self.debts[debts].any() else None


class Layering(NamedTuple):
    """By layer, each debt's part. They add up to `total`, and hold only for a network with that very array."""

    parts: Mapping[str, Floats]
    total: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Debt k says that bank `borrower[k]` owes bank `lender[k]` the sum `amount[k]`.

    Debts are sorted by borrower, then lender, with one debt a pair. Build a network with one of
    the `from_` methods, which check their input, and treat its arrays as read-only.

    Attributes:
        names: Each bank's id.
        external_assets: What each bank has besides its claims on other banks.
        external_liabilities: What each bank owes besides its debts to other banks.
        borrower: By debt, the position of the bank that owes it.
        lender: By debt, the position of the bank that it is owed to.
        amount: By debt, its face value.
        properties: Further columns by bank, such as a country.
        reconstructed: Whether any debts were estimated from totals.
        estimate: Which ones, and how. Without it, all of a `reconstructed` network's are.
        holdings: The part of the external assets that is in common assets; None if that is not known.
        owed_beyond: In a part of a network, how much of the external liabilities is owed to the other banks.
        written_off: After forgiveness, what each bank has given up as a lender.
        stated: By role, what the bank file states beside the balance sheet, such as "interbank_assets". It is in
            the network's unit, with NaN for a bank that does not state it.
        conventions: Of a network that was read from files: how an option reads a property as `column:NAME`.
        layering: See `layers`.

    >>> Network.from_matrix([[0, 5], [0, 0]], [3, 0], names=["a", "b"]).owed.tolist()
    [5.0, 0.0]
    """

    names: Sequence[str]
    external_assets: Floats
    external_liabilities: Floats
    borrower: Indices
    lender: Indices
    amount: Floats
    properties: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    reconstructed: bool = False
    estimate: Estimate | None = field(default=None, kw_only=True)
    holdings: Holdings | None = field(default=None, kw_only=True)
    owed_beyond: Floats | None = field(default=None, kw_only=True)
    written_off: Floats | None = field(default=None, kw_only=True)
    stated: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    conventions: ColumnReader | None = field(default=None, kw_only=True)
    layering: Layering | None = field(default=None, kw_only=True)

    @classmethod
    def from_debts(
        cls,
        borrower: ArrayLike,
        lender: ArrayLike,
        amount: ArrayLike,
        external_assets: ArrayLike,
        external_liabilities: ArrayLike | None = None,
        names: Iterable[object] | None = None,
    ) -> Network:
        """Build from banks' positions. Repeated pairs are summed, and debts of zero left out.

        Args:
            borrower: By debt, the position from 0 of the bank that owes it.
            lender: By debt, the position of the bank that it is owed to.
            amount: By debt, its face value.
            external_assets: By bank. Its length is the number of banks. A pandas Series is matched by its labels.
            external_liabilities: By bank; 0 by default.
            names: The banks' ids; their positions by default.

        Raises:
            InputError: An amount is negative or not finite, a bank owes itself, or the lengths differ.
        """
        size = np.size(external_assets)
        ids = list(map(str, range(size) if names is None else names))
        if len(ids) != size or len(set(ids)) != size:
            raise InputError(f"names must hold {size} different names, one a bank.")
        order = labelled.order_for(None if names is None else ids, external_assets, external_liabilities)
        assets = labelled.in_new_order(external_assets, order, "external_assets")
        outside = labelled.in_new_order(external_liabilities, order, "external_liabilities")
        assets = checked_amounts(assets, "external_assets", size)
        amounts = checked_amounts(amount, "liabilities", np.size(borrower))
        try:
            matrix = _summed(amounts, borrower, lender, (size, size))
        except (TypeError, ValueError) as error:
            raise InputError(f"borrower and lender must be positions below {size}: {error}.") from None
        matrix.eliminate_zeros()
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(matrix.indptr))
        if (loops := rows[rows == matrix.indices]).size:
            raise InputError(f"Bank {ids[loops[0]]!r} owes itself. Set that debt to 0.")
        liabilities = checked_amounts(np.zeros(size) if outside is None else outside, "external_liabilities", size)
        return cls(ids, assets, liabilities, rows, matrix.indices.astype(np.int32, copy=False), matrix.data)

    @classmethod
    def from_matrix(
        cls,
        liabilities: Any,
        external_assets: ArrayLike,
        external_liabilities: ArrayLike | None = None,
        names: Iterable[object] | None = None,
    ) -> Network:
        """Build from a dense or sparse square matrix in which **row owes column**.

        A pandas data frame is matched by the labels of its rows and columns. The other arguments, and the errors,
        are those of `from_debts`.
        """
        if labelled.is_labelled(liabilities) and np.ndim(liabilities) == 2:
            names = ids = None if names is None else list(map(str, names))
            order = labelled.order_for(ids, liabilities, liabilities.T, external_assets, external_liabilities)
            liabilities = labelled.matrix_in_order(liabilities, order, "liabilities")
            external_assets = labelled.in_new_order(external_assets, order, "external_assets")
            external_liabilities = labelled.in_new_order(external_liabilities, order, "external_liabilities")
        try:
            dense = not sparse.issparse(liabilities)
            matrix = sparse.coo_array(np.asarray(liabilities, dtype=np.float64) if dense else liabilities)
        except (TypeError, ValueError) as error:
            raise InputError(f"liabilities must be a square matrix of numbers: {error}.") from None
        size = np.size(external_assets)
        if matrix.shape != (size, size):
            raise InputError(
                f"liabilities has shape {matrix.shape}, but external_assets has {size} banks. "
                "Give a square matrix with one row a bank."
            )
        return cls.from_debts(matrix.row, matrix.col, matrix.data, external_assets, external_liabilities, names)

    @classmethod
    def from_networkx(cls, graph: Any, amount: str = "amount") -> Network:
        """Build from a directed graph whose edges run **from borrower to lender**.

        Nodes need `external_assets`, and may have `external_liabilities` and other attributes.

        Args:
            graph: A networkx DiGraph or MultiDiGraph.
            amount: The edge attribute that holds a debt's face value.
        """
        if not graph.is_directed():
            raise InputError("The graph is undirected. Give a DiGraph with edges from borrower to lender.")
        position = {node: row for row, node in enumerate(graph)}
        debts = list(graph.edges(data=amount))
        for borrower, lender, value in debts:
            if value is None:
                raise InputError(f"Edge {borrower!r} -> {lender!r} has no {amount!r}. Name it with amount=.")
        nodes = [attributes for _, attributes in graph.nodes(data=True)]
        for node, attributes in zip(position, nodes, strict=True):
            if "external_assets" not in attributes:
                raise InputError(f"Node {node!r} has no 'external_assets'. Set it, to 0 if it has none.")
        network = cls.from_debts(
            [position[borrower] for borrower, _, _ in debts],
            [position[lender] for _, lender, _ in debts],
            [value for _, _, value in debts],
            [node["external_assets"] for node in nodes],
            [node.get("external_liabilities", 0.0) for node in nodes],
            position,
        )
        keys = sorted({key for node in nodes for key in node} - {"external_assets", "external_liabilities"})
        return replace(network, properties={key: [node.get(key) for node in nodes] for key in keys})

    def to_networkx(self) -> Any:
        """A DiGraph with edges from borrower to lender, which `from_networkx` reads back."""
        import networkx

        columns = {
            "external_assets": self.external_assets.tolist(),
            "external_liabilities": self.external_liabilities.tolist(),
            **self.properties,
        }
        graph = networkx.DiGraph()
        for row, name in enumerate(self.names):
            stated = {key: column[row] for key, column in columns.items() if column[row] is not None}
            graph.add_nodes_from([(name, stated)])
        for borrower, lender, amount in zip(self.borrower, self.lender, self.amount.tolist(), strict=True):
            graph.add_edge(self.names[borrower], self.names[lender], amount=amount)
        return graph

    def __repr__(self) -> str:
        return f"Network({self.size:,} banks, {len(self.amount):,} debts)"

    def _repr_html_(self) -> str:
        largest = np.argsort(-self.owed, kind="stable")[:SHOWN].tolist()
        columns: dict[str, Any] = {"bank": self.names}
        if self.full_names is not None:
            columns["name"] = self.full_names
        columns |= {key: getattr(self, key) for key in ("external_assets", "external_liabilities", "claims", "owed")}
        rows = ([column[bank] for column in columns.values()] for bank in largest)
        return html_table(f"{self!r}: those that owe most", list(columns), rows)

    @cached_property
    def full_names(self) -> list[str | None] | None:
        """Each bank's name beside its id, if the properties have a column of names."""
        key = name_column(self.properties)
        return None if key is None else [None if name is None else str(name) for name in self.properties[key]]

    @property
    def estimated(self) -> Mask:
        """True for each debt that is an estimate."""
        return np.full(len(self.amount), self.reconstructed) if self.estimate is None else self.estimate.debts

    @property
    def policies(self) -> Sequence[Mapping[str, Any]]:
        """Those that have made it from another network, in order: each `policy` as options, with what it did."""
        return self.conventions.policies if self.conventions else ()

    @property
    def outline(self) -> list[float]:
        """Its counts and its sums, by which a network that a policy has made can tell its source."""
        return [self.size, len(self.amount), float(self.amount.sum()), float(self.external_assets.sum())]

    @property
    def layers(self) -> Mapping[str, Floats]:
        """By layer, such as a kind of instrument, each debt's part. It is empty unless the debts were read so."""
        return self.layering.parts if self.layering and self.layering.total is self.amount else {}

    def with_layers(self, parts: Mapping[str, Floats]) -> Network:
        """The same pairs, each with the sum of its parts in these layers. Without any, the network stays as it is."""
        if not (parts := {name: parts[name] for name in sorted(parts) if parts[name].any()}):
            return self
        total = sum(parts.values(), np.zeros(len(self.amount)))
        return replace(self, amount=total, layering=Layering(parts, total))

    @property
    def known_share(self) -> float:
        """Of the sum of the debts between banks."""
        return float(self.amount[~self.estimated].sum() / self.amount.sum()) if self.amount.any() else 1.0

    @property
    def owed_outside(self) -> Floats:
        """What each bank owes to creditors that are no banks."""
        if self.owed_beyond is None:
            return self.external_liabilities
        return np.maximum(self.external_liabilities - self.owed_beyond, 0.0)

    @property
    def secured_liabilities(self) -> Floats | None:
        """The part of the external liabilities that has collateral, and is paid first. None if there is none."""
        secured = np.nan_to_num(self.stated.get("secured_liabilities", np.zeros(0)))
        return np.minimum(secured, self.owed_outside) if secured.any() else None

    @property
    def safe_assets(self) -> Floats | float:
        """The part of the external assets on which no shock or scenario falls."""
        if "safe_assets" not in self.stated:
            return 0.0
        return np.minimum(np.nan_to_num(self.stated["safe_assets"]), self.external_assets)

    @property
    def assets_at_risk(self) -> Floats:
        """The other external assets."""
        return self.external_assets - self.safe_assets if "safe_assets" in self.stated else self.external_assets

    @property
    def book_equity(self) -> Floats:
        """Each bank's equity if every debt is paid in full."""
        return self.external_assets + self.claims - self.owed

    @property
    def size(self) -> int:
        """The number of banks."""
        return len(self.external_assets)

    @cached_property
    def first_debt(self) -> Indices:
        """Bank i's debts are those from `first_debt[i]` up to `first_debt[i + 1]`."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.borrower, minlength=self.size))])

    @cached_property
    def by_lender(self) -> tuple[Indices, Indices]:
        """(first, debts): bank j's claims are `debts[first[j] : first[j + 1]]`."""
        first = np.concatenate([[0], np.cumsum(np.bincount(self.lender, minlength=self.size))])
        return first, np.argsort(self.lender, kind="stable")

    @cached_property
    def owed(self) -> Floats:
        """All that each bank owes, to outside creditors too."""
        return sums.totals(sums.by_bank(self.borrower, self.amount, self.size)) + self.external_liabilities

    @cached_property
    def exact_claims(self) -> Floats:
        """Each bank's claims at face value, as sums in two parts."""
        return sums.by_bank(self.lender, self.amount, self.size)

    @cached_property
    def claims(self) -> Floats:
        """What other banks owe each bank, at face value."""
        return sums.totals(self.exact_claims)

    @cached_property
    def shortfall(self) -> Floats:
        """The cash that each bank lacks even if all its borrowers pay in full."""
        books = self.external_assets, self.claims, self.owed
        return np.where(Terms().fails(*books), Terms().lack(*books), 0.0)

    @property
    def debts(self) -> Debts:
        """The debts as compiled loops take them."""
        return Debts(self.first_debt, self.lender, self.amount, self.owed, self.external_liabilities)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The debts as a sparse matrix in which row owes column."""
        return sparse.csr_array((self.amount, self.lender, self.first_debt), shape=(self.size, self.size))

    @cached_property
    def directory(self) -> Directory:
        """Finds banks by id, by name, or by a value of one of their properties."""
        merging = [one["policy"] for one in self.policies if one["merges_banks"]]
        if_absent = f" If {' or '.join(merging)} has put it into another, name that one." if merging else ""
        return Directory(self.names, self.full_names, self.properties, if_absent)

    def knows(self, bank: str) -> bool:
        """Whether this is a bank's id, or the name of one bank alone."""
        return self.directory.knows(bank)

    def position(self, bank: str) -> int:
        """Where the bank of this id, or else of this name, stands in the arrays."""
        return self.directory.position(bank)

    def in_order(self, values: Any, argument: str, absent: float | None = None) -> Any:
        """A pandas Series as an array by bank, matched by its labels; and anything else as it is.

        Args:
            values: What a caller gave.
            argument: What messages call it.
            absent: The value for a bank that the Series leaves out. By default, that is an error.
        """
        return labelled.in_order(
            values, self.names, lambda bank: self.position(bank) if self.knows(bank) else None, argument, absent
        )

    def bank_mask(self, banks: Iterable[str] | None) -> Mask:
        """True for the named banks, or for every bank if `banks` is None. HEADER:VALUE names a group."""
        if banks is None:
            return np.ones(self.size, bool)
        mask = np.zeros(self.size, bool)
        named = [banks] if isinstance(banks, str) else banks
        mask[[row for name in named for row in self.directory.members(name)]] = True
        return mask

    def debt_position(self, borrower: str, lender: str) -> int:
        """Where the debt that `borrower` owes `lender` stands in the arrays."""
        row = self.position(borrower)
        start = self.first_debt[row]
        match = np.flatnonzero(self.lender[start : self.first_debt[row + 1]] == self.position(lender))
        if not match.size:
            raise InputError(f"There is no debt that {borrower!r} owes {lender!r}. Name debts as borrower, lender.")
        return int(start + match[0])

    def debt_places(self, borrower: Indices, lender: Indices) -> Indices:
        """Where the debts between the banks at these positions stand in the arrays; -1 for one that is not there."""
        own = np.append(self.borrower.astype(np.int64) * self.size + self.lender, -1)
        pairs = borrower.astype(np.int64) * self.size + lender
        place = np.searchsorted(own[:-1], pairs)
        return np.where((own[place] == pairs) & (borrower >= 0) & (lender >= 0), place, -1)

    def debt_mask(self, debts: Iterable[Sequence[str]]) -> Mask:
        """True for the debts named as (borrower, lender)."""
        mask = np.zeros(len(self.amount), dtype=bool)
        mask[[self.debt_position(borrower, lender) for borrower, lender in debts]] = True
        return mask

    def with_holdings(self, bank: ArrayLike, asset: Iterable[object], amount: ArrayLike) -> Network:
        """The network in which these holdings are a part of the external assets. Repeated pairs are summed.

        Args:
            bank: By holding, the position of its bank.
            asset: By holding, the id of its asset.
            amount: By holding, its value.

        Raises:
            InputError: A bank holds more than its external assets, or the lengths differ.
        """
        place: dict[str, int] = {}
        columns = [place.setdefault(str(name), len(place)) for name in asset]
        amounts = checked_amounts(amount, "amount", len(columns))
        if not columns:
            return replace(self, holdings=None)
        try:
            matrix = _summed(amounts, bank, columns, (self.size, len(place)))
        except (TypeError, ValueError) as error:
            raise InputError(f"bank must hold {len(columns)} positions below {self.size}: {error}.") from None
        matrix.eliminate_zeros()
        holdings = Holdings(list(place), matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)
        if over := np.flatnonzero(holdings.total > self.external_assets * HOLDINGS_ROUNDING).tolist():
            listed = some([self.names[row] for row in over])
            raise InputError(f"Holdings are a part of the external assets, but are above those of {listed}.")
        return replace(self, holdings=holdings)

    def after_loss(self, share: Floats | float) -> Network:
        """The network after each bank has lost this share of its `assets_at_risk`, and so of each holding."""
        kept = np.broadcast_to(1 - self.in_order(share, "share", absent=0.0), self.size)
        holdings = self.holdings and self.holdings.scaled(kept[self.holdings.bank])
        return self.with_assets(self.assets_at_risk * kept + self.safe_assets, holdings)

    def reduced_to(self, external_assets: Floats) -> Network:
        """`after_loss`, given the external assets that are left."""
        external_assets = self.in_order(external_assets, "external_assets")
        if self.holdings is None:
            return self.with_assets(external_assets)
        at_risk, left = self.assets_at_risk, np.maximum(external_assets - self.safe_assets, 0.0)
        kept = np.divide(left, at_risk, out=np.ones(self.size), where=at_risk > 0)
        return self.with_assets(external_assets, self.holdings.scaled(kept[self.holdings.bank]))

    def after_asset_shocks(
        self, shocks: Mapping[str, float], by_holding: Mapping[tuple[str, str], float] | None = None
    ) -> Network:
        """The network after each of these assets has lost this share of its value.

        `by_holding` has other shares for single holdings, by bank and asset.
        """
        if not shocks and not by_holding:
            return self
        holdings = required(self.holdings, "A shock to an asset")
        by_asset = np.zeros(len(holdings.assets))
        by_asset[[holdings.position(asset) for asset in shocks]] = list(shocks.values())
        lost = by_asset[holdings.asset]
        by_bank: dict[str, dict[str, float]] = {}
        for (bank, asset), share in (by_holding or {}).items():
            by_bank.setdefault(asset, {})[bank] = share
        for asset, shares in by_bank.items():
            own = self.directory.by_bank(shares, np.nan)[holdings.bank]
            lost = np.where((holdings.asset == holdings.position(asset)) & ~np.isnan(own), own, lost)
        left = np.maximum(self.external_assets - holdings.scaled(lost).total, 0.0)
        return self.with_assets(left, holdings.scaled(1 - lost))

    def with_assets(self, external_assets: Floats, holdings: Holdings | None = None) -> Network:
        """The same debts with other external assets, and with the same holdings unless others are given.

        Shares the sums that depend on debts alone.
        """
        external_assets = self.in_order(external_assets, "external_assets")
        changed = replace(self, external_assets=external_assets, holdings=holdings or self.holdings)
        return changed._knowing(**{name: getattr(self, name) for name in _SUMS_OF_DEBTS})

    def _knowing(self, **cached: Any) -> Network:
        """Fill in cached properties that another network has worked out already."""
        vars(self).update(cached)
        return self

    def with_external_positions(self, assets: Floats, liabilities: Floats) -> Network:
        """The same debts with other external assets and liabilities."""
        changed = replace(self, external_assets=assets, external_liabilities=liabilities)
        return changed._knowing(exact_claims=self.exact_claims, first_debt=self.first_debt)

    def with_least_positions(self, assets: Floats, liabilities: Floats) -> Network:
        """`with_external_positions`, but where either is negative both are raised equally, which keeps the equity."""
        lift = np.maximum(-np.minimum(assets, liabilities), 0.0)
        changed = self.with_external_positions(assets + lift, liabilities + lift)
        if self.external_liabilities.any():
            return changed
        return changed._knowing(owed=self.owed + changed.external_liabilities)

    def with_amounts(self, amount: Floats, like: Network | None = None) -> Network:
        """The same pairs with other amounts. `like` has those pairs too, and may have worked out where they start."""
        return replace(self, amount=amount)._knowing(first_debt=(like or self).first_debt)

    def scaled(self, factor: float) -> Network:
        """With its debts, its positions and what it states in another unit."""
        amounts = {key: factor * getattr(self, key) for key in ("external_assets", "external_liabilities", "amount")}
        stated = {role: factor * values for role, values in self.stated.items()}
        holdings = self.holdings and self.holdings.scaled(np.full(len(self.holdings.amount), factor))
        return replace(self, **amounts, stated=stated, holdings=holdings)

    def written_by(self, conventions: ColumnReader) -> Network:
        """The same network, with the conventions of its files."""
        return replace(self)._knowing(**vars(self) | {"conventions": conventions})

    def stating(self, **amounts: Floats) -> Network:
        """The same network, with these `stated` amounts too."""
        return replace(self)._knowing(**vars(self) | {"stated": {**self.stated, **amounts}})

    def renumbered(self, by: chains.Renumbered) -> Network:
        """A copy in another order, for clearing alone: it has no names."""
        books = self.external_assets, self.external_liabilities, self.owed
        assets, liabilities, owed = (chains.taken(values, by.order) for values in books)
        copy = Network((), assets, liabilities, by.borrower, by.lender, by.amount)
        return copy._knowing(first_debt=by.first_debt, owed=owed)

    def subgraph(self, banks: Iterable[str]) -> Network:
        """These banks, in the network's order, with the debts among them.

        Their claims on the other banks become external assets at face value, and their debts to them become
        external liabilities. So each bank keeps its equity.

        >>> Network.from_matrix([[0, 5], [0, 0]], [3, 0], names=["a", "b"]).subgraph(["b"]).external_assets.tolist()
        [5.0]
        """
        inside = self.bank_mask(banks)
        rows = np.flatnonzero(inside).tolist()
        place = (np.cumsum(inside) - 1).astype(np.int32)
        kept = inside[self.borrower] & inside[self.lender]
        across = self.amount * ~kept
        claims, debts = (np.bincount(end, across, self.size).astype(float) for end in (self.lender, self.borrower))
        return Network(
            [self.names[row] for row in rows],
            (self.external_assets + claims)[inside],
            (self.external_liabilities + debts)[inside],
            place[self.borrower[kept]],
            place[self.lender[kept]],
            self.amount[kept],
            {key: [values[row] for row in rows] for key, values in self.properties.items()},
            reconstructed=bool(self.estimated[kept].any()),
            estimate=self.estimate.of_part(inside, kept) if self.estimate else None,
            holdings=self.holdings and self.holdings.of_banks(inside),
            owed_beyond=(debts if self.owed_beyond is None else debts + self.owed_beyond)[inside],
            written_off=None if self.written_off is None else self.written_off[inside],
            stated={role: values[inside] for role, values in self.stated.items()},
            conventions=self.conventions,
        ).with_layers({name: parts[kept] for name, parts in self.layers.items()})

    def injected(self, cash: Floats) -> Network:
        """The network with this cash, by bank, added to the external assets."""
        return self.with_assets(self.external_assets + self.in_order(cash, "cash", absent=0.0))

    def forgiving(self, debts: Mask) -> Network:
        """The network with these debts set to zero; every debt keeps its position."""
        return self.writing_off(np.where(debts, self.amount, 0.0))

    def writing_off(self, amounts: Floats) -> Network:
        """The network with each debt less by its amount; every debt keeps its position."""
        debts = np.flatnonzero(amounts)
        written_off = np.bincount(self.lender[debts], amounts[debts], self.size).astype(float)
        if self.written_off is not None:
            written_off += self.written_off
        return replace(self, written_off=written_off).with_amounts(self.amount - amounts, like=self)


def id_order(network: Network) -> Indices:
    """The banks' positions in the order of their ids, for work that must not depend on the order of the rows."""
    return np.array(sorted(range(network.size), key=network.names.__getitem__), np.int32)
