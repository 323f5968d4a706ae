"""Terms of default as users state them, made into `Terms` for one network."""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np

from bagehot.analytics.capital import Capital
from bagehot.analytics.holdings import Holdings, Market, Markets, required
from bagehot.analytics.network import LARGEST_AMOUNT, Floats, Network
from bagehot.analytics.notation.directory import OWN_COLUMNS, find_property
from bagehot.analytics.notation.names import counted_banks, some
from bagehot.analytics.notation.numbers import as_share
from bagehot.analytics.policies import unsecured_liabilities
from bagehot.analytics.terms import ByBank, Terms, Valuation
from bagehot.errors import InputError

COLUMN = "column:"
SHARE_COLUMN = "share:"  # a column of shares, even where the option would take a column for amounts
NO_MARKETS = "--kappa and --leverage-limit are about fire sales. Add --markets FILE, or leave them out."
NOTHING_RANKS_FIRST = (
    "Under --lgd or --valuation no debt ranks first. The lenders of secured debts are still taken to be paid in full, "
    "but the outside losses count a loss on those debts too."
)
BEYOND_VALUATION = ("senior", "min_equity", "min_ratio", "funding_loss", "markets")
ROUNDING = 1 + 1e-9  # senior debt may pass the external liabilities by this, unremarked
LARGEST_PERCENTAGE = 100
NEXT_TO_NOTHING = 1e-3  # of what they might be shares of: amounts so small are more likely ratios

Stated = float | str | Sequence[float] | Floats  # one value, `column:NAME`, `share:NAME`, or a value for each bank


class MoreTerms(TypedDict, total=False):
    """The terms of default beside alpha and beta.

    The first five also take "column:NAME", an array by bank, or a pandas Series, which is matched by its labels.
    "share:NAME" reads a column as shares: of the external liabilities for `senior`, and of total assets for
    `min_equity`.

    Attributes:
        senior: "all", or the amount of each bank's external liabilities that is paid before all else.
        lgd: The share of each debt that a failed bank leaves unpaid. Excludes alpha, beta and senior.
        min_equity: The equity below which a bank fails: one share of total assets, or amounts by bank.
        min_ratio: The capital ratio below which a bank fails. The network must state risk-weighted assets.
        funding_loss: The share that a bank loses of what it owes to each failed bank.
        fail: The banks that fail whatever they have.
        markets: Turns on fire sales. By asset: {"depth": ...}, or {"volatility": ..., "volume": ...}.
        kappa: The factor on the price impact that follows from volatility and volume; 1 by default.
        leverage_limit: A bank whose assets exceed so many times its equity sells to get back to that.
        valuation: "debtrank", "merton" or "black-cox": the rule by which debts lose value before a bank fails.
        asset_volatility: For the last two, that of each bank's external assets over the horizon.
    """

    senior: Stated | None
    lgd: Stated | None
    min_equity: Stated | None
    min_ratio: Stated | None
    funding_loss: Stated | None
    fail: Sequence[str] | None
    markets: Markets | None
    kappa: float
    leverage_limit: float | None
    valuation: str | None
    asset_volatility: Stated | None


class Settled(NamedTuple):
    terms: Terms
    warnings: list[str]


def column_named(stated: Any) -> str | None:
    """The NAME of column:NAME or share:NAME."""
    is_column = isinstance(stated, str) and stated.startswith((COLUMN, SHARE_COLUMN))
    return stated.partition(":")[2].strip() if is_column else None


def names_shares(stated: Any) -> bool:
    return isinstance(stated, str) and stated.startswith(SHARE_COLUMN)


def _number(cell: Any, is_share: bool) -> float:
    try:
        return np.nan if isinstance(cell, bool) else float(as_share(cell) if is_share else cell)
    except (TypeError, ValueError):
        return np.nan


def _cells(network: Network, stated: Any, option: str) -> tuple[np.ndarray, str | None]:
    """A value for each bank, and the column that they are from."""
    name = column_named(stated)
    if name is None:
        stated = network.in_order(stated, option)
        if np.shape(stated) != (network.size,):
            raise InputError(f"{option} needs one value, or one for each of the {network.size:,} banks.")
        return np.asarray(stated), None
    try:
        key = find_property(name, network.properties)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    own = {"external_assets": network.external_assets, "external_liabilities": network.owed_outside}
    return np.asarray(own[key] if key in own else network.properties[key]), key


