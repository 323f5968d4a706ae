"""External positions from stated totals, and how well the links agree with those totals."""

import numpy as np

from bagehot.analytics.capital import Capital
from bagehot.analytics.network import HOLDINGS_ROUNDING, Floats, Mask, Network
from bagehot.analytics.notation.names import counted_banks
from bagehot.analytics.notation.numbers import in_figures
from bagehot.errors import InputError
from bagehot.ingest.audit import LISTED, Audit
from bagehot.ingest.declarations import BANKS
from bagehot.ingest.options import addressed

EQUITY_ROUNDING = 1e-3  # of the stated equity, by which assets less liabilities may differ from it unremarked
_HOW_LIABILITIES_FOLLOW = {
    "total_liabilities": "total liabilities less the debts loaded",
    "equity": "all assets, less equity and the debts loaded",
}
LIKELY_RATIOS = 0.005, 1.0  # of capital to risk-weighted assets


def _named(network: Network, banks: Mask) -> list[str]:
    return [network.names[bank] for bank in np.flatnonzero(banks)[:LISTED]]


def _position(ways: dict[str, Floats], figures: dict[str, Floats], audit: Audit) -> tuple[str, Floats]:
    """An external position, by the first of the roles that give one. If they disagree, a named role wins."""
    named = {entry.name for entry in addressed(audit.options.columns, BANKS.name)}
    first = next(iter(ways))
    role = next((role for role in ways if role in named), first)
    leeway = (EQUITY_ROUNDING if role == "equity" else 1e-9) * abs(figures[role]) + 1e-9 * abs(ways[first])
    if role == first or not (abs(ways[role] - ways[first]) > leeway).any():
        return first, ways[first]
    audit.notes.append(f"The {role} that --column names outranks the {first}, which differ.".replace("_", " "))
    return role, np.where(np.isnan(ways[role]), ways[first], ways[role])


def _external_assets(links: Network, figures: dict[str, Floats], audit: Audit) -> Floats:
    inside: dict[str, Floats | float] = {"external_assets": 0.0, "total_assets": links.claims}
    if ways := {role: figures[role] - part for role, part in inside.items() if role in figures}:
        role, assets = _position(ways, figures, audit)
        audit.notes += ["External assets are total assets less the claims loaded."] * (role == "total_assets")
        return assets
    if "equity" in figures:
        audit.warnings.append(
            "Only equity is given, so each bank has the least external assets or liabilities that make it so. "
            "Only cascades under --lgd, and DebtRank, then have a meaning. Add total assets for all else."
        )
        return np.maximum(figures["equity"] + links.owed - links.claims, 0.0)
    audit.warnings.append("No balance sheets were given, so all external assets are 0. Add them with --banks FILE.")
    return np.zeros(links.size)


def _external_liabilities(links: Network, assets: Floats, figures: dict[str, Floats], audit: Audit) -> Floats:
    inside: dict[str, Floats | float] = {"external_liabilities": 0.0, "total_liabilities": links.owed}
    ways = {role: figures[role] - part for role, part in inside.items() if role in figures}
    if "equity" in figures:
        ways["equity"] = assets + links.claims - figures["equity"] - links.owed
    if not ways:
        return np.zeros(links.size)
    role, liabilities = _position(ways, figures, audit)
    if how := _HOW_LIABILITIES_FOLLOW.get(role):
        audit.notes.append(f"External liabilities are {how}.")
    return liabilities


def with_balance_sheets(links: Network, figures: dict[str, Floats], audit: Audit) -> Network:
    """Give `links`, which has only debts, the external positions that keep each bank's equity."""
    claims, debts = links.claims, links.owed
    assets = _external_assets(links, figures, audit)
    liabilities = _external_liabilities(links, assets, figures, audit)
    lift = np.maximum(-np.minimum(assets, liabilities), 0.0)
    if (lifted := lift > 1e-12 * (claims + debts)).any():
        audit.warnings.append(
            f"The links exceed the stated totals of {counted_banks(links.names, lifted)}. "
            f"Their external assets and liabilities were raised equally, by {in_figures(lift.sum())} in all, "
            "which keeps their equity."
        )
    audit.facts["raised"] = _named(links, lifted)
    network = links.with_least_positions(assets, liabilities)
    if lifted.any():
        network = network.stating(raised=np.nan_to_num(links.stated.get("raised", 0.0)) + lift)
    _reconcile(network, debts, figures, audit)
    return network


