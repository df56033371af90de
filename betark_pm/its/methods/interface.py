"""What the analysis and its checks ask of a method."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import InputError
from betark_pm.fitting.forecasting import Forecast
from betark_pm.its.answer import Answer
from betark_pm.its.curves import Curves
from betark_pm.its.designs import Designs
from betark_pm.its.paper import Paper
from betark_pm.kinds import Array


class Remainder(NamedTuple):
    """The treated units' `rows` on the link scale, less the effect; and their residuals."""

    rows: Array
    values: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """It fits when first asked, and once. `paper` is shared, and is fitted only if it is read."""

    designs: Designs
    paper: Paper
    name: ClassVar[str]
    row_label: ClassVar[str]
    """In the table of other choices."""
    of_paper: ClassVar[bool] = False
    astray: ClassVar[frozenset[str]] = frozenset()
    """The codes of the cautions under which its numbers are not to be relied on."""

    @abstractmethod
    def curves(self, level: float) -> Curves:
        """The estimates alone, which is all that a check needs of a variant."""

    @abstractmethod
    def answer(self, question: ITSQuestion) -> Answer: ...

    @property
    def choices(self) -> dict[str, Any]:
        """What it chose, as the options that make a variant keep to it."""
        return {}

    @property
    def converged(self) -> bool:
        return True

    def variants(self) -> Iterator[tuple[str, str, dict[str, Any] | ITSDesign]]:
        """Other choices of its own: a kind, a label, and the options or the design."""
        yield from ()

    def average_of(self, units: tuple[int, ...], level: float) -> Curves | None:
        """The curves of the average of units that `curves` leaves without any."""
        return None

    def forecast(self, future: Any, level: float, draws: int, seed: int) -> Forecast:
        raise self._lacks("forecasts")

    def remainder(self, tests: pd.DataFrame) -> Remainder:
        """`tests` are those of the effect's terms."""
        raise self._lacks("residuals")

    def table(self, name: str, level: float) -> pd.DataFrame:
        """One of the checks that are read from its own fit, such as "event_study"."""
        raise self._lacks(name.replace("_", " "))

    def _lacks(self, what: str) -> InputError:
        return InputError(f"The {self.name} method has no {what}. Choose another `method`.")
