"""Type names shared across the package."""

from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LinkName: TypeAlias = Literal["logit", "probit", "cloglog", "loglog", "cauchit"]
OutcomeType: TypeAlias = Literal["proportion", "count", "continuous"]
ITSLink: TypeAlias = Literal["logit", "probit", "cloglog", "loglog", "cauchit", "log", "identity"]
LINKS_OF: dict[OutcomeType, tuple[ITSLink, ...]] = {
    "proportion": get_args(LinkName),
    "count": ("log",),
    "continuous": ("identity", "log"),
}
"""Each type's links, its default first."""
FamilyName: TypeAlias = Literal["beta", "beta-binomial"]
Lags: TypeAlias = int | tuple[int, ...]
Engine: TypeAlias = Literal["map", "newton"]
Logp: TypeAlias = Literal["closed", "scan"]
Method: TypeAlias = Literal["wald", "calibrated"]
ITSMethod: TypeAlias = Literal["adaptive", "calibrated", "wald"]
Covariance: TypeAlias = Literal["oim", "driscoll-kraay", "cluster", "pcse"]
Boundary: TypeAlias = Literal["refuse", "squeeze", "drop"]
DateOrder: TypeAlias = Literal["dmy", "mdy"]
HacCovariance: TypeAlias = Literal["newey-west", "driscoll-kraay", "cluster"]
Residual: TypeAlias = Literal["quantile", "pearson", "response"]
Prediction: TypeAlias = Literal["trend", "one_step", "free_running"]
Change: TypeAlias = Literal["both", "level", "slope"]
Seasonality: TypeAlias = Literal["harmonics", "dummies", "none"]
Precision: TypeAlias = Literal["constant", "intervention", "denominator", "both"]
Trends: TypeAlias = Literal["parallel", "own"]
Better: TypeAlias = Literal["lower", "higher"]
