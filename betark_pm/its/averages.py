"""The effect in an average over rows, which is treated as one value on the link scale.

Its effect has a mixture's interval, and that doubt is then shared between the fitted curve and the
counterfactual in the way that widens each measure most. So an interval leaves out no effect
exactly when the p-value says so. Saved results are read through this, so no constant is tuned.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.inference.courses import Softened
from betark_pm.inference.intervals import Interval
from betark_pm.inference.t_mixture import TMixture, infer_all
from betark_pm.inference.wald import Inference
from betark_pm.its.curves import Lines, Measures, Slopes
from betark_pm.kinds import Array

_BAND_POINTS = 120
# How much of its own doubt the fitted curve is given, when an interval's end is looked for.
_SHARES = np.array([0.0, 0.3, 0.6, 0.8, 0.95, 1.0])


class Average(NamedTuple):
    """A mean of rows, on the one link scale `soft`: the `fitted` value, how far its interval
    reaches to each side, and the effect within it. `without` is each row's counterfactual."""

    soft: Softened
    fitted: float
    reach: float
    effect: TMixture
    without: Array

    def _moves(self) -> Array:
        """To the ends of the fitted value's interval, which nears a bound no faster than on the
        link itself."""
        soft, link, fitted = self.soft, self.soft.link, np.array(self.fitted)
        both = np.array([-self.reach, self.reach])
        eta = link.forward(soft.inverse(fitted))
        ends = link.inverse(eta + both * soft.slope(fitted) / link.expand(eta).slope)
        return np.asarray((soft.forward(ends) - self.fitted).clip(*both))

    def curves(self, level: float) -> tuple[Array, Array]:
        """The fitted and the counterfactual mean: at the estimate, at the effect's two ends, and
        with the doubt about the effect shared between them in other ways."""
        centre, ends = self.effect.estimate, np.array(self.effect.bounds(level))[:, None]
        doubt = np.abs(ends - centre)
        side, reach = np.sign(ends - centre), self._moves()
        own = np.minimum(np.abs(reach)[:, None], doubt)
        unused = doubt - own * _SHARES - np.sqrt((doubt**2 - own**2) * (1 - _SHARES**2))
        moves = np.concatenate([[0, 0, 0], reach, (side * own * _SHARES).ravel()])
        effects = [[centre, *ends[:, 0], centre, centre], (ends - side * unused.clip(0)).ravel()]
        fitted = self.fitted + moves
        return self.soft.inverse(fitted), self.soft.inverse(fitted - np.concatenate(effects))


class Mean(NamedTuple):
    """An `Average` that has no doubt yet, with each row's weights in its two parts."""

    soft: Softened
    fitted: float
    without: Array
    on_fitted: Array
    on_effect: Array

    def of(self, effect: TMixture, reach: float = 0.0) -> Average:
        return Average(self.soft, self.fitted, reach, effect, self.without)


def average(own: Softened, fitted: Array, effect: Array, weights: Array) -> Mean:
    """Of rows that each have their `own` link."""
    centre, pull = weights @ own.centre, weights @ own.pull
    soft = Softened(own.link_name, centre, pull, own.lowest.min(), own.highest.max())
    without = own.inverse(fitted - effect)
    one, zero = soft.forward(np.array([weights @ own.inverse(fitted), weights @ without]))
    on_effect = weights * own.secant(fitted, fitted - effect) / soft.secant(one, zero)
    return Mean(soft, float(one), without, weights * own.slope(fitted) / soft.slope(one), on_effect)


def interval(values: Array, evidence: float) -> Interval:
    """The first of `values`, within the range of them all."""
    return Interval(values[0], values.min(), values.max(), evidence)


def no_controls(design: ITSDesign, period: int) -> InputError:
    return InputError(
        f"There are no controls' data for {design.axis.label(period)}. Choose a period "
        "that they cover.",
        option="at",
    )


class Averaged(ABC):
    """`Curves` whose measures all follow from `average` and `term`."""

    design: ITSDesign
    level: float
    evidence = "p_value"

    @property
    @abstractmethod
    def names(self) -> Sequence[str]: ...

    @abstractmethod
    def average(self, rows: Array, weights: Array, first: int = 0) -> Average:
        """Of treated `rows`, in order, against that without intervention `first` and later ones."""

    @abstractmethod
    def term(self, weights: Array) -> TMixture:
        """A combination of the terms in `names`."""

    @abstractmethod
    def unobserved(self, period: int, units: Array) -> Measures: ...

    @abstractmethod
    def slopes(self, rows: Array, which: int) -> Slopes: ...

    @abstractmethod
    def covariate_part(self) -> Array: ...

    @abstractmethod
    def lines(self, rows: Array) -> Lines: ...

    def at(self, level: float) -> Self:
        return self if level == self.level else replace(self, level=level)  # type: ignore[type-var]

    def linear(self, weights: Array, null: Array) -> Inference:
        return infer_all([self.term(row) for row in weights], self.level, null)

    def observed(self, rows: Array, first: int = 0) -> Measures:
        found = self.average(rows, np.ones(len(rows)), first)
        yield from (measures := dict(self.measures(found, self.design.unit[rows]))).items()
        if (totals := self.design.totals) is not None:
            found, p = self.average(rows, totals[rows], first), measures["difference"].evidence
            (one, zero), p = found.curves(self.level), p if np.isnan(p) else found.effect.p_value()
            yield "events_averted", interval((zero - one) * totals[rows].sum(), p)

    def measures(self, found: Average, units: Array) -> Measures:
        """No ratio is given for `units` whose outcome was never other than 0 beforehand."""
        design, (one, zero) = self.design, found.curves(self.level)
        # A change of slope alone has no effect yet in its first period.
        p = found.effect.p_value() if found.effect.scale.any() else np.nan
        yield "fitted", interval(one[:5], np.nan)
        yield "counterfactual", interval(zero[:3], np.nan)
        yield "difference", interval(one - zero, p)
        expected = (
            zero[0] > 2 * found.soft.lowest
            and design.y[np.isin(design.unit, units) & (design.segment == 0)].any()
            and design.scale.has_ratios(zero[:3].tolist(), found.without)
        )
        for name, ratio in design.scale.ratios.items():
            yield name, interval(ratio.of(one, zero), p) if expected else Interval(*[np.nan] * 4)

    def band(self, rows: Array) -> Array:
        """What moves the counterfactual of one period's rows to its lower and upper ends."""
        return self.band_of(self.average(rows, np.ones(len(rows))).effect)

    def band_of(self, effect: TMixture) -> Array:
        return np.asarray(effect.estimate - np.array(effect.bounds(self.level))[::-1])

    def by_period(self, rows: Array, of: Callable[[Array], Array], count: int = 2) -> Array:
        """(count, rows): the values `of` each period's treated rows, and 0 in the others.

        In a very long series, they are interpolated.
        """
        period, treated = self.design.period[rows], self.design.treated[rows]
        if not len(periods := np.unique(period[treated])):
            return np.zeros((count, len(rows)))
        places = np.linspace(0, len(periods) - 1, _BAND_POINTS).round().astype(int)
        some = periods[np.unique(places)]
        values = np.transpose([of(rows[treated & (period == when)]) for when in some])
        return np.array([np.interp(period, some, each) * treated for each in values])
