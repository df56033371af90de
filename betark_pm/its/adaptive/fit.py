"""The adaptive fit of an ITS: its units, their coefficients and their fitted paths."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.fitting.residuals import Residuals
from betark_pm.inference.adaptive import kalman, path
from betark_pm.inference.adaptive.pooling import pool
from betark_pm.inference.adaptive.response import proportion
from betark_pm.inference.pool import Pool
from betark_pm.its.adaptive import members
from betark_pm.its.adaptive.comparisons import Comparisons
from betark_pm.its.adaptive.members import Member
from betark_pm.its.adaptive.wording import Facts
from betark_pm.its.path_curves import PathCurves, Paths
from betark_pm.kinds import Array
from betark_pm.likelihood.noise import perfect_fit

_BENDS = (2, 4, 6)
_BEND_HANDICAP = 5.0


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """`design` is `given` less the treated rows that have no comparison, or no fit."""

    given: ITSDesign
    design: ITSDesign
    members: Sequence[Member]
    pool: Pool

    @cached_property
    def curves(self) -> PathCurves:
        design, encoder = self.design, self.design.encoder
        effect, n, treated = encoder.effect_columns(), len(design.y), design.treated
        found = Paths._make([*np.full((3, n), np.nan), np.zeros((n, effect.sum()))])
        for each, mean in zip(self.members, self.pool.means, strict=True):
            regression, rows, b = each.regression, each.rows, np.zeros(len(effect))
            b[each.terms], waves = mean[-len(each.terms) :], regression.n_seasonal
            parts = design.x[rows] * b
            found.effects[rows] = parts[:, effect]
            found.covariates[rows] = parts[:, encoder.covariate_columns].sum(axis=1)
            found.seasonal[rows] = parts[:, encoder.seasonal_columns].sum(axis=1)
            found.seasonal[rows] += regression.columns[:, :waves] @ mean[:waves]
            known = regression.offset + regression.columns @ mean
            found.fitted[rows] = path.mean_path(regression, known, treated[rows])
        return PathCurves(design, [each.layout for each in self.members], self.pool, found)

    @cached_property
    def outliers(self) -> Array:
        """The design's rows that lie far from the rest."""
        return np.sort(np.concatenate([each.rows[each.outliers] for each in self.members]))

    def without(self, rows: Array) -> ITSDesign:
        return self.given.take(~np.isin(self.given.rows, self.design.rows[rows]))

    @cached_property
    def facts(self) -> Facts:
        own = [each.regression for each in self.members]
        return Facts(
            cycles=[season.cycle for season in own[0].seasons],
            harmonics=[[season.harmonics for season in each.seasons] for each in own],
            outliers=self.outliers,
            drift=self.pool.drift,
            has_controls=self.members[0].weights is not None,
            controls_in_full=any(each.whole for each in self.members),
            has_trend_prior=any(each.trend for each in own),
        )

    def residuals(self) -> Residuals:
        """The treated units' rows against their one-step predictions, under the mixture."""
        design, pool, parts = self.design, self.pool, []
        for each, estimates, mean in zip(self.members, pool.units, pool.means, strict=True):
            own, response = each.regression, each.regression.response
            errors = response.z - own.offset - own.columns @ mean
            miss, scale = kalman.innovations(
                errors, own.series.period, response.variance, pool.models
            )
            pearson = miss / (scale * estimates.sigma) @ pool.weights
            expected = proportion(design.link, response.z - miss @ pool.weights, *response[2:])
            parts.append([pearson, own.series.y - expected])
        pearson, raw = np.hstack(parts)
        used = np.isin(design.unit, [each.unit for each in self.members])
        kinds = {"quantile": pearson, "pearson": pearson, "response": raw}
        return Residuals(design, used, kinds, fitted_lags=(1,))

    def control_weights(self) -> pd.DataFrame:
        """A row for each treated unit and each of its controls."""
        labels = self.design.units.labels
        if self.members[0].weights is None:
            raise InputError(
                "There are no controls to weigh. Name the `treated` units of a `panel`."
            )
        rows = []
        for each, mean in zip(self.members, self.pool.means, strict=True):
            assert each.weights is not None
            assert each.loadings is not None
            used = each.loadings @ np.append(1, mean[each.regression.guides])
            rows += [
                (
                    labels[each.unit],
                    labels[control],
                    each.weights[control],
                    used[control],
                    used.sum(),
                )
                for control in np.argsort(-each.weights, kind="stable")
                if each.loadings[control].any()
            ]
        columns = ["unit", "control", "weight", "coefficient", "strength"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def treated_members(design: ITSDesign) -> list[Member]:
    schedule, terms = design.schedule, design.encoder.terms
    treated = [rows for unit, rows in members.unit_rows(design).items() if schedule.treated[unit]]
    needed = {i for i, term in enumerate(terms) if term.effect is not None}

    def complete(found: Iterable[Member | None]) -> list[Member]:
        return [each for each in found if each and needed <= set(each.terms.tolist())]

    found = []
    if schedule.controlled or schedule.staggered:
        found = complete(map(Comparisons(design).guided, treated))
    able = (rows for rows in treated if members.can_show_effect(design, rows))
    return found or complete(members.member(design, rows) for rows in able)


def select_bends(design: ITSDesign, found: Sequence[Member]) -> dict[int, float]:
    """The log-evidence for each number of bends in the effect, less a handicap; 0 for none.

    Without them, an effect that fades or levels off would be taken for a drift of the trend.
    """
    fewest = min(np.bincount(design.segment[each.rows])[1:].min() for each in found)
    counts = [count for count in _BENDS if 2 * count + 2 <= fewest]
    if not counts or design.spec.straight or set(design.schedule.changes) != {"both"}:
        return {0: 0.0}
    bent = design.bent(counts[-1])
    waves = np.flatnonzero([term.meaning == "bend" for term in bent.encoder.terms])
    # Wave by wave, so that the first columns are every intervention's slowest.
    waves = waves.reshape(design.schedule.count, -1).T.ravel()
    widths = [count * design.schedule.count for count in counts]
    gains = []
    for each in found:
        # One wild value is no bend.
        rows = np.delete(np.arange(len(each.rows)), each.outliers[:1])
        extra = bent.x[np.ix_(each.rows[rows], waves)]
        gains.append(each.regression.on(rows).evidence_for(extra, widths))
    total = np.sum(gains, axis=0) / np.sqrt(len(found)) - _BEND_HANDICAP - np.arange(len(counts))
    return {0: 0.0} | dict(zip(counts, total.tolist(), strict=True))


def fit_adaptive(given: ITSDesign) -> AdaptiveFit:
    if not (found := treated_members(design := given)):
        raise InputError(
            "Too few rows: no treated unit has more periods than terms, with three before the "
            "intervention and three from it on. Use fewer terms, or add periods.",
            code="too-few-rows",
        )
    if any(np.abs(each.regression.residuals).max() < 1e-7 for each in found):
        raise perfect_fit(design.outcome.name)
    evidence = select_bends(design, found)
    if bends := max(evidence, key=evidence.__getitem__):
        again = treated_members(bent := given.bent(bends))
        if [len(each.terms) - bends * given.schedule.count for each in again] == [
            len(each.terms) for each in found
        ]:
            design, found = bent, again
    keep = ~design.treated
    for each in found:
        keep[design.unit == each.unit] = False
        keep[each.rows] = True
    place, pooled = (
        np.cumsum(keep) - 1,
        pool([each.regression for each in found], design.spec.straight),
    )
    moved = [each._replace(rows=place[each.rows]) for each in found]
    return AdaptiveFit(given, design if keep.all() else design.take(keep), moved, pooled)


def fit_average(design: ITSDesign, units: Sequence[int]) -> AdaptiveFit | None:
    one = design.averaged(units)
    found = members.member(one, np.arange(len(one.y)))
    return found and AdaptiveFit(one, one, [found], pool([found.regression]))