def by_bank(network: Network, stated: Any, option: str, said: list[str], *, is_share: bool = True) -> Floats:
    """A column or an array, checked. Any warnings are added to `said`."""
    cells, key = _cells(network, stated, option)
    source = option if key is None else f"{option} {SHARE_COLUMN if names_shares(stated) else COLUMN}{key}"
    is_numeric = cells.dtype.kind in "fiu"
    if key is not None and key not in OWN_COLUMNS and network.conventions is not None:
        values, doubts = network.conventions.figures(network, key, is_share)
        said += doubts
    else:
        values = cells.astype(float) if is_numeric else np.array([_number(cell, is_share) for cell in cells.tolist()])
    empty = np.isnan(cells) if is_numeric else np.array([cell in (None, "") for cell in cells.tolist()])
    out_of_range = (values < 0) | (values > (1.0 if is_share else LARGEST_AMOUNT))
    faults = {
        "empty": empty,
        "not a number": np.isnan(values) & ~empty,
        "not between 0 and 1" if is_share else "negative or infinite": out_of_range,
    }
    if found := [
        f"{fault} for {counted_banks(network.names, banks)}" for fault, banks in faults.items() if banks.any()
    ]:
        example = "a share, such as 0.45" if is_share else "an amount, such as 1234.5"
        if not is_share and any(str(cell).endswith("%") for cell in cells[faults["not a number"]]):
            example += ", or write share: in the place of column: if these are shares"
        raise InputError(f"{source} is {'; and '.join(found)}. Give every bank {example}.")
    return values


def _look_like_ratios(amounts: Floats, base: Floats) -> bool:
    """Whether these are more likely shares or percentages of the `base`. Amounts grow with it, and ratios do not."""
    both = (amounts > 0) & (base > 0)
    if not both.any() or amounts.max() > LARGEST_PERCENTAGE:
        return False
    if amounts[both].sum() < NEXT_TO_NOTHING * base[both].sum():
        return True
    grow_with_base = np.log(amounts[both] / base[both]).std() < np.log(amounts[both]).std()
    return bool(amounts.max() <= 1 < base.max() and not grow_with_base)


class Base(NamedTuple):
    """What the shares of an option are shares of."""

    amounts: Floats
    name: str


def amounts_by_bank(network: Network, stated: Any, option: str, base: Base, said: list[str]) -> Floats:
    """The amounts in a column or an array; or, for share:NAME, that column's shares of the `base`."""
    if names_shares(stated):
        return by_bank(network, stated, option, said) * base.amounts
    amounts = by_bank(network, stated, option, said, is_share=False)
    if _look_like_ratios(amounts, base.amounts):
        column = column_named(stated)
        fix = f"give {option} {SHARE_COLUMN}{column}" if column else "multiply by those first"
        finding = (
            f"{option} {stated if column else 'by bank'} was read as money, but its largest value is "
            f"{amounts.max():.6g}. If it holds shares of {base.name}, {fix}."
        )
        if network.conventions is not None and network.conventions.strict:
            raise InputError(f"The reading is in doubt, which --strict refuses: {finding}")
        said.append(finding)
    return amounts


def is_one_value(stated: Any) -> bool:
    return column_named(stated) is None and np.ndim(stated) == 0


def shares(network: Network, stated: Any, option: str, said: list[str]) -> ByBank:
    """One share if it is the same for all banks."""
    if not is_one_value(stated):
        values = by_bank(network, stated, option, said)
        return float(values[0]) if values.size and (values == values[0]).all() else values
    if not 0 <= (share := _number(stated, is_share=True)) <= 1:
        raise InputError(f"{option.removeprefix('--').replace('-', '_')} must be between 0 and 1, but is {stated}.")
    return share


