"""Clearing, bailouts and debt forgiveness on interbank networks.

Names are imported on first use, so that `bagehot --help` loads nothing heavy.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "analyses.result": ("Result",),
    "analytics.bailout": ("optimal_bailout",),
    "analytics.clearing": ("Clearing", "clear"),
    "analytics.forgiveness": ("optimal_forgiveness",),
    "analytics.generate": ("generate",),
    "analytics.greedy": ("greedy_bailout",),
    "analytics.network": ("Network",),
    "analytics.plans": ("Status",),
    "analytics.rescue": ("least_rescue",),
    "analytics.threat": ("threat_index",),
    "client.direct": ("run", "write_report"),
    "client.job": ("Job",),
    "client.service": ("Client",),
    "errors": ("BagehotError", "InputError", "JobFailed", "NotConverged", "Unavailable"),
    "ingest.loading": ("load",),
    "ingest.options": ("InputOptions",),
    "report.export": ("export",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'bagehot' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"bagehot.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
