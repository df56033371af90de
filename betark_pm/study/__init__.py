"""Monte Carlo studies: `run_paper` repeats the paper's, and `run_grid` runs your own designs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from betark_pm.study.grid import run_grid
    from betark_pm.study.paper import run_paper

# Imported when first used, so that `simulate_its` does not load the runner.
_HOMES = {"run_grid": "grid", "run_paper": "paper"}

__all__ = ["run_grid", "run_paper"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
