"""The paper's data-generating process: one interrupted series with beta-AR(k) errors."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from betark_pm.checks import check_count, check_lags, emit, takes_random_seed
from betark_pm.errors import DriftWarning, InputError, LimitError
from betark_pm.kinds import Array
from betark_pm.likelihood import ar, recursion
from betark_pm.likelihood.families import BETA, Family, family_of
from betark_pm.limits import MAX_ROWS
from betark_pm.outcomes.links import LOGIT

TERMS = ("Intercept", "trend", "level_change", "slope_change")

# The normal start has the right mean and covariance to first order; these periods supply the
# beta's skew.
_BURN_IN = 50
# Below this cv the noise is lost in the rounding of the log-likelihood.
_SMALLEST_CV = 1e-6
_LARGEST_TOTAL = 10**12


def check_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number; got {value!r}.", option=name.split()[-1])
    return float(value) + 0.0  # -0.0 becomes 0.0, so that equal designs are spelt alike


def check_rho(rho: Any) -> tuple[float, ...]:
    """One number or a sequence of them, as the coefficients of a stationary autoregression."""
    values = np.atleast_1d(np.asarray(rho, dtype=object)).tolist()
    checked = tuple(check_number("Each rho", value) for value in values)
    check_lags(len(checked), "len(rho)")
    largest = np.abs(ar.roots(np.array(checked))).max(initial=0)
    # The margin catches a unit root that rounding hides, as in (0.7, 0.3).
    if largest > 1 - 1e-9:
        raise InputError(
            f"rho={list(checked)} is not stationary: its largest root has modulus "
            f"{largest:.3f}, which must be under 1. Use smaller "
            "coefficients; their sum must be under 1.",
            option="rho",
        )
    return checked


def _logit_of(mean: float, cause: str) -> float:
    if not recursion.EDGE < mean < 1 - recursion.EDGE:
        raise InputError(
            f"{cause} takes the mean to {mean:.4g}, outside (0, 1). Changes are fractions of "
            "`start`, so 0.25 means 25%: use a smaller one.",
            option=cause.split("=")[0].split()[-1],
        )
    return float(special.logit(mean))


@dataclass(frozen=True, kw_only=True)
class Process:
    """A checked design. The fields are the arguments of `simulate_its`."""

    length: int
    start: float = 0.10
    pre_trend: float = 0.0
    step: float = 0.0
    post_trend: float | None = None
    cv: float = 0.05
    rho: Sequence[float] | float = ()
    intervention: int | None = None
    stationary_start: bool = False

    def __post_init__(self) -> None:
        length = check_count("length", self.length, least=3)
        if length > MAX_ROWS:
            raise LimitError(
                f"length={length:,} is past the limit of {MAX_ROWS:,}. Use less.", option="length"
            )
        tau = length // 2 if self.intervention is None else self.intervention
        if check_count("intervention", tau, least=1) > length - 2:
            raise InputError(
                f"intervention={tau} leaves fewer than two treated periods: t runs from 0 to "
                f"{length - 1}. Use {length - 2} or less, or a longer series.",
                option="intervention",
            )
        if not isinstance(self.stationary_start, bool | np.bool_):
            raise InputError(
                f"stationary_start must be True or False; got {self.stationary_start!r}.",
                option="stationary_start",
            )
        plain: dict[str, Any] = {
            "length": length,
            "intervention": int(tau),
            "rho": check_rho(self.rho),
            "stationary_start": bool(self.stationary_start),
        }
        for name in ("start", "pre_trend", "step", "cv"):
            plain[name] = check_number(name, getattr(self, name))
        if self.post_trend is not None:
            plain["post_trend"] = check_number("post_trend", self.post_trend)
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        self._check_scale()

    def _check_scale(self) -> None:
        if not recursion.EDGE < self.start < 1 - recursion.EDGE:
            raise InputError(
                f"The starting mean must lie between 0 and 1, such as 0.1 for 10%; got "
                f"{self.start}.",
                option="start",
            )
        widest = math.sqrt((1 - self.start) / self.start)
        if not (_SMALLEST_CV if self.family is BETA else 0) <= self.cv < widest:
            raise InputError(
                f"cv={self.cv} is impossible for a beta outcome with mean {self.start}. Use a "
                f"value from {_SMALLEST_CV:g} to under {widest:.3g}; 0.05 means a standard "
                "deviation of 5% of the mean.",
                option="cv",
            )
        final = self.predictor()[-1]
        _logit_of(float(special.expit(final)), f"Continuing pre_trend={self.pre_trend}")

    @property
    def tau(self) -> int:
        """The first treated period."""
        return self.length // 2 if self.intervention is None else self.intervention

    @property
    def order(self) -> int:
        return int(np.size(self.rho))

    @property
    def phi(self) -> float:
        return (1 - self.start) / (self.start * max(self.cv, 1e-9) ** 2) - 1

    @property
    def family(self) -> Family:
        return BETA

    def coefficients(self) -> Array:
        """The true values of `TERMS`, on the logit scale. An absent effect is exactly 0."""
        mu_0, eta_0 = self.start, float(special.logit(self.start))
        mu_untreated = mu_0 + mu_0 * self.pre_trend
        eta_untreated = _logit_of(mu_untreated, f"pre_trend={self.pre_trend}")
        mu_treated = mu_untreated + mu_0 * self.step
        eta_treated = _logit_of(mu_treated, f"step={self.step}")
        b_pre = b_post = (eta_untreated - eta_0) / self.tau
        if self.post_trend is not None:
            eta_end = _logit_of(
                mu_treated + mu_0 * self.post_trend, f"post_trend={self.post_trend}"
            )
            b_post = (eta_end - eta_treated) / (self.length - 1 - self.tau)
        return np.array([eta_0, b_pre, eta_treated - eta_untreated, b_post - b_pre])

    def matrix(self) -> Array:
        """The columns of `TERMS`, (length, 4)."""
        t = np.arange(self.length, dtype=float)
        return np.column_stack([np.ones_like(t), t, t >= self.tau, np.maximum(t - self.tau, 0)])

    def predictor(self) -> Array:
        return self.matrix() @ self.coefficients()

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent series, (count, length)."""
        eta = np.broadcast_to(self.predictor(), (count, self.length))
        past = self._past(count, rng) if self.stationary_start and self.order else None
        return recursion.simulate(
            eta, np.array(self.rho), self.phi, LOGIT, rng, past=past, family=self.family
        )

    def _past(self, count: int, rng: np.random.Generator) -> Array:
        """The errors just before the first period, from a long run at the starting mean."""
        rho, eta_0 = np.array(self.rho), special.logit(self.start)
        law = BETA.law(*np.array([self.start, 1 - self.start, self.phi]))
        logit_mean, shock_variance = law.logit_moments()
        pacf = ar.to_pacf(rho)
        errors = np.zeros((count, self.order))
        for i, weights in zip(range(self.order), ar.predictors(pacf), strict=False):
            spread = np.sqrt(shock_variance / np.prod(1 - pacf[i:] ** 2))
            errors[:, i] = errors[:, :i] @ weights[::-1] + spread * rng.standard_normal(count)
        errors += (logit_mean - eta_0) / (1 - rho.sum())
        eta = np.full((count, max(_BURN_IN, self.order)), eta_0)
        y = recursion.simulate(eta, rho, self.phi, LOGIT, rng, past=errors)
        return special.logit(y[:, -self.order :]) - eta_0


