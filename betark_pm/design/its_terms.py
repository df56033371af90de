"""The ITS design matrices. They are built from arrays, so no column name is ever evaluated."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from betark_pm.checks import check_count
from betark_pm.design.arrays import Design
from betark_pm.design.estimable import check_width
from betark_pm.design.schedule import Schedule, Term, exclusions
from betark_pm.design.specification import ITSSpecification
from betark_pm.errors import BetarkWarning, DataWarning, InferenceWarning, InputError
from betark_pm.kinds import Array, Precision
from betark_pm.table.columns import describe_rows, find_column
from betark_pm.table.numbers import as_numbers, clean_covariate
from betark_pm.table.time import TimeAxis
from betark_pm.text import SHOWN, count, joined, listing, quote


@dataclass(frozen=True)
class Seasons:
    """`levels` are the seasons that get a dummy; without them there are `harmonics` pairs."""

    cycle: float
    harmonics: int
    levels: tuple[int, ...] = ()
    on_calendar: bool = False

    @classmethod
    def of(cls, spec: ITSSpecification, axis: TimeAxis) -> "Seasons | None":
        """The seasonal terms that are named, if any."""
        kind, harmonics, cycle = spec.seasonality, spec.harmonics, spec.cycle
        length = axis.cycle if cycle is None else cycle
        if not spec.seasonal_terms and cycle is None:
            return None
        if not isinstance(length, Real) or not 2 <= length < np.inf:
            raise InputError(
                f"The times in {axis.name!r} ({axis.frequency}) do not imply a seasonal cycle. "
                "Give its length in periods, 2 or more, with `cycle`: 12 for months."
            )
        length = float(length)
        if not spec.seasonal_terms:
            return None
        if kind == "harmonics":
            pairs = min(check_count("harmonics", harmonics, least=1), int(length / 2))
            check_width(2 * pairs, len(axis.periods), "harmonics")
            return cls(length, pairs)
        if cycle is not None and not length.is_integer():
            raise InputError(
                f'Seasonal dummies need a whole cycle, not {cycle}. Use `seasonality="harmonics"`.'
            )
        seen = np.unique(cls(length, 0, (), cycle is None).season(axis.periods, axis))
        check_width(len(seen), len(axis.periods), "seasonal dummies")
        return cls(length, 0, tuple(seen.tolist()), cycle is None)

    def season(self, period: Array, axis: TimeAxis) -> Array:
        return axis.season(period) if self.on_calendar else period % int(self.cycle) + 1

    def terms(self, period: Array, axis: TimeAxis) -> list[Term]:
        """Each averages 0 over a cycle, so the other terms describe an average season."""
        if self.levels:
            season = self.season(period, axis)
            if not np.isin(season, self.levels).all():
                raise InputError("A new row falls in a season that the data lack. Use harmonics.")
            return [
                Term(
                    f"season_{level}",
                    f"against season {self.levels[0]}",
                    (season == level) - 1 / len(self.levels),
                )
                for level in self.levels[1:]
            ]
        terms = []
        for order in range(1, self.harmonics + 1):
            angle = 2 * np.pi * order * period / self.cycle
            meaning = f"season, {self.cycle / order:.3g}-period wave"
            if 2 * order < self.cycle:
                terms.append(Term(f"sin{order}", meaning, np.sin(angle)))
            terms.append(Term(f"cos{order}", meaning, np.cos(angle)))
        return terms


@dataclass(frozen=True)
class Covariate:
    """A column of numbers, or of `levels`, of which the first is the reference."""

    column: Hashable
    levels: pd.Index | None

    @classmethod
    def of(
        cls, data: pd.DataFrame, name: Hashable, keep: Array, unit_column: Hashable
    ) -> "Covariate":
        column = find_column(data, name)
        values = clean_covariate(data[column])
        if values.dtype.kind in "mM":
            raise InputError(
                f"The covariate {column!r} holds dates. Leave it out: the trend counts time."
            )
        if values.dtype.kind in "biuf" and column != unit_column:
            return cls(column, None)
        levels = pd.Index(np.asarray(pd.factorize(values[keep], sort=True)[1]))
        check_width(len(levels), len(data), str(column))
        if len(levels) < 2:
            raise InputError(
                f"The covariate {column!r} has one value on the rows used. Leave it out."
            )
        return cls(column, levels)

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [str(self.column)]
        return [f"{self.column}[{level}]" for level in self.levels[1:]]

    def encode(self, data: pd.DataFrame, strict: bool) -> Array:
        column = data[find_column(data, self.column)]
        if self.levels is None:
            return as_numbers(column)[:, None]
        values = clean_covariate(column)
        codes = self.levels.get_indexer(values)
        if strict and (unseen := (codes < 0) & values.notna().to_numpy()).any():
            raise InputError(
                f"Column {self.column!r} has a level that was not in the fitted data, in "
                f"{describe_rows(data.index[unseen])}. Keep the levels that were."
            )
        return np.where(
            codes[:, None] < 0, np.nan, codes[:, None] == np.arange(1, len(self.levels))
        )


@dataclass(frozen=True)
class ITSEncoder:
    """Columns are the schedule's terms, then the seasons, then the covariates."""

    schedule: Schedule
    axis: TimeAxis
    seasons: Seasons | None
    covariates: Sequence[Covariate]
    precision: Precision
    denominator: Hashable | None

    def _timed(self, period: Array, unit: Array) -> list[Term]:
        seasonal = self.seasons.terms(period, self.axis) if self.seasons else []
        return self.schedule.terms(period, unit) + seasonal

    @cached_property
    def terms(self) -> list[Term]:
        """All the mean terms, without values."""
        none = np.zeros(0, dtype=int)
        names = [name for covariate in self.covariates for name in covariate.names]
        return self._timed(none, none) + [Term(name, "covariate", none) for name in names]

    @property
    def x_names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def columns(self) -> list[Hashable]:
        return [covariate.column for covariate in self.covariates if covariate.levels is None]

    @property
    def z_names(self) -> tuple[str, ...]:
        names = ["Intercept"]
        if self.precision in ("intervention", "both"):
            names += [f"after{self.schedule.suffix(which)}" for which in range(self.schedule.count)]
        if self.precision in ("denominator", "both"):
            names.append("log_denominator")
        return tuple(names)

    def effect_columns(self, first: int = 0) -> Array:
        """Marks the terms that carry the effect of intervention `first` and the later ones."""
        return np.array([term.effect is not None and term.effect >= first for term in self.terms])

    @property
    def effect_names(self) -> list[str]:
        return [term.name for term in self.terms if term.effect is not None]

    @property
    def seasonal_columns(self) -> Array:
        none = np.zeros(0, dtype=int)
        return np.arange(len(self.schedule.terms(none, none)), len(self._timed(none, none)))

    @property
    def covariate_columns(self) -> Array:
        return np.flatnonzero([term.meaning == "covariate" for term in self.terms])

    def timed_columns(self, period: Array, unit: Array) -> Array:
        """The mean terms that depend on time and unit alone."""
        return np.column_stack([term.values for term in self._timed(period, unit)])

    def matrices(
        self, period: Array, unit: Array, data: pd.DataFrame, *, strict: bool = True
    ) -> tuple[Array, Array]:
        covariates = [covariate.encode(data, strict) for covariate in self.covariates]
        z = [np.ones(len(period))]
        if self.precision in ("intervention", "both"):
            z += list((period >= self.schedule.starts[:, unit]) & self.schedule.treated[unit])
        if self.precision in ("denominator", "both"):
            totals = as_numbers(data[find_column(data, self.denominator)])
            z.append(np.log(np.where(totals > 0, totals, np.nan)))
        return np.hstack([self.timed_columns(period, unit), *covariates]), np.column_stack(z)


