"""Applying the policies that the options name, in their fixed order, and saying what each did."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from bagehot.analytics import policies
from bagehot.analytics.network import HOLDINGS_ROUNDING, Network
from bagehot.analytics.notation.directory import find_property
from bagehot.analytics.notation.names import counted_banks, some
from bagehot.analytics.notation.numbers import as_share, in_figures
from bagehot.analytics.policies import Grouping, Outcome
from bagehot.analytics.stated_terms import ROUNDING, Base, amounts_by_bank, column_named, shares
from bagehot.errors import InputError
from bagehot.ingest.audit import Audit, option
from bagehot.ingest.conventions import Conventions
from bagehot.ingest.policies import membership
from bagehot.ingest.policies.columns import merged_columns

SHOWN = ("policy", "debts_changed", "amount_moved", "assumed")  # of each, in the reconciliation report
_SHOCKED_AS_ONE = "A shock that names the whole falls on the assets of every part."


def _recorded(source: Network, outcome: Outcome, policy: str, did: str, assumed: str, audit: Audit) -> Network:
    """The new network carries the record, so that its results and its exports do."""
    said = f"{policy}: {did} {assumed}"
    audit.notes.append(said)
    changes_debts = not policy.startswith("--bail-in")
    if source.reconstructed and changes_debts:
        audit.warnings.append(
            f"{policy} was applied to estimated debts, so what it does rests on that one estimate. "
            "Other networks can be drawn only without it."
        )
    figures = dict(zip(SHOWN, (policy, *outcome[1:], assumed), strict=True))
    record = figures | {"said": said, "source": source.outline}
    record |= {"changes_debts": changes_debts, "merges_banks": outcome.network.size < source.size}
    conventions = Conventions.of_network(outcome.network)
    return outcome.network.written_by(replace(conventions, policies=(*conventions.policies, record)))


def _as_one(network: Network, grouping: Grouping, of_groups: str | None = None) -> tuple[Outcome, str]:
    """With what was assumed of the further columns."""
    outcome, columns = policies.merged(network, grouping), merged_columns(network, grouping, of_groups)
    new = replace(outcome.network, properties=columns.properties, conventions=columns.conventions)
    safe = np.nan_to_num(new.stated.get("safe_assets", 0.0)) + (new.holdings.total if new.holdings else 0.0)
    if (over := safe > new.external_assets * HOLDINGS_ROUNDING).any():
        raise InputError(
            f"Under --consolidated, the members' claims leave too little for the holdings and safe assets of "
            f"{counted_banks(new.names, over)}. Check that those balance sheets are consolidated."
        )
    said = f" These columns were added up: {', '.join(columns.added)}." * bool(columns.added)
    said += f" These were averaged by total assets: {', '.join(columns.averaged)}." * bool(columns.averaged)
    return outcome._replace(network=new), said


def _merging_in_words(source: Network, outcome: Outcome) -> str:
    return (
        f"{source.size:,} banks became {outcome.network.size:,}, which changed {outcome.debts_changed:,} debt(s). "
        f"Debts of {in_figures(outcome.amount_moved)} within them left both sides of their balance sheets."
    )


def _grouped(network: Network, parents: membership.Parents, of_groups: str | None) -> tuple[Outcome, str]:
    return _as_one(network, membership.grouping(network, parents, "--groups"), of_groups)


def _consolidated(network: Network, parents: membership.Parents, of_groups: str | None) -> tuple[Outcome, str]:
    """The groups that have a balance sheet first take in their members. Any other group then adds up."""
    covered, _ = _as_one(network, membership.grouping(network, parents, "--groups", consolidated=True), of_groups)
    outcome, of_columns = _grouped(covered.network, parents, of_groups)
    changed = policies.debts_of_members(network, membership.grouping(network, parents, "--groups"))
    return Outcome(outcome.network, changed, covered.amount_moved + outcome.amount_moved), of_columns


def _groups(network: Network, table: pl.DataFrame | None, audit: Audit) -> Network:
    options, column = audit.options, column_named(audit.options.groups)
    parents = (
        membership.of_column(network, str(column), audit)
        if table is None
        else membership.of_table(network, table, audit)
    )
    if not parents:
        raise InputError("--groups puts no bank into a group. Give each member's group, or leave the option out.")
    key = find_property(column, network.properties) if column else None
    heads = sorted(set(parents.values()) & set(network.names))
    policy = option("groups", options.groups) if isinstance(options.groups, str) else "--groups"
    assumed = f"A group stands behind all its members, and fails as one. {_SHOCKED_AS_ONE}"
    if options.consolidated:
        if not heads:
            raise InputError("--consolidated changes nothing, since no group has a balance sheet. Leave it out.")
        policy += " --consolidated"
        assumed += f" The balance sheets of {some(heads)} cover their members, whose debts and claims they take on."
    elif heads:
        audit.warnings.append(
            f"These groups have a balance sheet of their own, which was counted as one more member: {some(heads)}. "
            "If it already covers the others, add --consolidated."
        )
    outcome, of_columns = (_consolidated if options.consolidated else _grouped)(network, parents, key)
    return _recorded(network, outcome, policy, _merging_in_words(network, outcome), assumed + of_columns, audit)


def _mergers(network: Network, audit: Audit) -> Network:
    grouping = membership.grouping(network, membership.of_mergers(network, audit.options.merge), "--merge")
    outcome, of_columns = _as_one(network, grouping)
    mergers = [option("merge", f"{bank}={into}") for bank, into in audit.options.merge.items()]
    policy = some(mergers).replace(", --", " --")
    assumed = f"No price is paid, and the balance sheets add up. {_SHOCKED_AS_ONE}{of_columns}"
    return _recorded(network, outcome, policy, _merging_in_words(network, outcome), assumed, audit)


def _netting(network: Network, audit: Audit) -> Network:
    outcome = policies.netted(network)
    did = f"{outcome.debts_changed:,} debt(s) fell by {in_figures(outcome.amount_moved)} in all."
    assumed = "Two banks' debts to each other offset in full, whatever their kind or their maturity."
    return _recorded(network, outcome, "--net mutual", did, assumed, audit)


def _cap(network: Network, audit: Audit) -> Network:
    stated, reinvest = audit.options.cap, audit.options.reinvest
    share = shares(network, stated, "--cap", audit.warnings) if column_named(stated) else float(as_share(stated))
    outcome = policies.capped(network, share, reinvest=reinvest)
    did = f"{outcome.debts_changed:,} claim(s) were cut by {in_figures(outcome.amount_moved)} in all."
    assumed = "Borrowers raise that outside the network. " + (
        "Lenders buy external assets with it, on which a shock then falls. Without --reinvest they would repay "
        "external liabilities instead, which can change the answer."
        if reinvest
        else "Lenders repay external liabilities with it, and buy external assets with what is left. With --reinvest "
        "they would buy with all of it, which can change the answer."
    )
    if "capital" not in network.stated:
        assumed += " Capital is taken to be the equity."
    if "risk_weighted_assets" in network.stated:
        assumed += " Risk-weighted assets stay as they are."
    return _recorded(network, outcome, option("cap", stated) + " --reinvest" * reinvest, did, assumed, audit)


def _bail_in(network: Network, audit: Audit) -> Network:
    stated, most = audit.options.bail_in, policies.unsecured_liabilities(network)
    amounts = amounts_by_bank(network, stated, "--bail-in", Base(most, "external liabilities"), audit.warnings)
    if (over := amounts > most * ROUNDING).any():
        banks = counted_banks(network.names, over)
        audit.warnings.append(
            f"--bail-in is more than the unsecured external liabilities, and was capped, for {banks}."
        )
    outcome = policies.bailed_in(network, amounts)
    did = (
        f"External liabilities of {in_figures(outcome.amount_moved)} count as equity and as capital. "
        "No debt between banks changed."
    )
    assumed = (
        "Their holders are not banks in the network. What they lose is bailed_in, and the other figures leave it out."
    )
    return _recorded(network, outcome, option("bail-in", stated), did, assumed, audit)


def apply_policies(network: Network, groups: pl.DataFrame | None, audit: Audit) -> Network:
    """`groups` is the table of --groups, if that names one. Without any policy, the network itself is returned."""
    steps: dict[str, Callable[[Network, Audit], Network]] = {
        "groups": lambda network, audit: _groups(network, groups, audit),
        "merge": _mergers,
        "net": _netting,
        "cap": _cap,
        "bail_in": _bail_in,
    }
    for name in (name for name in steps if name in audit.options.given()):
        network = steps[name](network, audit)
    return network
