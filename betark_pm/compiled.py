"""Compiling with Numba. Importing this module loads it, so import it late."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(*signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, cached on disk where a folder can be written and otherwise kept in memory."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return njit(*signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            return njit(*signature, **options)(function)

    return decorate


kernel = compiled(fastmath={"reassoc", "contract", "arcp"}, error_model="numpy")
