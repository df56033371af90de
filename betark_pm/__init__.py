"""Interrupted time series analysis of proportions: beta regression with AR(k) errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from betark_pm import errors
from betark_pm._version import __version__

if TYPE_CHECKING:
    from betark_pm.glm_hac import GlmHac
    from betark_pm.graph.distribution import BetaAutoregressive
    from betark_pm.its.model import ITS
    from betark_pm.model import BetaAR
    from betark_pm.reading import read_table
    from betark_pm.study.generator import simulate_its
    from betark_pm.study.planning import power

# Each name is imported when first used, so that `--help` is quick and PyMC loads only if needed.
_HOMES = {
    "ITS": "its.model",
    "BetaAR": "model",
    "BetaAutoregressive": "graph.distribution",
    "GlmHac": "glm_hac",
    "power": "study.planning",
    "read_table": "reading",
    "simulate_its": "study.generator",
}

__all__ = [
    "ITS",
    "BetaAR",
    "BetaAutoregressive",
    "GlmHac",
    "__version__",
    "errors",
    "power",
    "read_table",
    "simulate_its",
]


def __getattr__(name: str) -> Any:
    if name == "study":
        return import_module(f"{__name__}.study")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
