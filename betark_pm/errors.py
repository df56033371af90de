"""Errors and cautions. Each names a remedy, and has a stable code and the option at fault.

A message writes an option in backticks, as Python takes it: `time`, `boundary="drop"`. Other
interfaces respell those in their own words.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# Text in single quotes is the user's own, and is matched only to be passed over.
OPTION = re.compile(r"(?<!\w)'[^']*'(?!\w)|`(?P<name>[a-z_]+)(?:=(?P<value>[^`]+))?`")


class _Coded(Exception):
    def __init__(
        self, message: str = "", *, code: str | None = None, option: str | None = None
    ) -> None:
        """`code` defaults to the class, as in "file-format"; `option` to the first one named."""
        super().__init__(message)
        named = (match["name"] for match in OPTION.finditer(str(message)) if match["name"])
        kind = "-".join(re.findall("[A-Z][a-z]+", type(self).__name__)[:-1]).lower()
        self.code, self.option = code or kind, option or next(named, None)

    @property
    def message(self) -> str:
        return str(self)


class InputError(_Coded, ValueError):
    """The data or the options cannot be used as given."""


class FileFormatError(InputError):
    """A file cannot be read as a table, or can be read in more than one way."""


class TimeError(InputError):
    """The times are unreadable, ambiguous, irregular or repeated."""


class BoundaryError(InputError):
    """An outcome lies at or beyond 0 or 1."""


class CollinearityError(InputError):
    """A term is a linear combination of the others."""


class LimitError(InputError):
    """The input is past one of the limits in `betark_pm.limits`."""


class BetarkWarning(_Coded, UserWarning):
    """Base class of this package's cautions, which are also issued as warnings."""


class DataWarning(BetarkWarning):
    """Something in the data may distort the fit."""


class ConvergenceWarning(BetarkWarning):
    """The optimiser did not reach a maximum."""


class SingularHessianWarning(BetarkWarning):
    """The information matrix cannot be inverted, so there are no standard errors."""


class NonStationaryWarning(BetarkWarning):
    """The estimated autocorrelation is not stationary."""


class InferenceWarning(BetarkWarning):
    """P-values and intervals may miss their stated level for data like these."""


class DriftWarning(BetarkWarning):
    """Simulated paths ran into 0 or 1."""


class SamplingWarning(BetarkWarning):
    """The sampler's diagnostics say that its draws cannot be trusted."""


def distinct(cautions: Iterable[BetarkWarning]) -> list[BetarkWarning]:
    return list({caution.message: caution for caution in cautions}.values())


@contextmanager
def blame(option: str) -> Iterator[None]:
    """Lay an error that names no option at the door of the one being read."""
    try:
        yield
    except InputError as error:
        error.option = error.option or option
        raise