@dataclass(frozen=True, kw_only=True)
class CountProcess(Process):
    """Counts out of `total`, whose underlying rate has the noise `cv`."""

    total: int | Sequence[int]

    def __post_init__(self) -> None:
        given = np.atleast_1d(np.asarray(self.total, dtype=object)).tolist()
        totals = tuple(check_total(total, 1 if len(given) > 1 else 2) for total in given)
        if len(totals) not in (1, check_count("length", self.length, least=3)):
            raise InputError(
                f"`total` has {len(totals)} entries. Give one number, or one for each of the "
                f"{self.length} periods."
            )
        object.__setattr__(self, "total", totals)
        super().__post_init__()

    @property
    def family(self) -> Family:
        return family_of(np.broadcast_to(np.array(self.total, dtype=float), self.length))

    def _past(self, count: int, rng: np.random.Generator) -> Array:
        """From a run that is long enough to forget its start."""
        rho, eta_0 = np.array(self.rho), special.logit(self.start)
        memory = 1 / (1 - np.abs(ar.roots(rho)[0]))
        length = int(np.clip(5 * memory, _BURN_IN, 5000)) + self.order
        family, eta = self.family.take(np.zeros(length, dtype=int)), np.full((count, length), eta_0)
        y = recursion.simulate(eta, rho, self.phi, LOGIT, rng, family=family)
        return (family.lag_value(y, LOGIT) - family.lag_centre(eta, LOGIT))[:, -self.order :]


