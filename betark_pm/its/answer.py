"""What a method answers to a question: a frozen value, which holds nothing of how it was found.

Text, figures and saved files are made from it. Its frames follow from its curves by fixed
arithmetic, so an answer that was saved shows the same in every release.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.specification import ITSQuestion
from betark_pm.errors import BetarkWarning
from betark_pm.fitting.fit import as_frame
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.intervals import Interval
from betark_pm.its.curves import Averages, Curves
from betark_pm.its.effects import average_effect, effects_table
from betark_pm.its.series import series_table
from betark_pm.kinds import Array


class Wording(NamedTuple):
    """What only the method can say. No text names a level."""

    label: str
    """As in "95% Wald interval"."""
    title: str
    """In a table of methods."""
    basis: str = ""
    """What the counterfactual is expected from."""
    overview: tuple[str, ...] = ()
    model: str = ""
    """For a methods section. `intervals` ends its last sentence, "The 95% intervals ..."."""
    intervals: str = ""
    estimand: str = ""
    advice: str = ""
    """Which test to report, where this method gives the headline."""
    caveats: tuple[str, ...] = ()
    """Sentences that belong in the finding."""
    less_sure: str = ""
    """Why the average can be in doubt when the immediate change is not."""


@dataclass(frozen=True, eq=False)
class Answer:
    method: str
    question: ITSQuestion
    curves: Curves
    wording: Wording
    cautions: tuple[BetarkWarning, ...] = ()
    notes: tuple[str, ...] = ()
    residuals: Residuals | None = None
    checks: tuple[str, ...] = ()
    """Those of `Analysis` that a report of this method shows, and "paper_table" if it leads."""
    of_paper: bool = False
    """Whether the curves are those of the paper's model, which otherwise stands beside them."""
    marginal_gap: float = 0.0
    """How far the outcome's mean lies from the curves, as a share of its room to move."""
    averages: Averages = field(default_factory=dict)
    clustered: bool = False
    """Whether the intervals hold whatever pattern over time is left in the residuals."""

    def asked(self, question: ITSQuestion) -> Self:
        """The same estimates, put to another question."""
        averages = {key: each and each.at(question.level) for key, each in self.averages.items()}
        return replace(
            self, question=question, curves=self.curves.at(question.level), averages=averages
        )

    @cached_property
    def effects(self) -> pd.DataFrame:
        asked = self.question
        return effects_table(self.curves, asked.at, asked.window, asked.unit, self.averages)

    @cached_property
    def series(self) -> pd.DataFrame:
        return series_table(self.curves, self.question.unit, self.averages)

    @cached_property
    def average(self) -> dict[str, Interval]:
        return average_effect(self.curves)

    @cached_property
    def tests(self) -> pd.DataFrame:
        return term_tests(self.curves)

    @property
    def names(self) -> Sequence[str]:
        return self.curves.names

    def infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: str, level: float
    ) -> pd.DataFrame:
        """With `names` and `tidy`, this lets a result test terms as it does those of a `Fit`."""
        curves = self.curves.at(check_fraction("level", level))
        return as_frame(curves.linear(weights, null), labels)

    def tidy(self, method: str, level: float) -> pd.DataFrame:
        return term_tests(self.curves.at(check_fraction("level", level)))


def term_tests(curves: Curves, only: Sequence[str] | None = None) -> pd.DataFrame:
    """Of the mean terms, or `only` some."""
    rows = [i for i, name in enumerate(curves.names) if only is None or name in only]
    found = curves.linear(np.eye(len(curves.names))[rows], np.zeros(len(rows)))
    return as_frame(found, [curves.names[i] for i in rows])
