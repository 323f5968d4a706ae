"""Which of a bank file's roles make the balance sheets, and what those must satisfy."""

from collections.abc import Collection

from bagehot.analytics.network import Floats, Mask
from bagehot.ingest.options import InputOptions


def basis_of(roles: Collection[str], options: InputOptions) -> tuple[list[str], list[str], list[str]]:
    """The role that gives the assets, the one that gives the liabilities, and any totals to estimate debts from."""
    assets = [role for role in ("external_assets", "total_assets") if role in roles][:1]
    owed = [role for role in ("external_liabilities", "total_liabilities", "equity") if role in roles][:1]
    return assets, owed, ["interbank_assets", "interbank_liabilities"] if options.reconstruct else []


def impossible(figures: dict[str, Floats], needed: list[str]) -> list[tuple[str, Mask]]:
    """Each fault that a balance sheet can have, with the banks that have it."""
    stated = {role: figures[role] for role in needed}
    if "total_assets" in stated and "equity" in stated:
        stated["total_liabilities"] = stated["total_assets"] - stated["equity"]
    pairs = (
        ("equity", "total_assets"),
        ("interbank_assets", "total_assets"),
        ("interbank_liabilities", "total_liabilities"),
    )
    return [
        (f"{part} above {whole}".replace("_", " "), stated[part] > stated[whole] + 1e-9 * abs(stated[whole]))
        for part, whole in pairs
        if part in stated and whole in stated
    ]
