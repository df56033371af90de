"""What is to be sampled: the rows, what varies by unit, and the labels of every dimension."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_count
from betark_pm.design.arrays import Design
from betark_pm.design.counts import count_totals
from betark_pm.design.estimable import check_estimable
from betark_pm.errors import InputError, LimitError
from betark_pm.kinds import Array
from betark_pm.likelihood.families import Family, family_of
from betark_pm.outcomes.links import Link

# The shocks are rotated by a dense matrix at every step of the sampler.
MAX_SHOCK_PERIODS = 3000


@dataclass(frozen=True)
class Structure:
    """`design` holds only the rows that count and their lags. `terms` are the varying ones."""

    model: Any
    design: Design
    lags: int
    terms: tuple[str, ...]
    precision_varies: bool
    rho_varies: bool
    shared_shock: bool

    @property
    def link(self) -> Link:
        return self.design.link

    @cached_property
    def family(self) -> Family:
        return family_of(count_totals(self.design))

    @cached_property
    def linked(self) -> Array:
        return self.family.lag_value(self.design.y, self.link)

    def as_observed(self, y: Array, rows: Array | slice = slice(None)) -> Array:
        """Proportions as the PyMC model holds them, which for the beta-binomial is as counts."""
        totals = self.family.take(rows).totals
        return y if totals is None else np.rint(y * totals).astype(np.int64)

    @property
    def hierarchical(self) -> bool:
        return bool(self.terms) or self.precision_varies or self.rho_varies

    @cached_property
    def used(self) -> Array:
        return self.design.position >= self.lags

    @cached_property
    def unit(self) -> Array:
        """Each row's place in `units`."""
        return np.unique(self.design.unit, return_inverse=True)[1]

    @cached_property
    def units(self) -> pd.Index:
        return self.design.units.labels[np.unique(self.design.unit)]

    @cached_property
    def unit_rows(self) -> list[slice]:
        return _slices(np.diff(self.unit, prepend=-1) != 0)

    @cached_property
    def runs(self) -> list[slice]:
        return _slices(self.design.position == 0)

    @cached_property
    def periods(self) -> Array:
        """The periods that have a row that counts, and so a shock."""
        return np.unique(self.design.period[self.used])

    @cached_property
    def period(self) -> Array:
        """Each counted row's place in `periods`; 0 for the others."""
        return np.searchsorted(self.periods, self.design.period) * self.used

    @cached_property
    def term_columns(self) -> list[int]:
        return [self.design.encoder.x_names.index(term) for term in self.terms]

    @cached_property
    def anchor(self) -> Array:
        """The map from a unit's independent deviations to those of its varying coefficients.

        Deviations of the intercept are taken at the value nearest to 0 that each varying column
        reaches. Otherwise a slope on calendar years would pivot about the year 0.
        """
        anchor = np.eye(len(self.terms))
        if "Intercept" in self.terms:
            x, first = self.design.x[:, self.term_columns], self.terms.index("Intercept")
            anchor[first] = -np.clip(0, x.min(axis=0), x.max(axis=0))
            anchor[first, first] = 1
        return anchor

    @cached_property
    def unit_columns(self) -> Array:
        """The columns that a unit's deviations multiply."""
        return self.design.x[:, self.term_columns] @ self.anchor

    @cached_property
    def informed(self) -> Array:
        """(units, terms): whether a unit's own rows bear on its coefficient."""
        x = self.design.x[:, self.term_columns]
        return np.array([(x[rows] != 0).any(axis=0) for rows in self.unit_rows])

    @property
    def spreads(self) -> list[str]:
        """What has a standard deviation of its own."""
        return [
            *self.terms,
            *["precision"] * self.precision_varies,
            *[f"pacf{i + 1}" for i in range(self.lags * self.rho_varies)],
            *["shock"] * self.shared_shock,
        ]

    @property
    def is_panel(self) -> bool:
        return self.design.units.column is not None

    @property
    def row_dim(self) -> str:
        return "obs" if self.is_panel else "time"

    def stamps(self, periods: Array) -> Array:
        stamps = self.design.axis.stamps(periods)
        if getattr(stamps, "tz", None) is not None:
            # netCDF files hold no time zone, and local times repeat when the clocks go back.
            stamps = stamps.tz_convert(None)
        return stamps.to_numpy()

    @cached_property
    def row_labels(self) -> Array:
        if not self.is_panel:
            return self.stamps(self.design.period)
        times = {period: self.design.axis.label(int(period)) for period in set(self.design.period)}
        pairs = zip(self.units[self.unit], self.design.period, strict=True)
        return np.array([f"{unit} {times[period]}" for unit, period in pairs])

    @cached_property
    def coords(self) -> dict[str, Any]:
        coords = {
            "term": self.design.encoder.x_names,
            "lag": range(1, self.lags + 1),
            "precision_term": self.design.encoder.z_names,
            "spread": self.spreads,
            "unit": self.units.tolist() if self.hierarchical else (),
            "varying_term": self.terms,
            "period": self.stamps(self.periods) if self.shared_shock else (),
            self.row_dim: self.row_labels,
        }
        return {
            name: labels if isinstance(labels, np.ndarray) else list(labels)
            for name, labels in coords.items()
            if len(labels)
        }

    def find_unit(self, label: Any) -> int:
        found = np.flatnonzero(np.unique(self.design.unit) == self.design.units.code(label))
        if not len(found):
            raise InputError(
                f"`unit={label!r}` is not among the fitted units. Choose another unit."
            )
        return int(found[0])