@dataclass(frozen=True, eq=False)
class ITSDesign(Design):
    spec: ITSSpecification
    encoder: ITSEncoder

    @property
    def schedule(self) -> Schedule:
        return self.encoder.schedule

    @cached_property
    def segment(self) -> Array:
        """For each row, how many interventions have begun."""
        return self.schedule.segment(self.period, self.unit)

    @property
    def treated(self) -> Array:
        """Marks the rows that an intervention has reached."""
        return np.asarray(self.schedule.treated[self.unit] & (self.segment > 0))

    def bent(self, bends: int) -> "ITSDesign":
        """The same rows, with effects that may bend."""
        schedule = replace(self.schedule, bends=bends, last=int(self.period.max()))
        encoder, covariates = (
            replace(self.encoder, schedule=schedule),
            self.encoder.covariate_columns,
        )
        x = np.hstack([encoder.timed_columns(self.period, self.unit), self.x[:, covariates]])
        return replace(self, x=x, encoder=encoder)

    def averaged(self, units: Sequence[int]) -> "ITSDesign":
        """The average of these units in each period, as one series on their timed terms."""
        rows = np.flatnonzero(np.isin(self.unit, units))
        _, first, when = np.unique(self.period[rows], return_index=True, return_inverse=True)
        one = self.take(rows[first])
        y, x = np.bincount(when, self.y[rows]) / np.bincount(when), one.x.copy()
        x[:, self.encoder.covariate_columns] = 0
        outcome = replace(one.outcome, denominator=None)
        return replace(one, y=y, x=x, unit=np.full(len(y), one.unit[0]), outcome=outcome)

    def focus(self, unit: Hashable | None) -> Array:
        """Marks the units that an effect is about: the treated ones, or the one named."""
        treated = self.schedule.treated
        return treated if unit is None else np.arange(len(treated)) == self.units.code(unit)

    @property
    def partly_treated(self) -> list[str]:
        """The periods that were left out because an intervention began inside them."""
        schedule, names = self.schedule, []
        if schedule.partial is not None:
            for which, unit in np.argwhere(schedule.partial & schedule.treated):
                where = f" in {quote(self.units.labels[unit])}" if schedule.staggered else ""
                names.append(self.axis.label(schedule.starts[which, unit]) + where)
        names = list(dict.fromkeys(names))
        return names[:SHOWN] + [f"{len(names) - SHOWN} more"] * (len(names) > SHOWN)

    @property
    def exclusions(self) -> list[str]:
        return exclusions(self.spec, self.axis, self.period)

    @property
    def cautions(self) -> list[BetarkWarning]:
        found = super().cautions
        if self.partly_treated and not self.spec.transition:
            text = (
                f"Left out as only partly treated: {joined(self.partly_treated)}. The intervention "
                "began inside the period, which is neither before nor after. To count it as "
                "treated, give the period itself as the `intervention`; as untreated, the next."
            )
            found.append(DataWarning(text, code="partly-treated"))
        if self.schedule.treated.sum() > 1 or len(self.schedule.treated) <= 2:
            return found
        text = (
            "Only one unit is treated. The tests assume that it is no noisier than the others, "
            "and count anything else that happened there as the effect. Compare with an "
            "analysis that names an untreated unit as the treated one."
        )
        return [*found, InferenceWarning(text, code="one-treated-unit")]

    @property
    def notes(self) -> list[str]:
        notes, seasons = super().notes, self.encoder.seasons
        if self.spec.transition:
            periods = count(self.spec.transition, "period")
            notes.append(f"Left out as a transition: {periods} from each intervention on.")
            if self.partly_treated:
                notes[-1] += f" That includes the partly treated {joined(self.partly_treated)}."
        notes += [f"Left out as asked: {periods}." for periods in self.exclusions]
        if waiting := list(self.schedule.waiting):
            notes.append(
                f"Not yet treated when the data end, in {self.axis.label(self.axis.periods.max())}"
                f", and so among the controls: {listing(self.units.labels[waiting], 20)}."
            )
        if seasons:
            form = "dummies" if seasons.levels else count(seasons.harmonics, "harmonic")
            notes.append(f"Seasons: {form}, on a cycle of {seasons.cycle:.4g} periods.")
        return notes
