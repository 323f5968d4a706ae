"""The ten tables that users give: the roles of their columns, and what kind of value each role holds."""

from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    ID = "id"
    AMOUNT = "amount"
    SHARE = "share"
    FLAG = "flag"


class Role(NamedTuple):
    """`usual` has patterns for its simplified headers, the likeliest first.

    A `rival` header is never taken for the role, but may be what the user means by it.
    """

    kind: Kind
    usual: tuple[str, ...]
    rival: str | None = None


class Declaration(NamedTuple):
    """In a workbook or an archive, the table is on the first of `sheets` that is there."""

    name: str
    roles: tuple[str, ...]
    sheets: tuple[str, ...]


_ID = "(bank)?(id|code|name|lei)?"
_IN_PERCENT = "(in)?(pct|percent|bps)?"
ROLES = {
    "borrower": Role(Kind.ID, ("borrower", f"(borrower|debtor|obligor|borrowing){_ID}")),
    "lender": Role(Kind.ID, ("lender", f"(lender|creditor|lending){_ID}")),
    "amount": Role(
        Kind.AMOUNT,
        ("amount", "(exposure|debt|loan|liability|claim|weight|value|notional|amount|holding)s?(amount|value|owed)?"),
    ),
    "reconstructed": Role(Kind.FLAG, ("reconstructed",)),
    "collateral": Role(Kind.AMOUNT, ()),  # this and the next are never guessed
    "reporter": Role(Kind.ID, ()),
    "bank": Role(Kind.ID, ("bank", "bank(id|code)", "id|index|lei|code", "bankname", "name|institution|node")),
    "external_assets": Role(Kind.AMOUNT, ("(external|ext|outside)assets?",)),
    "external_liabilities": Role(Kind.AMOUNT, ("(external|ext|outside)liabilit(y|ies)",)),
    "total_assets": Role(Kind.AMOUNT, ("totalassets?",)),
    "total_liabilities": Role(Kind.AMOUNT, ("totalliabilit(y|ies)",)),
    "equity": Role(
        Kind.AMOUNT, ("equity", "(total|book|shareholders)equity|networth", "capital"), ".*(cet1|tier1|ownfunds).*"
    ),
    "interbank_assets": Role(Kind.AMOUNT, ("(total)?interbank(assets?|lending|loans|claims)",)),
    "interbank_liabilities": Role(Kind.AMOUNT, ("(total)?interbank(liabilit(y|ies)|borrowings?|debts?)",)),
    "safe_assets": Role(Kind.AMOUNT, ()),  # these three are never guessed
    "risk_weighted_assets": Role(Kind.AMOUNT, ()),
    "capital": Role(Kind.AMOUNT, ()),
    "raised": Role(Kind.AMOUNT, ()),  # only an export has this and the next two
    "bail_in": Role(Kind.AMOUNT, ()),
    "secured_liabilities": Role(Kind.AMOUNT, ()),
    "asset": Role(Kind.ID, ("asset", "(asset|security|instrument|bond|market)(id|name|class|code)?|isin")),
    "depth": Role(Kind.AMOUNT, ("(market)?depth",)),
    "volatility": Role(Kind.SHARE, (f"((daily)?volatility|sigma){_IN_PERCENT}",)),
    "volume": Role(Kind.AMOUNT, ("(average)?(daily|trading)?volume|adv",)),
    "scenario": Role(Kind.ID, ("scenario(name|id)?",)),
    "shock": Role(Kind.SHARE, (f"shock{_IN_PERCENT}", f"loss{_IN_PERCENT}|share")),
    "probability": Role(Kind.SHARE, (f"(scenario)?(probability|prob|likelihood){_IN_PERCENT}",), "weight"),
    "injection": Role(Kind.AMOUNT, ("injection", "(cash|capital)?injections?|cash", "amount")),
    "forgiven": Role(Kind.FLAG, ("forgiven", "forgive|writeoff|waived?")),
    "haircut": Role(Kind.AMOUNT, (f"(haircut|writedown){_IN_PERCENT}",)),  # or a percentage
    "member": Role(Kind.ID, (f"member{_ID}", f"(subsidiary|entity){_ID}", "bank")),
    "group": Role(Kind.ID, (f"group{_ID}", f"parent{_ID}")),
    "protected": Role(Kind.FLAG, ("protected", "protect")),
    "item": Role(Kind.ID, ()),  # of a bank file with a row for each bank and item, as is the next
    "value": Role(Kind.AMOUNT, ()),
}
BALANCE_ROLES = (
    "external_assets",
    "external_liabilities",
    "total_assets",
    "total_liabilities",
    "equity",
    "interbank_assets",
    "interbank_liabilities",
)
NAMED_ROLES = ("safe_assets", "risk_weighted_assets", "capital")
SHARED_ROLES = (*NAMED_ROLES, "reporter")  # a column may have one of these and another role

DEBTS = Declaration(
    "debts", ("borrower", "lender", "amount", "reconstructed", "collateral", "reporter"), ("exposures", "debts")
)
BANKS = Declaration("banks", ("bank", *BALANCE_ROLES, *NAMED_ROLES), ("banks",))
HOLDINGS = Declaration("holdings", ("bank", "asset", "amount"), ("holdings",))
MARKETS = Declaration("markets", ("asset", "depth", "volatility", "volume"), ("markets",))
SHOCKS = Declaration("shocks", ("scenario", "bank", "asset", "shock", "probability"), ("scenarios", "shocks"))
INJECT = Declaration("inject", ("bank", "injection"), ("inject", "banks"))
FORGIVE = Declaration("forgive", ("borrower", "lender", "forgiven"), ("forgive", "exposures"))
PROTECTED = Declaration("protected", ("borrower", "lender", "protected", "forgiven"), ("protected", "exposures"))

HAIRCUT = Declaration("haircut", ("borrower", "lender", "haircut"), ("haircut", "exposures"))
GROUPS = Declaration("groups", ("member", "group"), ("groups",))
OF_THE_NETWORK = (DEBTS, BANKS, HOLDINGS)
TABLES = {
    table.name: table for table in (*OF_THE_NETWORK, MARKETS, SHOCKS, INJECT, FORGIVE, PROTECTED, HAIRCUT, GROUPS)
}


def holds_figures(role: str) -> bool:
    return ROLES[role].kind in (Kind.AMOUNT, Kind.SHARE)