def _misfit(links: Floats, stated: Floats) -> float:
    """How differently two sets of totals are shared out among the banks: 0 if alike, 2 at most."""
    known = stated >= 0
    return float(
        abs(links[known] / max(links[known].sum(), 1e-300) - stated[known] / max(stated[known].sum(), 1e-300)).sum()
    )


def _the_rest(role: str, figures: dict[str, Floats]) -> str:
    """What becomes of the stated interbank assets or liabilities that no link covers."""
    if role == "interbank_liabilities":
        return "No bank loses by the rest."
    if "total_assets" in figures and "external_assets" not in figures:
        return "The rest is among the external assets, so a --shock falls on it, but no bank's failure does."
    return "No bank's failure causes a loss on the rest."


def _reconcile(network: Network, debts: Floats, figures: dict[str, Floats], audit: Audit) -> None:
    claims = network.claims
    coverage = {}
    sides = {"interbank_assets": (claims, debts), "interbank_liabilities": (debts, claims)}
    sides = {role: links for role, links in sides.items() if role in figures and np.nansum(figures[role]) > 0}
    for role, (links, _) in sides.items():
        coverage[role] = share = float(links[~np.isnan(figures[role])].sum() / np.nansum(figures[role]))
        said = audit.notes if 0.95 <= share <= 1.05 else audit.warnings
        can_complete = share < 0.95 and {"interbank_assets", "interbank_liabilities"} <= set(figures)
        fix = f" {_the_rest(role, figures)} To estimate it, add --reconstruct gravity." if can_complete else ""
        said.append(f"The links cover {share:.1%} of the stated {role.replace('_', ' ')}.{fix}")
    as_read, reversed_ = (sum(_misfit(links[way], figures[role]) for role, links in sides.items()) for way in (0, 1))
    if not sides and "total_assets" in figures and "total_liabilities" in figures:
        limits = figures["total_assets"], figures["total_liabilities"]
        as_read, reversed_ = (
            float(np.nansum(np.maximum(np.array(links) - limits, 0))) for links in ((claims, debts), (debts, claims))
        )
    if reversed_ < 0.8 * as_read - 1e-9:
        audit.doubt(
            "The banks' stated totals fit the other direction better. Check who owes whom: "
            "swap borrower and lender in --column, or owe and lend in --rows.",
            accept="direction",
        )
    differs = np.zeros(network.size, bool)
    if "equity" in figures:
        total = network.external_assets + claims
        differs = (
            abs(total - network.owed - figures["equity"]) > EQUITY_ROUNDING * abs(figures["equity"]) + 1e-9 * total
        )
        if differs.any():
            audit.warnings.append(
                f"Assets less liabilities differ from the stated equity for {counted_banks(network.names, differs)}. "
                "The assets and liabilities were used."
            )
    if (insolvent := network.shortfall > 0).any():
        audit.warnings.append(
            f"Insolvent before any shock, even if paid in full, are {counted_banks(network.names, insolvent)}."
        )
    audit.facts |= {
        "coverage": coverage,
        "equity_disagrees": _named(network, differs),
        "insolvent_before_shock": _named(network, insolvent),
    }


def check_stated(network: Network, audit: Audit) -> None:
    """Safe assets must fit within the external assets. Say which banks have no capital ratio, or an unlikely one."""
    if (safe := network.stated.get("safe_assets")) is not None:
        held = network.holdings.total if network.holdings else 0.0
        if (over := safe + held > network.external_assets * HOLDINGS_ROUNDING).any():
            raise InputError(
                f"Safe assets{' and holdings together' if network.holdings else ''} are above the external assets, of "
                f"which they are a part, for {counted_banks(network.names, over)}. Correct them, and check their unit."
            )
    if (capital := Capital.of(network)) is None:
        return
    if (lacking := np.isnan(capital.risk_weighted_assets)).any():
        audit.warnings.append(
            f"There are no risk-weighted assets for {counted_banks(network.names, lacking)}. "
            "Those have no capital ratio, and no hurdle or minimum ratio applies to them."
        )
    if "capital" in network.stated and (lacking := np.isnan(network.stated["capital"]) & ~lacking).any():
        audit.warnings.append(f"No capital is stated for {counted_banks(network.names, lacking)}, so it is the equity.")
    ratios = (capital.before / capital.risk_weighted_assets)[~np.isnan(capital.risk_weighted_assets)]
    if ratios.size and not LIKELY_RATIOS[0] <= (usual := np.median(ratios)) <= LIKELY_RATIOS[1]:
        audit.doubt(
            f"The median capital ratio is {usual:.2%}. Check that capital and risk-weighted assets are amounts, "
            "in the unit of the other columns.",
            accept="layout",
        )
