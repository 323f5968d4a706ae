"""What a release shows to programs. Run on a release it makes the record, and run on today's code the comparison."""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
import typing

import bagehot
from bagehot import analyses, cli

NETWORK = bagehot.Network.from_debts(
    [3, 3, 3, 3, 4, 2], [0, 1, 2, 4, 0, 1], [9, 9, 36, 36, 8, 36], [0, 0, 0, 72, 0], names=["a", "b", "c", "d", "é"]
)
COSTS = {"alpha": 0.25, "beta": 0.25}
JOBS = {
    "clearing": ("clearing", {"shock": ["0.01", "d=0.02"]}),
    "threat": ("threat", {}),
    "bailout": ("bailout", {"budget": 5}),
    "greedy": ("bailout", {"budget": 5, "policy": "greedy"}),
    "sturdy": ("bailout", {"budget": 5, "round": 1, "scenarios": 5}),
    "evaluate": ("evaluate", {"inject": {"d": 1}, "forgive": [("d", "a")]}),
    "rescue": ("rescue", {"solvent": "c"}),
    "forgiveness": ("forgiveness", {"protected": [("c", "b")]}),
    "best-response": ("best-response", {"bank": "a"}),
    "verify": ("verify", {}),
    "dynamics": ("dynamics", {}),
    "equilibria": ("equilibria", {"alpha": 1, "beta": 1}),
    "stress": ("stress", {"scenarios": 40, "seed": 3}),
    "each-bank": ("stress", {"each_bank": True}),
    "named": ("stress", {"shock_file": {"mild": {"all": 0.1, "d": 0.2}}}),
    "frontier": ("frontier", {"budget": 20, "steps": 2}),
}
NEED_A_SERIES = ("trend", "bank-history", "movers")
NEED_AN_ESTIMATE = ("ask-next",)
NEED_HOLDINGS = ("costliest-assets", "exposed-to-sales")  # which NETWORK has not
HOLDERS = dataclasses.replace(
    NETWORK.injected(20).with_holdings([0, 2, 3, 3], ["bond", "bond", "bond", "flat"], [10, 15, 30, 40]),
    external_liabilities=NETWORK.external_liabilities + 12,
    properties={"deposits": [3, 4, 5, 6.5, 7], "country": ["DE", "DE", "FR", None, "IT"]},
)
SALES = {"markets": {"bond": {"depth": 200}}, "asset_shock": {"flat": 0.5}, "senior": "column:deposits", "alpha": 0.9}
QUERY_PARAMETERS = {
    "contagion-paths": {"bank": "b"},
    "counterparties": {"bank": "b"},
    "systemic-banks": {"label": "each-bank"},
    "plan-risks": {"label": "sturdy"},
    "write-offs": {"label": "best-response"},
}


def _parameters(function):
    """Each as [name, kind, default], where the default is None if it is required."""

    def default(value):
        return None if value is inspect.Parameter.empty else "a function" if callable(value) else repr(value)

    return [[one.name, one.kind.name, default(one.default)] for one in inspect.signature(function).parameters.values()]


def _members(kind):
    if issubclass(kind, enum.Enum):
        return dict.fromkeys(f"{member.name}={member.value}" for member in kind)
    if issubclass(kind, Exception):
        return dict.fromkeys(base.__name__ for base in kind.__mro__)
    if typing.is_typeddict(kind):
        return dict.fromkeys(kind.__annotations__)
    members = dict.fromkeys(field.name for field in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else {}
    members |= {
        name: _parameters(value) if callable(value) else None
        for name, value in inspect.getmembers(kind)
        if name[0] != "_"
    }
    return members | {"()": _parameters(kind)}


def python_names():
    """Each exported name, and each type that an exported function returns, with its members or parameters."""
    plans = (
        bagehot.optimal_bailout(NETWORK, 1),
        bagehot.greedy_bailout(NETWORK, 1),
        bagehot.optimal_forgiveness(NETWORK),
        bagehot.load(NETWORK),
    )
    things = {name: getattr(bagehot, name) for name in bagehot.__all__} | {
        type(one).__name__: type(one) for one in plans
    }
    found = {}
    for name, thing in things.items():
        members = _members(thing) if inspect.isclass(thing) else {"()": _parameters(thing)}
        found |= {f"{thing.__module__}.{name}.{member}": parameters for member, parameters in members.items()}
    return found | dict.fromkeys(bagehot.__all__)


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        cli.dispatch(list(words))
    return printed.getvalue()


def flags():
    commands = [[name] for name in cli.COMMANDS]
    commands += [[command, analysis] for command in ("run", "submit") for analysis in analyses.ANALYSES]
    pages = {" ".join(words): printed(*words, "--help-all") for words in commands}
    listed = r"(?m)^  (--?[a-z][\w-]*)(?:, (--?[a-z][\w-]*))?"
    return {
        command: sorted({flag for pair in re.findall(listed, page) for flag in pair if flag})
        for command, page in pages.items()
    }


def key_paths(value, prefix=""):
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in (prefix + key, *key_paths(item, f"{prefix}{key}."))}
    return {path for item in value for path in key_paths(item, prefix)} if isinstance(value, list) else set()


def results():
    return {
        label: json.loads(bagehot.run(analysis, NETWORK, **COSTS | options).to_json())
        for label, (analysis, options) in JOBS.items()
    }


def query_rows(client, network, queries):
    answerable = [name for name in queries if name not in (*NEED_HOLDINGS, *NEED_A_SERIES, *NEED_AN_ESTIMATE)]
    return {name: client.query(name, network, **QUERY_PARAMETERS.get(name, {})) for name in answerable}


def sales_rows(client, network):
    """Of a network like HOLDERS, on which SALES has been cleared."""
    parameters = {"exposed-to-sales": {"bank": "d"}}
    return {name: client.query(name, network, **parameters.get(name, {})) for name in NEED_HOLDINGS}


def service_keys(client, network):
    """Store the network, run every job on it, and return the JSON keys and graph properties that come of it."""
    seen = {"ingest": client.ingest(network, NETWORK), "status": client.status()}
    for label, (analysis, options) in JOBS.items():
        seen[f"job {label}"] = client.submit(analysis, network, label=label, **COSTS | options).wait()
    seen["networks"] = [one for one in client.networks() if one["name"] == network]
    seen["queries"] = {query["name"]: query for query in client.queries()}
    seen["rows"] = query_rows(client, network, seen["queries"])
    for kind, pattern in {
        "Bank": "(n:Bank {network: $name})",
        "OWES": "(:Bank {network: $name})-[n:OWES]->()",
        "Network": "(n:Network {name: $name})",
        "Job": "(n:Job {network: $name})",
        "Label": "(n:Label {network: $name})",
    }.items():
        seen[kind] = client.cypher(f"MATCH {pattern} RETURN n", {"name": network})
    return sorted(key_paths(seen))
