"""The adaptive fit of an ITS: its units, their coefficients and their fitted paths.

It answers `infer`, `tidy` and `forecast` as a `LikelihoodFit` does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.checks import check_fraction
from betark_pm.design.its_terms import ITSDesign
from betark_pm.errors import InputError
from betark_pm.fitting.fit import as_frame
from betark_pm.fitting.forecasting import Forecast
from betark_pm.inference.adaptive import path
from betark_pm.inference.adaptive.pooling import Pool, pool
from betark_pm.inference.adaptive.t_mixture import infer_all
from betark_pm.its.adaptive import forecasts, members
from betark_pm.its.adaptive.comparisons import Comparisons
from betark_pm.its.adaptive.members import Member
from betark_pm.kinds import Array
from betark_pm.likelihood.noise import perfect_fit

_BENDS = (2, 4, 6)
_BEND_HANDICAP = 5.0


class Paths(NamedTuple):
    """On the link scale, for each row of the design; NaN for a unit that has no fit."""

    fitted: Array
    seasonal: Array
    covariates: Array
    effects: Array
    """(rows, terms): what each of the effect's terms adds."""


@dataclass(frozen=True, eq=False)
class AdaptiveFit:
    """`design` is `given` less the treated rows that have no comparison, or no fit."""

    given: ITSDesign
    design: ITSDesign
    members: Sequence[Member]
    pool: Pool

    @cached_property
    def names(self) -> list[str]:
        """The terms that some unit has."""
        present = np.unique(np.concatenate([each.terms for each in self.members]))
        return [
            term.name
            for i, term in enumerate(self.design.encoder.terms)
            if i in present and term.meaning != "bend"
        ]

    @cached_property
    def paths(self) -> Paths:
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
        return found

    @cached_property
    def averages(self) -> dict[tuple[int, ...], "AdaptiveFit | None"]:
        """The fits made so far of the average of some units."""
        return {}

    def infer(
        self, labels: Sequence[str], weights: Array, null: Array, method: str, level: float
    ) -> pd.DataFrame:
        """Combinations of `names`. A term is its average over the units that have it."""
        every, level = self.design.encoder.x_names, check_fraction("level", level)
        units = np.bincount(
            np.concatenate([each.terms for each in self.members]), minlength=len(every)
        )
        on_design = np.zeros((len(weights), len(every)))
        named = [every.index(name) for name in self.names]
        on_design[:, named] = weights / units[named]
        found = [
            self.pool.linear([each.contrast(row) for each in self.members]) for row in on_design
        ]
        return as_frame(infer_all(found, level, null), labels)

    def tidy(self, method: str = "adaptive", level: float = 0.95) -> pd.DataFrame:
        return self.infer(
            self.names, np.eye(len(self.names)), np.zeros(len(self.names)), method, level
        )

    def forecast(
        self, future: int | pd.DataFrame, method: str, level: float, draws: int, seed: int
    ) -> Forecast:
        return forecasts.forecast(self.given, future, check_fraction("level", level), draws, seed)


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


def average_design(design: ITSDesign, units: Sequence[int]) -> ITSDesign:
    """The average of these units in each period, as one series on their timed terms."""
    rows = np.flatnonzero(np.isin(design.unit, units))
    _, first, when = np.unique(design.period[rows], return_index=True, return_inverse=True)
    one = design.take(rows[first])
    y, x = np.bincount(when, design.y[rows]) / np.bincount(when), one.x.copy()
    x[:, design.encoder.covariate_columns] = 0
    outcome = replace(one.outcome, denominator=None)
    return replace(one, y=y, x=x, unit=np.full(len(y), one.unit[0]), outcome=outcome)


def fit_average(design: ITSDesign, units: Sequence[int]) -> AdaptiveFit | None:
    one = average_design(design, units)
    found = members.member(one, np.arange(len(one.y)))
    return found and AdaptiveFit(one, one, [found], pool([found.regression]))