def check_total(total: Any, least: int = 2) -> int:
    if check_count("total", total, least=least) > _LARGEST_TOTAL:
        raise LimitError("`total` is past the limit of a million million. Leave it out.")
    return int(total)


def process_of(total: int | Sequence[int] | None, **design: Any) -> Process:
    return Process(**design) if total is None else CountProcess(total=total, **design)


def drift_warning(subject: str) -> DriftWarning:
    return DriftWarning(
        f"{subject} ran into 0 or 1. With strong autocorrelation and much noise the process itself "
        "drifts to the nearer edge, since the mean of logit(y) is not logit(mu). Lower cv or rho."
    )


@takes_random_seed
def simulate_its(
    *,
    length: int,
    start: float = 0.10,
    pre_trend: float = 0.0,
    step: float = 0.0,
    post_trend: float | None = None,
    cv: float = 0.05,
    rho: Sequence[float] | float = (),
    intervention: int | None = None,
    stationary_start: bool = False,
    total: int | Sequence[int] | None = None,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw one interrupted series of proportions from the paper's generator.

    The three changes are totals over their segment, as fractions of `start`. Between those
    points the mean is linear on the logit scale.

    Parameters
    ----------
    length : int
        Number of periods.
    start : float
        The mean in period 0.
    pre_trend : float
        Change from period 0 to the intervention; 0.10 adds a tenth of `start`.
    step : float
        Jump in the intervention period.
    post_trend : float, optional
        Change from the intervention period to the last. By default the earlier slope continues,
        so the slope change is 0. A value of 0 is a flat line, which after a sloped baseline is
        a real change of slope.
    cv : float
        Standard deviation of an outcome given its past, at `start`, divided by `start`.
    rho : sequence of float
        Stationary autoregressive coefficients, lag 1 first. Empty means independent errors.
    intervention : int, optional
        The first treated value of `t`; by default ``length // 2``.
    stationary_start : bool
        Begin as if the process had long been running. By default the first ``len(rho)`` periods
        have no feedback, as in the paper, so a persistent series starts unusually near its mean.
    total : int or sequence of int, optional
        Patients in each period. Draws counts from the beta-binomial model: `cv` is then the noise
        of the underlying rate, to which counting adds its own, and may be 0.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        Columns `t`, from 0, and `y`. With `total`, also `count` and `total`.

    Raises
    ------
    InputError
        If a mean falls outside (0, 1), `rho` is not stationary, or no beta has this `cv`.

    Warns
    -----
    DriftWarning
        If the series ran into 0 or 1.

    Examples
    --------
    >>> import betark_pm as bp
    >>> data = bp.simulate_its(length=300, start=0.35, step=-0.2, rho=[0.4], seed=1)
    >>> data.groupby(data.t >= 150).y.mean().round(2).tolist()
    [0.35, 0.28]
    """
    process = process_of(**{name: value for name, value in locals().items() if name != "seed"})
    if seed is not None and not isinstance(seed, np.random.Generator):
        check_count("seed", seed)
    y = process.draw(1, np.random.default_rng(seed))[0]
    if process.family.drifted(y):
        emit([drift_warning("The series")])
    frame = pd.DataFrame({"t": np.arange(process.length), "y": y})
    if (totals := process.family.totals) is None:
        return frame
    return frame.assign(count=np.rint(y * totals).astype(np.int64), total=totals.astype(np.int64))