def bank_weights(network: Network, stated: Any, said: list[str], option: str = "--weight") -> Floats | None:
    """A factor for each bank: shares if the column can be read as such, and otherwise amounts."""
    if stated is None:
        return None
    if is_one_value(stated):
        raise InputError(f"{option} must be {COLUMN}NAME, but is {stated!r}.")
    doubts: list[str] = []
    try:
        weights = by_bank(network, stated, option, doubts)
    except InputError:
        if names_shares(stated):
            raise
        weights = by_bank(network, stated, option, doubts := [], is_share=False)
    if not weights.any():
        raise InputError(f"{option} is 0 for every bank, so nothing counts. Give some bank more.")
    said += doubts
    return weights


def _senior(network: Network, stated: Any, said: list[str]) -> Floats:
    if isinstance(stated, str) and stated == "all":
        return network.owed_outside
    if is_one_value(stated):
        raise InputError(f"--senior must be all or {COLUMN}NAME or {SHARE_COLUMN}NAME, but is {stated!r}.")
    secured, unsecured = network.secured_liabilities, unsecured_liabilities(network)
    senior = amounts_by_bank(network, stated, "--senior", Base(unsecured, "external liabilities"), said)
    if (excess := senior > unsecured * ROUNDING).any():
        said.append(
            f"--senior is more than the external liabilities, and was capped, "
            f"for {counted_banks(network.names, excess)}."
        )
    return np.minimum(senior if secured is None else senior + secured, network.owed_outside)


def _min_equity(network: Network, more: Mapping[str, Any], said: list[str]) -> Floats | None:
    """A bank must meet both minimums, if both are given."""
    minimums = {}
    if (stated := more.get("min_equity")) is not None:
        base = Base(network.external_assets + network.claims, "total assets")
        if is_one_value(stated):
            minimums["--min-equity"] = shares(network, stated, "--min-equity", said) * base.amounts
        else:
            minimums["--min-equity"] = amounts_by_bank(network, stated, "--min-equity", base, said)
    if (stated := more.get("min_ratio")) is not None:
        capital = Capital.required(network, "--min-ratio")
        minimums["--min-ratio"] = np.maximum(capital.equity_for(shares(network, stated, "--min-ratio", said)), 0.0)
    for option, minimum in minimums.items():
        is_below = Terms(min_equity=minimum).fails(network.external_assets, network.claims, network.owed)
        if (missed := is_below & (minimum > 0)).any():
            said.append(
                f"Below {option} before any shock, and so failing in every result, "
                f"are {counted_banks(network.names, missed)}."
            )
    return _if_any(np.max(list(minimums.values()), axis=0)) if minimums else None


def _of_held_assets(holdings: Holdings, markets: Markets, said: list[str]) -> Markets:
    """A general table of markets lists more than is held. One that lists nothing that is held is refused later."""
    held = {asset: market for asset, market in markets.items() if holdings.knows(asset)}
    unheld = [repr(asset) for asset in markets if asset not in held]
    listed = set(map(holdings.position, held))
    unlisted = [repr(asset) for at, asset in enumerate(holdings.assets) if at not in listed]
    if held and unheld and unlisted:
        said.append(f"--markets lists {some(unheld)}, which no bank holds, and not {some(unlisted)}. Check their ids.")
    elif held and unheld:
        said.append(f"Note: --markets lists {some(unheld)}, which no bank holds.")
    return held or markets


