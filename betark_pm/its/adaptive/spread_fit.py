"""A panel as a difference in differences, and how much weight that gets beside units' own fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.schedule import NEVER
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.adaptive import panel_errors, panel_shapes, shapes
from betark_pm.inference.adaptive.differences import Differences, Panel
from betark_pm.inference.adaptive.panel_shapes import ANY_PATH, Paths
from betark_pm.inference.adaptive.response import soften
from betark_pm.inference.adaptive.shapes import Shape
from betark_pm.inference.courses import Softened
from betark_pm.its.adaptive import members
from betark_pm.its.spread_curves import SpreadCurves
from betark_pm.kinds import Array
from betark_pm.likelihood.noise import perfect_fit

# The spread's weight rises from 0 to 1 between these values of controls x sqrt(treated) / periods.
# Below, long series say more than a few units do; above, the units' own fits add nothing.
_FEW, _MANY = 0.1, 1.0
# This much of the usual level keeps a period with no events at all off the bound.
_KEPT = 0.05


@dataclass(frozen=True, eq=False)
class SpreadFit:
    """`design` is `given` less the rows that have no comparison. `any_path` assumes no shape."""

    given: ITSDesign
    design: ITSDesign
    any_path: bool = False

    @property
    def plain(self) -> bool:
        """Whether it is the textbook estimator: equal weights, on the link itself if it can be."""
        return self.design.spec.trends == "parallel"

    @cached_property
    def share(self) -> float:
        if self.plain:
            return 1.0
        design = self.design
        controls = np.bincount(design.period, ~design.treated)[design.period[design.treated]]
        size = controls.mean() * np.sqrt(len(self.treated)) / len(np.unique(design.period))
        return float(np.clip((size - _FEW) / (_MANY - _FEW), 0, 1))

    @cached_property
    def treated(self) -> Array:
        return np.unique(self.design.unit[self.design.treated])

    @property
    def has_few_treated(self) -> bool:
        """Too few for the jackknife alone."""
        return len(self.treated) - 1 < self.curves.effects.least_df

    @cached_property
    def units(self) -> Array:
        """In the order of the grid."""
        return np.append(self.treated, np.setdiff1d(self.design.unit, self.treated))

    @cached_property
    def cells(self) -> Array:
        place = np.zeros(len(self.design.units.labels), int)
        place[self.units] = np.arange(len(self.units))
        when = np.unique(self.design.period, return_inverse=True)[1]
        return np.array([place[self.design.unit], when])

    @cached_property
    def soft(self) -> Softened:
        design, rows = self.design, members.unit_rows(self.design).values()
        each = [soften(members.series_of(design, own)) for own in rows]
        found = Softened.by_row(each, list(map(len, rows)))
        if not found.pull.any() or (
            self.plain and not np.isin(design.y, design.scale.bounds).any()
        ):
            return found._replace(pull=0 * found.pull)
        # A row is drawn to its unit's mean as moved by that period's shared change. Drawn to the
        # mean itself, small units would seem to follow that change less than large ones do.
        link, when = design.link, self.cells[1]
        weights = ~design.treated * (1.0 if design.totals is None else design.totals)
        seen, usual = (
            (np.bincount(when, weights * each) / np.bincount(when, weights))[when]
            for each in (design.y + _KEPT * (found.centre - design.y), found.centre)
        )
        moved = link.forward(found.centre) + link.forward(seen) - link.forward(usual)
        return found._replace(centre=link.inverse(moved))

    @cached_property
    def panel(self) -> Panel:
        design, cells, period = self.design, tuple(self.cells), np.unique(self.design.period)
        z = np.full((len(self.units), len(period)), np.nan)
        z[cells] = self.soft.forward(design.y)
        x = design.x[:, design.encoder.covariate_columns]
        covariates = np.zeros((*z.shape, x.shape[1]))
        covariates[cells] = (x - x.mean(axis=0)) / x.std(axis=0).clip(1e-300)
        start = np.full(len(z), NEVER)
        start[: len(self.treated)] = design.schedule.starts[0, self.treated]
        return Panel(period, z, covariates, start)

    @cached_property
    def _equal(self) -> Differences:
        panel = self.panel
        found = Differences(panel, np.eye(len(panel.period)), np.ones(len(panel.z)))
        rest = np.where(panel.untreated, found.residuals, np.nan)
        if np.nanstd(rest, axis=1).max() < 1e-7 * self.design.scale.size(self.design.y):
            raise perfect_fit(self.design.outcome.name)
        return found

    @cached_property
    def errors(self) -> tuple[Array, float]:
        """Their covariance, and the share of the units' earlier trends that is carried on."""
        cov = panel_errors.covariance(self.panel, self._equal.residuals)
        if self.plain:
            return cov, 0.0
        more, share = panel_errors.carried_trend(self.panel, self._equal.residuals, cov)
        return cov + more, share

    @cached_property
    def variances(self) -> Array:
        return self._equal.variances(self.errors[0])

    @cached_property
    def differences(self) -> Differences:
        if self.plain:
            return self._equal
        return Differences(self.panel, self.errors[0], self.variances.min() / self.variances)

    def _paths(self, among: Sequence[Shape | None]) -> Paths:
        period, start = self.panel.period, self.panel.start[: len(self.treated)]
        since = np.arange(period[0] - start.max(), period[-1] - start.min() + 1)
        length = float(np.median(period[-1] + 1 - start))
        return Paths([s for s in among if not s or 2 * s.delay <= length], since, length)

    @cached_property
    def _every_shape(self) -> Paths:
        return self._paths([*shapes.SHAPES, None])

    @cached_property
    def evidence(self) -> dict[Shape | None, float]:
        """Each shape's probability, whatever was asked for. None is any path."""
        found = panel_shapes.weigh(self.differences, self._every_shape, self.variances)
        return dict(zip(self._every_shape.shapes, found, strict=True))

    @cached_property
    def shapes(self) -> dict[Shape | None, float]:
        """Those that the effect is averaged over, with their weights."""
        if self.design.spec.change and not self.any_path:
            return {shapes.FIXED[self.design.schedule.changes[0]]: 1.0}
        if self.plain or self.any_path:
            return {None: 1.0}
        return {s: (1 - ANY_PATH) * p + ANY_PATH * (not s) for s, p in self.evidence.items()}

    @cached_property
    def curves(self) -> SpreadCurves:
        period, errors = self.panel.period, (self.errors[0], self.variances)
        paths = self._every_shape if len(self.shapes) > 1 else self._paths(list(self.shapes))
        classical = shapes.FIXED[self.design.schedule.changes[0]]
        effects = self.differences.spread(
            lambda start: paths.columns(period - start), np.array([*self.shapes.values()]), *errors
        )
        terms = self.differences.spread(
            lambda start: panel_shapes.segmented(period - start, classical), np.ones(1), *errors
        )
        return SpreadCurves(self.design, self.soft, self.cells, effects, terms)

    def under(self, shape: Shape | None) -> SpreadCurves:
        weights = np.array([each == shape for each in self.shapes], float)
        return replace(self.curves, effects=replace(self.curves.effects, weights=weights))

    def residuals(self) -> Residuals:
        """The untreated rows against their one-step predictions."""
        cells, z = tuple(self.cells), self.panel.z
        miss, sd = panel_errors.innovations(self.panel, self.differences.residuals, self.errors[0])
        used = ~np.isnan(miss[cells])
        standard = (miss / sd / np.sqrt(self.variances)[:, None])[cells][used]
        raw = (self.design.y - self.soft.inverse((z - miss)[cells]))[used]
        kinds = {"quantile": standard, "pearson": standard, "response": raw}
        return Residuals(self.design, used, kinds, fitted_lags=(1,))

    def control_weights(self) -> pd.DataFrame:
        """The same for every treated unit, over the units that are untreated to the end."""
        labels, m = self.design.units.labels[self.units], len(self.treated)
        weights = self.differences.weights[m:] / self.differences.weights[m:].sum()
        order = np.argsort(-weights, kind="stable")
        index = pd.MultiIndex.from_product(
            [labels[:m], labels[m:][order]], names=["unit", "control"]
        )
        each = np.tile(weights[order], m)
        return pd.DataFrame({"weight": each, "coefficient": each, "strength": 1.0}, index)


def fit_spread(given: ITSDesign) -> SpreadFit | None:
    """None unless some treated row has a comparison, after the only intervention.

    A comparison is two untreated units, whose rows are linked to the unit's own untreated ones.
    """
    if given.schedule.count > 1 or not given.treated.any():
        return None
    unit, when = given.unit, np.unique(given.period, return_inverse=True)[1]
    varies = np.bincount(unit[1:], (np.diff(given.y) != 0) & (np.diff(unit) == 0), unit[-1] + 1)
    untreated, keep = np.zeros((unit[-1] + 1, when.max() + 1)), varies[unit] > 0
    untreated[unit, when] = keep & ~given.treated
    compared = (
        given.treated & (untreated.sum(axis=0) >= 2)[when] & (untreated.sum(axis=1) > 0)[unit]
    )
    if not compared.any():
        return None
    linked = csgraph.connected_components(untreated.T @ untreated, directed=False)[1]
    compared &= linked[when] == linked[untreated.argmax(axis=1)][unit]
    keep &= compared | ~given.treated
    return SpreadFit(given, given if keep.all() else given.take(keep)) if compared.any() else None