def _slices(starts: Array) -> list[slice]:
    edges = [*np.flatnonzero(starts).tolist(), len(starts)]
    return list(map(slice, edges[:-1], edges[1:]))


def _counted(design: Design, lags: int, skip: int) -> Design:
    """The rows from the `skip`th of each run on, and the `lags` before them."""
    run = np.cumsum(design.position == 0) - 1
    keep = (design.position >= skip - lags) & (np.bincount(run)[run] > skip)
    if not keep.any():
        raise InputError(
            f"condition_on={skip} leaves no rows: the longest unbroken run has "
            f"{design.position.max() + 1}. Use the largest of the lag orders that you compare."
        )
    design = design.take(keep)
    check_estimable(design, lags)
    return design


def _check_varying(varying: Any, names: tuple[str, ...], lags: int) -> list[str]:
    chosen = [varying] if isinstance(varying, str) else varying
    if not np.iterable(chosen):
        raise InputError(
            f"varying must be a list of names, such as ['Intercept']; got {varying!r}."
        )
    chosen = list(chosen)
    known = [*names, "precision", *["rho"] * (lags > 0)]
    for name in chosen:
        if name not in known:
            raise InputError(f"{name!r} cannot vary by unit. Choose from: {', '.join(known)}.")
        if name in names and name in (
            "precision",
            "rho",
            "shock",
            *(f"pacf{i + 1}" for i in range(lags)),
        ):
            raise InputError(f"The term {name!r} has the name of a parameter. Rename its column.")
    return chosen


def specify(
    model: Any, varying: Any = (), shared_shock: bool = False, condition_on: int | None = None
) -> Structure:
    """`model` is the user's `BetaAR`, which the draws hand back."""
    design, lags, names = model.design, model.lags, model.design.encoder.x_names
    if not isinstance(lags, int):
        raise InputError(
            "A subset of `lags` is for `fit` alone: the priors keep rho stationary through "
            "its partial autocorrelations, which need every lag. Give an order, with seasonal "
            "terms for a long cycle."
        )
    skip = lags if condition_on is None else check_count("condition_on", condition_on, least=lags)
    chosen = _check_varying(varying, names, lags)
    if not isinstance(shared_shock, bool | np.bool_):
        raise InputError(f"shared_shock must be True or False; got {shared_shock!r}.")
    spec = Structure(
        model=model,
        design=_counted(design, lags, skip),
        lags=lags,
        terms=tuple(name for name in names if name in chosen),
        precision_varies="precision" in chosen,
        rho_varies="rho" in chosen,
        shared_shock=bool(shared_shock),
    )
    if (chosen or shared_shock) and len(spec.units) < 2:
        raise InputError(
            "`varying` and `shared_shock` need a panel of two or more units. Name the column of "
            "units with `panel`, or leave them out."
        )
    if spec.precision_varies and "Intercept" not in design.encoder.z_names:
        raise InputError("Only the precision's intercept can vary by unit. Give its formula one.")
    if shared_shock and not design.axis.columns:
        raise InputError("shared_shock matches units by period. Name the time column with `time`.")
    if shared_shock and len(spec.periods) == spec.used.sum():
        raise InputError(
            "No two units share a period, so no shock can be shared. Check the time column."
        )
    if shared_shock and len(spec.periods) > MAX_SHOCK_PERIODS:
        raise LimitError(
            f"shared_shock takes up to {MAX_SHOCK_PERIODS:,} periods; the data have "
            f"{len(spec.periods):,}. Aggregate them to longer periods."
        )
    return spec
