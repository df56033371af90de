"""What the rest of the package asks of a type of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import pandas as pd

from betark_pm.kinds import Array
from betark_pm.outcomes.column import Outcome
from betark_pm.outcomes.form import PERCENT, Form
from betark_pm.outcomes.links import EVERY_LINK, Link
from betark_pm.text import p_equals


class Ratio(NamedTuple):
    """A measure `of` the fitted and the counterfactual mean. It is `null` where they are equal."""

    label: str
    form: Form
    null: float
    of: Callable[[Any, Any], Any]


RELATIVE = {"relative_change": Ratio("Relative change", PERCENT, 0.0, lambda a, b: a / b - 1)}


class Glm(NamedTuple):
    """The comparator: its canonical `link`, its `family`, and its `name` in a methods section.

    If `weighted`, rows count by their totals. With `small_sample`, the covariance has the factor
    n / (n - p).
    """

    link: Link
    family: str
    name: str
    weighted: bool = False
    small_sample: bool = False


class Pooling(NamedTuple):
    """Many series are pooled by their `measure`, which is a difference on `link`, or the
    exponential of one. That difference is in `units`."""

    measure: str
    link: Link
    units: str

    @property
    def is_ratio(self) -> bool:
        return self.measure != "difference"


@dataclass(frozen=True)
class OutcomeScale(ABC):
    """Valid values, link, variance, measures and wording. `per` is the option of that name."""

    per: float = 1.0
    bounds: ClassVar[tuple[float, float]]
    """The values that a mean cannot pass."""
    glm: ClassVar[Glm]
    has_paper: ClassVar[bool] = False
    """Whether the paper's model can be fitted."""
    has_total: ClassVar[bool] = False
    """Whether the finding also gives the ratio that is pooled, and the events in all."""
    softened: ClassVar[str] = ""
    """Where values may lie on a bound, in words. If nowhere, the link is used as it is."""
    link_names: ClassVar[Mapping[str, str]] = {}
    """What readers call a link's scale, if that is not the link's own name."""

    @abstractmethod
    def read(self, data: pd.DataFrame, outcome: Hashable, **options: Any) -> Outcome:
        """The column's values, or an error that says why they are not of this type."""

    def link(self, name: str) -> Link:
        return EVERY_LINK[name]

    def link_name(self, name: str) -> str:
        return self.link_names.get(name, name)

    @property
    def prior(self) -> str:
        """The kind of real series to which the adaptive method's prior weights were fitted."""
        return "proportion"

    def suited(self, values: Array) -> Self:
        """For an outcome with these values."""
        return self

    def variance(self, mu: Array) -> Array | None:
        """Of counting, for a total of 1. None if the noise is the same all along the link."""
        return None

    def room(self, mean: float) -> float:
        """The distance to the nearer bound."""
        return min(mean - self.bounds[0], self.bounds[1] - mean)

    def size(self, values: Array) -> float:
        """A large step on the link scale, for tolerances. It is 1 where that scale has no units."""
        return 1.0

    @property
    @abstractmethod
    def ratios(self) -> Mapping[str, Ratio]: ...

    def has_ratios(self, average: Sequence[float], rows: Array) -> bool:
        """Whether ratios mean anything, given the counterfactual's `average` with its interval's
        ends, and its value in each of its `rows`."""
        return True

    @property
    @abstractmethod
    def pooling(self) -> Pooling: ...

    @property
    def pooled_name(self) -> str:
        return self.pooling.measure.replace("_", " ")

    @property
    def factor(self) -> float:
        """What values are multiplied by when shown."""
        return 1.0

    @property
    @abstractmethod
    def unit(self) -> str:
        """Of a difference. `short_unit` is for a heading, and `sign` follows an axis's ticks."""

    @property
    def short_unit(self) -> str:
        return self.unit

    @property
    def sign(self) -> str:
        return ""

    @property
    def points(self) -> Form:
        """Of a difference, in `unit`."""
        return Form(self.factor)

    @property
    def bare(self) -> Form:
        """Of a value, under a heading from `label` or before the words of `after`."""
        return self.points

    @property
    def after(self) -> str:
        return f" {self.unit}"

    def label(self, name: str) -> str:
        return f"{name}, {self.unit}"

    def value(self, value: float) -> str:
        """A value in a sentence."""
        return self.bare(value) + self.after

    def stated(self, difference: Iterable[float], kind: str) -> str:
        """An estimate, its ends and its p-value in a sentence. `kind` is such as "95% Wald"."""
        *sizes, p_value = difference
        estimate, lower, upper = self.points.alike(*sizes)
        return f"{estimate} {self.unit} ({kind} interval {lower} to {upper}; {p_equals(p_value)})"

    @property
    def measures(self) -> dict[str, tuple[str, Form]]:
        """Each measure of an effect, with its heading and its form."""
        return {
            "fitted": (self.label("With intervention"), self.bare),
            "counterfactual": (self.label("Expected without it"), self.bare),
            "difference": (f"Difference, {self.short_unit}", self.points),
            **{name: (ratio.label, ratio.form) for name, ratio in self.ratios.items()},
        }
