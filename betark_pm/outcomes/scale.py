"""What the rest of the package asks of a type of outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from betark_pm.outcomes.column import Outcome
from betark_pm.outcomes.links import Link, Mean, get_link
from betark_pm.text import number

Form = Callable[[float], str]


class Ratio(NamedTuple):
    """A measure `of` the fitted and the counterfactual mean. It is `null` where they are equal."""

    label: str
    form: Form
    null: float
    of: Callable[[Any, Any], Any]


@dataclass(frozen=True)
class OutcomeScale(ABC):
    """Valid values, link, variance, measures and wording. `per` is the option of that name."""

    per: float = 1.0
    ratios: ClassVar[Mapping[str, Ratio]]
    link_names: ClassVar[Mapping[str, str]] = {}
    """What readers call a link's scale, if that is not the link's own name."""

    @abstractmethod
    def read(self, data: pd.DataFrame, outcome: Hashable, **options: Any) -> Outcome:
        """The column's values, or an error that says why they are not of this type."""

    def link(self, name: str) -> Link:
        return get_link(name)

    def link_name(self, name: str) -> str:
        return self.link_names.get(name, name)

    @abstractmethod
    def variance(self, mean: Mean) -> Any:
        """Of one observation, up to a factor."""

    @abstractmethod
    def room(self, mean: float) -> float:
        """The distance to the nearest value that the outcome cannot pass."""

    @property
    @abstractmethod
    def factor(self) -> float:
        """What values are multiplied by when shown."""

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

    def points(self, value: float) -> str:
        """A difference, in `unit`."""
        return number(self.factor * value, 3)

    def bare(self, value: float) -> str:
        """A value, under a heading from `label`."""
        return self.points(value)

    def label(self, name: str) -> str:
        return f"{name}, {self.unit}"

    def value(self, value: float) -> str:
        """A value in a sentence."""
        return f"{self.points(value)} {self.unit}"

    @property
    def measures(self) -> dict[str, tuple[str, Form]]:
        """Each measure of an effect, with its heading and its form."""
        return {
            "fitted": (self.label("Fitted"), self.bare),
            "counterfactual": (self.label("Without intervention"), self.bare),
            "difference": (f"Difference, {self.short_unit}", self.points),
            **{name: (ratio.label, ratio.form) for name, ratio in self.ratios.items()},
            "events_averted": ("Events averted", lambda value: number(value, 3)),
        }
