"""A design as the likelihood takes it, and the step that selects its number of lags."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betark_pm.design.arrays import Design
from betark_pm.design.counts import count_totals
from betark_pm.design.estimable import check_estimable
from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.inference import order
from betark_pm.kinds import Array, Lags
from betark_pm.likelihood.families import family_of
from betark_pm.likelihood.noise import check_noise
from betark_pm.likelihood.problem import Problem


def problem_of(design: Design, lags: Lags, y: Array | None = None) -> Problem:
    """`y` is a batch of other outcomes on the same rows."""
    y = design.y[np.newaxis] if y is None else y
    k, subset = (lags, ()) if isinstance(lags, int) else (lags[-1], lags)
    link, family = design.link, family_of(count_totals(design))
    return Problem(y, design.x, design.z, design.position >= k, k, link, family, subset)


def select_lags(design: ITSDesign, y: Array | None = None) -> order.Selection:
    """Fit every order that the design can bear, on common rows, and choose among them."""
    for largest in range(order.largest_order(design.position, design.unit), 0, -1):
        problem = problem_of(design, largest, y)
        rows = np.bincount(design.segment[problem.used], minlength=design.schedule.count + 1)
        try:
            check_estimable(design, largest)
        except InputError:
            continue
        if largest == 1 or (rows.min() >= 2 and rows.sum() >= 2 * problem.size):
            return order.select(problem)
    return order.select(problem_of(design, 0, y))


@dataclass(frozen=True, eq=False)
class Model:
    """A design that the likelihood can be fitted to. Its selection is run once, if at all."""

    design: Design

    def __post_init__(self) -> None:
        design = self.design
        if not design.scale.has_paper:
            raise InputError(
                "Beta regression is a model of proportions, so it does not take "
                f'`outcome_type="{design.spec.outcome_type}"`. Use `method="adaptive"`, with no '
                "`lags` or `cov`.",
                code="not-a-proportion",
            )
        lags = 1 if design.spec.automatic else design.spec.lags
        design.parameter_names(lags)
        check_estimable(design, lags)
        check_noise(problem_of(design, lags), design.outcome.name)

    @cached_property
    def selection(self) -> order.Selection:
        assert isinstance(self.design, ITSDesign)
        return select_lags(self.design)

    def choose_lags(self) -> Lags:
        spec = self.design.spec
        return int(self.selection.chosen[0]) if spec.automatic else spec.lags
