"""Checks of options, and the way warnings reach the caller."""

import functools
import inspect
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, get_args

from betark_pm.errors import BetarkWarning, InputError, LimitError
from betark_pm.limits import MAX_LAGS

_PACKAGE = Path(__file__).parent
P = ParamSpec("P")
R = TypeVar("R")
_listener: ContextVar[Callable[[BetarkWarning], object] | None] = ContextVar("", default=None)


def _refusal(name: str, problem: str) -> InputError:
    """`name` may have words of context before the option."""
    return InputError(name + problem, code="bad-option", option=name.split()[-1])


def check_choice(name: str, value: object, choices: Any) -> None:
    """Refuse a value outside `choices`, which is a `Literal` type or a collection."""
    allowed = get_args(choices) or tuple(choices)
    if value not in allowed:
        raise _refusal(name, f"={value!r} is not known. Use one of: {', '.join(allowed)}.")


def respelt(name: str, value: Any, choices: Any) -> Any:
    """A checked choice, in which a hyphen may stand for an underscore."""
    value = value.replace("-", "_") if isinstance(value, str) else value
    check_choice(name, value, choices)
    return value


def check_count(name: str, value: Any, *, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise _refusal(name, f" must be a whole number, {least} or more; got {value!r}.")
    return int(value)


def check_lags(value: Any, name: str = "lags") -> int:
    lags = check_count(name, value)
    if lags > MAX_LAGS:
        raise LimitError(
            f"{name}={lags} is past the limit of {MAX_LAGS}. Use fewer lags, and model a long "
            "cycle with seasonal terms.",
            option=name,
        )
    return lags


def check_fraction(name: str, value: Any, example: float = 0.95) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise _refusal(name, f" must lie between 0 and 1, such as {example}; got {value!r}.")
    return float(value)


def takes_random_seed(function: Callable[P, R]) -> Callable[P, R]:
    """Also accept `random_seed`, PyMC's spelling of `seed`."""

    @functools.wraps(function)
    def either(*args: P.args, **kwargs: P.kwargs) -> R:
        if "random_seed" in kwargs:
            if "seed" in kwargs:
                raise _refusal("seed", " and random_seed are the same option. Give one.")
            kwargs["seed"] = kwargs.pop("random_seed")
        return function(*args, **kwargs)

    shown = inspect.signature(function)
    both = [*shown.parameters.values(), shown.parameters["seed"].replace(name="random_seed")]
    vars(either)["__signature__"] = shown.replace(parameters=both)
    return either


@contextmanager
def listening(listener: Callable[[BetarkWarning], object]) -> Iterator[None]:
    """Hand this thread's cautions to `listener`, in place of issuing them as warnings."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def emit(problems: Iterable[BetarkWarning]) -> None:
    """Issue warnings, attributed to the first caller outside this package."""
    for problem in problems:
        if listener := _listener.get():
            listener(problem)
            continue
        frame, level = inspect.currentframe(), 1
        while frame is not None and _PACKAGE in Path(frame.f_code.co_filename).parents:
            frame, level = frame.f_back, level + 1
        warnings.warn(problem, stacklevel=level)
