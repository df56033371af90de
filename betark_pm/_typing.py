"""Type names shared across the package."""

from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

LinkName: TypeAlias = Literal["logit", "probit", "cloglog", "loglog", "cauchit"]
Engine: TypeAlias = Literal["map", "newton"]
Logp: TypeAlias = Literal["closed", "scan"]
Method: TypeAlias = Literal["wald", "calibrated"]
Covariance: TypeAlias = Literal["oim", "driscoll-kraay", "cluster", "pcse"]
Boundary: TypeAlias = Literal["refuse", "squeeze", "drop"]
DateOrder: TypeAlias = Literal["dmy", "mdy"]
