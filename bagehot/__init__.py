"""Clearing, bailouts and debt forgiveness on interbank networks.

Names are imported on first use, so that `bagehot --help` loads nothing heavy. Editors and type
checkers read the imports instead, and a test holds the two lists together.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bagehot.analyses.result import Result as Result
    from bagehot.analytics.bailout import optimal_bailout as optimal_bailout
    from bagehot.analytics.best_response import Response as Response
    from bagehot.analytics.best_response import best_response as best_response
    from bagehot.analytics.clearing import Clearing as Clearing
    from bagehot.analytics.clearing import clear as clear
    from bagehot.analytics.draws import DrawnNetworks as DrawnNetworks
    from bagehot.analytics.dynamics import Ending as Ending
    from bagehot.analytics.dynamics import Move as Move
    from bagehot.analytics.dynamics import Path as Path
    from bagehot.analytics.dynamics import dynamics as dynamics
    from bagehot.analytics.dynamics import verify as verify
    from bagehot.analytics.equilibria import Equilibria as Equilibria
    from bagehot.analytics.equilibria import equilibria as equilibria
    from bagehot.analytics.evaluate import Outlook as Outlook
    from bagehot.analytics.evaluate import Sensitivity as Sensitivity
    from bagehot.analytics.evaluate import evaluate as evaluate
    from bagehot.analytics.evaluate import outlook as outlook
    from bagehot.analytics.evaluate import sensitivity as sensitivity
    from bagehot.analytics.forgiveness import optimal_forgiveness as optimal_forgiveness
    from bagehot.analytics.game import Game as Game
    from bagehot.analytics.game import Outcome as Outcome
    from bagehot.analytics.generate import generate as generate
    from bagehot.analytics.greedy import GreedyBailout as GreedyBailout
    from bagehot.analytics.greedy import GreedyStep as GreedyStep
    from bagehot.analytics.greedy import greedy_bailout as greedy_bailout
    from bagehot.analytics.holdings import Holdings as Holdings
    from bagehot.analytics.network import Network as Network
    from bagehot.analytics.plans import Bailout as Bailout
    from bagehot.analytics.plans import Evaluation as Evaluation
    from bagehot.analytics.plans import Forgiveness as Forgiveness
    from bagehot.analytics.plans import Intervention as Intervention
    from bagehot.analytics.plans import Searched as Searched
    from bagehot.analytics.plans import Status as Status
    from bagehot.analytics.progress import Deadline as Deadline
    from bagehot.analytics.rescue import least_rescue as least_rescue
    from bagehot.analytics.scenarios import NamedScenarios as NamedScenarios
    from bagehot.analytics.scenarios import RandomScenarios as RandomScenarios
    from bagehot.analytics.scenarios import Scenarios as Scenarios
    from bagehot.analytics.stated_terms import MoreTerms as MoreTerms
    from bagehot.analytics.terms import Terms as Terms
    from bagehot.analytics.threat import threat_index as threat_index
    from bagehot.client.direct import run as run
    from bagehot.client.direct import save_options as save_options
    from bagehot.client.direct import write_report as write_report
    from bagehot.client.job import Job as Job
    from bagehot.client.service import Client as Client
    from bagehot.errors import BagehotError as BagehotError
    from bagehot.errors import InputError as InputError
    from bagehot.errors import JobFailed as JobFailed
    from bagehot.errors import NotConverged as NotConverged
    from bagehot.errors import Unavailable as Unavailable
    from bagehot.ingest.loading import Loaded as Loaded
    from bagehot.ingest.loading import load as load
    from bagehot.ingest.options import InputOptions as InputOptions
    from bagehot.report.export import export as export

    __version__: str

_PUBLIC = {
    "analyses.result": ("Result",),
    "analytics.bailout": ("optimal_bailout",),
    "analytics.best_response": ("Response", "best_response"),
    "analytics.clearing": ("Clearing", "clear"),
    "analytics.draws": ("DrawnNetworks",),
    "analytics.dynamics": ("Ending", "Move", "Path", "dynamics", "verify"),
    "analytics.equilibria": ("Equilibria", "equilibria"),
    "analytics.evaluate": ("Outlook", "Sensitivity", "evaluate", "outlook", "sensitivity"),
    "analytics.forgiveness": ("optimal_forgiveness",),
    "analytics.game": ("Game", "Outcome"),
    "analytics.generate": ("generate",),
    "analytics.greedy": ("GreedyBailout", "GreedyStep", "greedy_bailout"),
    "analytics.network": ("Network",),
    "analytics.plans": ("Bailout", "Evaluation", "Forgiveness", "Intervention", "Searched", "Status"),
    "analytics.progress": ("Deadline",),
    "analytics.rescue": ("least_rescue",),
    "analytics.scenarios": ("NamedScenarios", "RandomScenarios", "Scenarios"),
    "analytics.holdings": ("Holdings",),
    "analytics.stated_terms": ("MoreTerms",),
    "analytics.terms": ("Terms",),
    "analytics.threat": ("threat_index",),
    "client.direct": ("run", "save_options", "write_report"),
    "client.job": ("Job",),
    "client.service": ("Client",),
    "errors": ("BagehotError", "InputError", "JobFailed", "NotConverged", "Unavailable"),
    "ingest.loading": ("Loaded", "load"),
    "ingest.options": ("InputOptions",),
    "report.export": ("export",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}

if not TYPE_CHECKING:  # a checker that saw `__getattr__` would accept any misspelt name
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("bagehot.version").VERSION
        if name not in _HOMES:
            raise AttributeError(f"module 'bagehot' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"bagehot.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
