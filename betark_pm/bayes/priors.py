"""The default priors, and the user's replacements for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from betark_pm.bayes.first_guess import FirstGuess
from betark_pm.bayes.structure import Structure
from betark_pm.bayes.user_prior import UserPrior, inspect_prior
from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.text import number

# Least squares cannot put a coefficient more than one unit from its prior mean: see `_units`.
_WIDTH = 2.5
_LOG_PHI_SD = 2.0
_SPREAD_SCALES = {"precision": 1.0, "pacf": 0.5}


@dataclass(frozen=True)
class Coefficients:
    """Independent priors on c, where `centring` @ c are the coefficients.

    They are normal with `mean` and `sd`, except those in `given`, which these only approximate.
    """

    names: tuple[str, ...]
    centring: Array
    mean: Array
    sd: Array
    given: dict[int, UserPrior]

    @property
    def unbounded(self) -> list[int]:
        bounded = {j for j, prior in self.given.items() if prior.bounded}
        return [j for j in range(len(self.names)) if j not in bounded]

    def describe(self) -> dict[str, str]:
        texts = {}
        for j, name in enumerate(self.names):
            texts[name] = f"Normal({number(self.mean[j], 3)}, {number(self.sd[j], 3)})"
            if j in self.given:
                texts[name] = self.given[j].text
            elif np.count_nonzero(self.centring[j]) > 1:
                texts[name] += ", with the other terms at their means"
        return texts


@dataclass(frozen=True)
class Priors:
    """`ar` is on rho itself if `on_rho`, or else on the partial autocorrelations.

    Lags that it lacks are uniform. A spread that `spreads` lacks is half-normal with its scale.
    """

    b: Coefficients
    d: Coefficients
    ar: dict[int, UserPrior]
    on_rho: bool
    spreads: dict[int, UserPrior]
    spread_scales: Array

    def describe(self, spec: Structure) -> dict[str, str]:
        texts = self.b.describe()
        for i in range(spec.lags):
            text = self.ar[i].text if i in self.ar else "Uniform(-1, 1)"
            texts[f"{'rho' if self.on_rho else 'pacf'}{i + 1}"] = text
        texts |= self.d.describe()
        for j, name in enumerate(spec.spreads):
            default = f"HalfNormal({number(self.spread_scales[j], 3)})"
            texts[f"sd:{name}"] = self.spreads[j].text if j in self.spreads else default
        return texts


def _units(matrix: Array) -> Array:
    """1 / the root mean square of what the other columns leave unexplained in each.

    Times the sd of a response, this bounds the least-squares coefficient however collinear the
    columns are. A column's own sd would not, and would shrink a polynomial trend.
    """
    triangle = np.linalg.qr(matrix, mode="r") / np.sqrt(len(matrix))
    return np.linalg.norm(linalg.solve_triangular(triangle, np.eye(len(triangle))), axis=1)


def _centring(matrix: Array, skip: Mapping[int, UserPrior]) -> Array:
    centring = np.eye(matrix.shape[1])
    for j in np.flatnonzero((matrix == 1).all(axis=0)):
        if j not in skip:
            centring[j] = -matrix.mean(axis=0)
            centring[j, j] = 1
    return centring


def _level(matrix: Array, level: float) -> Array:
    """The coefficients that come nearest to a constant `level`."""
    size = np.linalg.norm(matrix, axis=0)
    return level * np.linalg.lstsq(matrix / size, np.ones(len(matrix)))[0].round(9) / size


def _coefficients(
    names: tuple[str, ...], matrix: Array, level: float, scale: float, chosen: dict[str, UserPrior]
) -> Coefficients:
    given = _pick(list(names), chosen)
    centring = _centring(matrix, given)
    mean, sd = _level(matrix @ centring, level), scale * _units(matrix @ centring)
    for j, prior in given.items():
        mean[j], sd[j] = prior.centre, prior.scale
    return Coefficients(names, centring, mean, sd, given)


def _pick(names: list[str], chosen: Mapping[str, UserPrior]) -> dict[int, UserPrior]:
    return {j: chosen[name] for j, name in enumerate(names) if name in chosen}


def _read(given: Any, known: list[str]) -> dict[str, UserPrior]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            "priors must map names to distributions, such as {'Intercept': pm.Normal.dist(0, 1)}; "
            f"got {given!r}. Only `to_pymc` takes 'flat', since that posterior is improper."
        )
    for name in given:
        if name not in known:
            raise InputError(f"No prior is named {name!r}. Choose from: {', '.join(known)}.")
        if known.count(name) > 1:
            raise InputError(f"The term {name!r} has the name of a parameter. Rename its column.")
    return {name: inspect_prior(name, prior) for name, prior in given.items()}


def _autoregression(
    spec: Structure, chosen: Mapping[str, UserPrior]
) -> tuple[dict[int, UserPrior], bool]:
    def by_lag(stem: str) -> dict[int, UserPrior]:
        found = {i: chosen.get(f"{stem}{i + 1}", chosen.get(stem)) for i in range(spec.lags)}
        return {i: prior for i, prior in found.items() if prior is not None}

    pacf, rho = by_lag("pacf"), by_lag("rho")
    if rho and (pacf or len(rho) < spec.lags or spec.rho_varies or spec.terms):
        raise InputError(
            "Priors on rho itself must cover every lag, and go neither with priors on pacf nor "
            "with a varying rho or mean term. Use 'pacf1', 'pacf2'.., which keep it stationary."
        )
    for i, prior in pacf.items():
        if not prior.within(-1, 1):
            raise InputError(
                f"The prior of pacf{i + 1}, {prior.text}, reaches outside (-1, 1). Bound it, as in "
                "pm.TruncatedNormal.dist(0.5, 0.2, lower=-1, upper=1)."
            )
    return rho or pacf, bool(rho)


def choose_priors(spec: Structure, guess: FirstGuess, given: Any) -> Priors:
    design = spec.design
    z_names = tuple(f"precision:{name}" for name in design.encoder.z_names)
    lags = ["", *range(1, spec.lags + 1)] if spec.lags else []
    sd_names = [f"sd:{name}" for name in spec.spreads]
    ar_names = [f"{stem}{lag}" for stem in ("pacf", "rho") for lag in lags]
    chosen = _read(given, [*design.encoder.x_names, *ar_names, *z_names, *sd_names])
    spreads = _pick(sd_names, chosen)
    for j, prior in spreads.items():
        if not prior.within(0, np.inf):
            raise InputError(
                f"The prior of {sd_names[j]}, {prior.text}, allows negative values. Use one such "
                "as pm.HalfNormal.dist(0.5)."
            )

    linked = spec.linked
    level = float(linked.mean())
    size = float(np.sqrt(np.mean((linked - design.x @ _level(design.x, level)) ** 2)))
    term_scales = size * _units(design.x @ _centring(design.x, {}))[spec.term_columns]
    other_scales = [
        _SPREAD_SCALES.get(name.rstrip("0123456789"), size)
        for name in spec.spreads[len(spec.terms) :]
    ]
    return Priors(
        _coefficients(design.encoder.x_names, design.x, level, _WIDTH * size, chosen),
        _coefficients(z_names, design.z[spec.used], guess.log_phi, _LOG_PHI_SD, chosen),
        *_autoregression(spec, chosen),
        spreads,
        np.concatenate([term_scales, other_scales]),
    )