def check_valuation(alpha: Stated, beta: Stated, more: Mapping[str, Any]) -> None:
    """Refuse the terms that a valuation does not go with, and ask for those that it needs."""
    rule, has_volatility = more.get("valuation"), more.get("asset_volatility") is not None
    if rule is not None and rule not in list(Valuation):
        raise InputError(f"--valuation must be one of {', '.join(Valuation)}, but is {rule!r}.")
    if has_volatility and rule in (None, Valuation.DEBTRANK):
        raise InputError("--asset-volatility is for --valuation merton and black-cox. Add one, or leave it out.")
    if rule is None:
        return
    if others := [term.replace("_", "-") for term in BEYOND_VALUATION if more.get(term) is not None]:
        raise InputError(f"--valuation is not defined with --{' or --'.join(others)}. Leave out one or the other.")
    if rule != Valuation.DEBTRANK and not has_volatility:
        raise InputError(f"--valuation {rule} needs --asset-volatility: that of external assets over the horizon.")
    if rule != Valuation.MERTON and not (np.array_equal(alpha, 1) and np.array_equal(beta, 1)):
        raise InputError(
            f"--valuation {rule} takes a loss given default. Leave out --alpha and --beta, and give --lgd."
        )
    if not np.array_equal(alpha, beta):
        raise InputError(
            "--valuation merton has one cost of default. Give --alpha and --beta the same value, or --lgd."
        )
    if rule == Valuation.BLACK_COX and more.get("lgd") is None:
        raise InputError("--valuation black-cox needs --lgd: the share of each debt that a failed bank leaves unpaid.")


def _valuation(network: Network, more: Mapping[str, Any], said: list[str]) -> dict[str, Any]:
    if (rule := Valuation(more["valuation"])) is Valuation.DEBTRANK:
        return {"valuation": rule, "lgd": 1.0, "book_equity": network.book_equity}
    return {"valuation": rule, "volatility": shares(network, more["asset_volatility"], "--asset-volatility", said)}


def _if_any(values: Any) -> Any:
    """None for a term that is 0 for every bank, and so changes nothing."""
    return values if np.any(values) else None


def settle_terms(network: Network, alpha: Stated = 1.0, beta: Stated = 1.0, **more: Unpack[MoreTerms]) -> Settled:
    """`network` is that before any shock or plan."""
    if unknown := sorted(more.keys() - MoreTerms.__annotations__.keys()):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    said: list[str] = []
    check_valuation(alpha, beta, more)
    found: dict[str, Any] = {} if more.get("valuation") is None else _valuation(network, more, said)
    if (senior := more.get("senior")) is not None:
        found["senior"] = _senior(network, senior, said)
    elif (secured := network.secured_liabilities) is not None:
        if more.get("lgd") is None and more.get("valuation") is None:
            found["senior"] = secured
        else:
            said.append(NOTHING_RANKS_FIRST)
    if (lgd := more.get("lgd")) is not None:
        found["lgd"] = shares(network, lgd, "--lgd", said)
    found["min_equity"] = _min_equity(network, more, said)
    if (funding := more.get("funding_loss")) is not None:
        found["funding_loss"] = _if_any(np.full(network.size, shares(network, funding, "--funding-loss", said)))
    if failed := more.get("fail"):
        found["declared"] = network.bank_mask(failed)
    kappa, limit = more.get("kappa", 1.0), more.get("leverage_limit")
    if (markets := more.get("markets")) is not None:
        holdings = required(network.holdings, "--markets")
        found["market"] = Market.of(holdings, _of_held_assets(holdings, markets, said), kappa, limit)
    elif kappa != 1 or limit is not None:
        raise InputError(NO_MARKETS)
    costs = shares(network, alpha, "--alpha", said), shares(network, beta, "--beta", said)
    return Settled(Terms(*costs, **found), said)


@lru_cache(maxsize=32)
def _plain(alpha: float, beta: float) -> Terms:
    """Kept, since making `Terms` takes longer than clearing a small network."""
    return Terms(alpha, beta)


def terms_for(network: Network, alpha: Stated = 1.0, beta: Stated = 1.0, **more: Unpack[MoreTerms]) -> Terms:
    """`settle_terms` for a public function, whose caller gets the warnings as Python's."""
    has_no_other_term = not more and "secured_liabilities" not in network.stated
    if has_no_other_term and isinstance(alpha, float | int) and isinstance(beta, float | int):
        return _plain(alpha, beta)
    settled = settle_terms(network, alpha, beta, **more)
    _warn(settled.warnings)
    return settled.terms


def weights_for(network: Network, stated: Stated | None) -> Floats | None:
    """`bank_weights` for a public function."""
    said: list[str] = []
    weights = bank_weights(network, stated, said)
    _warn(said)
    return weights


def _warn(said: list[str]) -> None:
    for warning in said:
        warnings.warn(warning, stacklevel=4)
