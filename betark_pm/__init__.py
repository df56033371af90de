"""Interrupted time series analysis of proportions: beta regression with AR(k) errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from betark_pm import errors
from betark_pm.version import __version__

if TYPE_CHECKING:
    from betark_pm.api.beta_ar import BetaAR
    from betark_pm.api.glm_hac import GlmHac
    from betark_pm.api.its import ITS
    from betark_pm.api.loading import load
    from betark_pm.api.reshape import reshape
    from betark_pm.planning import power
    from betark_pm.pymc_model.distribution import BetaAutoregressive
    from betark_pm.simulate.generator import simulate_its
    from betark_pm.table.reading import read_table

# Each name is imported when first used, so that `--help` is quick and PyMC loads only if needed.
_HOMES = {
    "ITS": "api.its",
    "BetaAR": "api.beta_ar",
    "BetaAutoregressive": "pymc_model.distribution",
    "GlmHac": "api.glm_hac",
    "load": "api.loading",
    "power": "planning",
    "read_table": "table.reading",
    "reshape": "api.reshape",
    "simulate_its": "simulate.generator",
}

__all__ = [
    "ITS",
    "BetaAR",
    "BetaAutoregressive",
    "GlmHac",
    "__version__",
    "errors",
    "load",
    "power",
    "read_table",
    "reshape",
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
