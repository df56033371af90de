"""Errors and warnings. There is one class for each problem, and every message names a remedy."""


class InputError(ValueError):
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


class BetarkWarning(UserWarning):
    """Base class of this package's warnings."""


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
