"""A specification and its priors as a `pm.Model`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from betark_pm.bayes.first_guess import FirstGuess, first_guess, shock_basis
from betark_pm.bayes.labels import DIMS
from betark_pm.bayes.priors import Coefficients, Priors, choose_priors
from betark_pm.bayes.structure import Structure
from betark_pm.bayes.transforms import Linear, Regression, Shrunk
from betark_pm.bayes.user_prior import UserPrior
from betark_pm.checks import check_choice
from betark_pm.errors import InputError
from betark_pm.kinds import Array, Logp
from betark_pm.likelihood import ar, starts
from betark_pm.likelihood.problem import Problem
from betark_pm.pymc_model import compat
from betark_pm.pymc_model.distribution import BetaAutoregressive


def _data(name: str, values: Array) -> TensorVariable:
    """Not a constant, so that compiled code is cached whatever the numbers are."""
    return pytensor.shared(np.array(values, order="C"), name=name, shape=values.shape)


def _show(name: str, value: TensorVariable) -> TensorVariable:
    return pm.Deterministic(name, value, dims=DIMS[name])


def _normal(
    name: str,
    mean: TensorVariable,
    sd: TensorVariable,
    given: Mapping[int, UserPrior],
    transform: Any,
    inputs: Sequence[TensorVariable],
) -> TensorVariable:
    """Independent normals, but for those `given`. The `inputs` serve only the transform."""
    (size,) = mean.type.shape

    def dist(mean: Any, sd: Any, *_: Any) -> TensorVariable:
        draws = pm.Normal.dist(mean, sd)
        for j, prior in given.items():
            draws = draws[j].set(prior.fresh())
        return pt.specify_shape(draws, (size,))

    def density(value: Any, mean: Any, sd: Any, *_: Any) -> TensorVariable:
        terms = -0.5 * ((value - mean) / sd) ** 2 - pt.log(sd) - 0.5 * np.log(2 * np.pi)
        for j, prior in given.items():
            terms = terms[j].set(pm.logp(prior.dist, value[j]))
        return terms

    def support_point(rv: Any, *inputs: Any) -> TensorVariable:
        return inputs[1] if transform is None else transform.backward(pt.zeros(size), *inputs)

    functions = {"dist": dist, "logp": density, "support_point": support_point}
    parameters = (mean, sd, *(inputs if transform else ()))
    return pm.CustomDist(name, *parameters, **functions, default_transform=transform)


def _vector(
    name: str, size: int, default: Callable[[Any], TensorVariable], given: Mapping[int, UserPrior]
) -> TensorVariable:
    """`default(j)` is the distribution of the entries j that are not `given`."""
    model = pm.modelcontext(None)
    if not given:
        return model.register_rv(default(np.arange(size)), name, dims=DIMS[name])
    parts = [
        given[j].register(label) if j in given else model.register_rv(default(j), label)
        for j, label in enumerate(f"{name}_{j + 1}" for j in range(size))
    ]
    return _show(name, pt.stack(parts))


def _bounded(name: str, prior: Coefficients) -> TensorVariable | None:
    """The share of the coefficients that is due to terms with bounded priors.

    Those keep PyMC's own transforms: whitened, their bounds would be walls for the sampler.
    """
    bounded = sorted(set(prior.given) - set(prior.unbounded))
    parts = [prior.centring[:, j] * prior.given[j].register(f"{name}_{j + 1}") for j in bounded]
    return sum(parts[1:], parts[0]) if parts else None


def _unbounded(name: str, prior: Coefficients) -> tuple[Any, Any, dict[int, UserPrior]]:
    free = prior.unbounded
    given = {at: prior.given[j] for at, j in enumerate(free) if j in prior.given}
    return _data(f"{name}_mean", prior.mean[free]), _data(f"{name}_sd", prior.sd[free]), given


def _combine(name: str, prior: Coefficients, free: Any, bounded: Any) -> TensorVariable:
    if free is None:
        return _show(name, bounded)
    centring = prior.centring[:, prior.unbounded]
    if not np.array_equal(centring, np.eye(len(centring))):
        free = pt.dot(_data(f"{name}_centring", centring), free)
    return _show(name, free if bounded is None else free + bounded)


def _from_pacf(pacf: TensorVariable, lags: int) -> TensorVariable:
    rho: list[TensorVariable] = []
    for last in (pacf[..., i] for i in range(lags)):
        rho = [*(a - last * b for a, b in zip(rho, rho[::-1], strict=True)), last]
    return pacf if lags == 1 else pt.stack(rho, axis=-1)


def _observe(spec: Structure, logp: Logp, **parameters: Any) -> None:
    panel, y = np.cumsum(spec.design.position == 0), _data("y_data", spec.design.y)
    parameters |= {"link": spec.model.link, "panel": panel, "logp": logp}
    BetaAutoregressive("y", **parameters, observed=y, dims=spec.row_dim)


class _Builder:
    """Adds the parts of the model in order: each part is whitened given those before it."""

    def __init__(self, spec: Structure, guess: FirstGuess, priors: Priors, whiten: bool) -> None:
        self.spec, self.guess, self.priors, self.whiten = spec, guess, priors, whiten
        self.first = np.array([rows.start for rows in spec.unit_rows])
        self.counts = np.bincount(spec.unit, spec.used)
        self.unit = _data("unit_of_row", spec.unit.astype("int64"))
        if spec.spreads:
            scales = _data("sd_scales", priors.spread_scales)
            self.sd = _vector(
                "sd", len(spec.spreads), lambda j: pm.HalfNormal.dist(scales[j]), priors.spreads
            )

    def _effects(self, name: str, spread: Any, information: Any, score: Any) -> TensorVariable:
        zeros, sd = pt.constant(np.zeros(information.type.shape[0])), self.sd[spread]
        transform = Shrunk() if self.whiten else None
        return _normal(f"{name}_raw", zeros, sd, {}, transform, [information, score])

    def _spread(self, name: str) -> int:
        return self.spec.spreads.index(name, len(self.spec.terms))

    def rho(self) -> TensorVariable:
        """(k,), or (units, k). Keeps the population's `pacf`, and the units' in `unit_pacf`."""
        spec, priors, lags = self.spec, self.priors, self.spec.lags
        if not lags:
            return pt.constant(np.zeros(0))

        def uniform(j: Any) -> TensorVariable:
            return pm.Uniform.dist(-1, 1, size=np.shape(j))

        if priors.on_rho:
            return _vector("rho", lags, uniform, priors.ar)
        pacf = self.pacf = self.unit_pacf = _vector("pacf", lags, uniform, priors.ar)
        rho = _show("rho", _from_pacf(pacf, lags))
        if not spec.rho_varies:
            return rho
        guess = np.clip(np.nan_to_num(ar.to_pacf(self.guess.unit_rho)), -0.95, 0.95)
        information = _data("pacf_information", (self.counts[:, None] * (1 - guess**2)).ravel())
        lag = np.tile(np.arange(lags), len(guess))
        centre = pt.arctanh(pacf)[lag]
        score = information * (_data("pacf_guess", np.arctanh(guess).ravel()) - centre)
        offsets = self._effects("rho_unit", self._spread("pacf1") + lag, information, score)
        self.unit_pacf = pt.tanh(centre + offsets).reshape(guess.shape)
        return _show("rho_unit", _from_pacf(self.unit_pacf, lags))

    def phi(self) -> TensorVariable:
        """A scalar, or (n,)."""
        spec, prior, z = self.spec, self.priors.d, self.spec.design.z
        bounded, free = _bounded("d", prior), None
        if prior.unbounded:
            columns = (z @ prior.centring)[spec.used][:, prior.unbounded]
            precision = np.diag(prior.sd[prior.unbounded] ** -2.0)
            # Each row carries about half a unit of information on log(phi).
            information = columns.T @ columns / 2 + precision
            from_prior = precision @ prior.mean[prior.unbounded]
            score = columns.sum(axis=0) / 2 * self.guess.log_phi + from_prior
            root = np.linalg.cholesky(information).T
            inputs = [
                _data("d_guess", np.linalg.solve(information, score)),
                _data("d_root", np.linalg.inv(root)),
                _data("d_inverse_root", root),
            ]
            transform = Linear() if self.whiten else None
            free = _normal("d_raw", *_unbounded("d", prior), transform, inputs)
        d = _combine("d", prior, free, bounded)
        log_phi = d[0] if (z == 1).all() else pt.dot(_data("z", z), d)
        if spec.precision_varies:
            means = _data("z_of_unit", np.array([z[rows].mean(axis=0) for rows in spec.unit_rows]))
            information = _data("d_unit_information", self.counts / 2)
            guess = _data("d_unit_guess", self.guess.unit_log_phi)
            score = information * (guess - pt.dot(means, d))
            offsets = self._effects("d_unit", self._spread("precision"), information, score)
            log_phi = log_phi + _show("d_unit", offsets)[self.unit]
        return pt.exp(log_phi)

    def shock(self) -> TensorVariable | float:
        if not self.spec.shared_shock:
            return 0.0
        names = ("shock_patterns", "shock_information", "shock_score")
        patterns, information, score = map(_data, names, shock_basis(self.spec, self.guess))
        # Independent normal shocks stay so under a rotation.
        sizes = self._effects("shock", self._spread("shock"), information, score)
        shock = _show("shock", pt.dot(patterns, sizes))
        period = _data("period_of_row", self.spec.period.astype("int64"))
        return shock[period] * _data("counted", self.spec.used.astype(float))

    def _first_variances(self, phi: TensorVariable) -> tuple[TensorVariable, Any]:
        """The stationary variance of each unit's own error, and of the one that units share."""

        def inflation(pacf: TensorVariable) -> TensorVariable:
            return pt.exp(-pt.log1p(-(pacf**2)).sum(axis=-1))

        weight = _data("first_weight", self.guess.weight[self.first])
        own = inflation(self.unit_pacf) / (weight * (phi[self.first] if phi.ndim else phi))
        return own, self.sd[-1] ** 2 * inflation(self.pacf) if self.spec.shared_shock else 0.0

    def _score_first_rows(self, eta: TensorVariable, own: TensorVariable, shared: Any) -> None:
        """Add each unit's first row, as a draw from the stationary distribution about its mean.

        That row says much about the unit's level. Conditioning on it takes the two as unrelated,
        and a short panel then shows a unit root where its units only differ in level.
        """
        error = _data("first_response", self.guess.response[self.first]) - eta[self.first]
        deviance = (error**2 / own + pt.log(2 * np.pi * own)).sum()
        if self.spec.shared_shock:
            # Units that enter in one period share an error, which is integrated out.
            periods = self.spec.design.period[self.first]
            cohorts = _data("cohorts", (np.unique(periods)[:, None] == periods).astype(float))
            gain = 1 + shared * pt.dot(cohorts, 1 / own)
            deviance += (pt.log(gain) - shared * pt.dot(cohorts, error / own) ** 2 / gain).sum()
        pm.Potential("first_rows", -deviance / 2)

    def eta(self, rho: TensorVariable, phi: TensorVariable, shock: Any) -> TensorVariable:
        spec, prior, x = self.spec, self.priors.b, _data("x", self.spec.design.x)
        p, q, units = len(prior.unbounded), len(spec.terms), len(spec.units)
        bounded = _bounded("b", prior)
        if not p + q:
            return pt.dot(x, _combine("b", prior, None, bounded))
        mean, sd, given = _unbounded("b", prior)
        if q:
            mean = _data("b_mean", np.pad(prior.mean[prior.unbounded], (0, units * q)))
            sd = pt.concatenate([sd, self.sd[np.tile(np.arange(q), units)]])
        known = 0.0 if bounded is None else pt.dot(x, bounded)
        common = spec.design.x @ prior.centring[:, prior.unbounded]
        by_unit = q or spec.rho_varies
        weight = _data("weight", self.guess.weight * spec.used) * phi
        if q and spec.lags:
            own, shared = self._first_variances(phi)
            weight = weight[self.first].set(1 / (own + shared))
        regression = [
            pt.broadcast_to(rho, (units if by_unit else 1, spec.lags)),
            weight,
            _data("response", self.guess.response) - shock - known,
            _data("linked", spec.link.forward(spec.design.y)) - known,
            _data("columns", np.hstack([spec.unit_columns, common])),
            self.unit if by_unit else pt.constant(np.zeros(len(common), dtype="int64")),
        ]
        theta = _normal("b_raw", mean, sd, given, Regression() if self.whiten else None, regression)
        b = _combine("b", prior, (theta[:p] if q else theta) if p else None, bounded)
        if not q:
            return pt.dot(x, b)
        offsets = theta[p:].reshape((units, q))
        _show("b_unit", b[spec.term_columns] + pt.dot(offsets, _data("anchor", spec.anchor.T)))
        deviations = _data("unit_columns", spec.unit_columns) * offsets[self.unit]
        eta = pt.dot(x, b) + deviations.sum(axis=1)
        if spec.lags:
            self._score_first_rows(eta, own, shared)
        return eta


def assemble(
    spec: Structure,
    guess: FirstGuess,
    priors: Priors,
    *,
    logp: Logp = "closed",
    whiten: bool = True,
) -> pm.Model:
    with pm.Model(coords=spec.coords, model=None) as model:
        builder = _Builder(spec, guess, priors, whiten)
        rho, phi, shock = builder.rho(), builder.phi(), builder.shock()
        eta = builder.eta(rho, phi, shock)
        by_row = rho[builder.unit] if spec.rho_varies else rho
        _observe(spec, logp, eta=eta, rho=by_row, phi=phi, shock=shock)
    return model


def _flat(spec: Structure, logp: Logp) -> pm.Model:
    if spec.spreads:
        raise InputError(
            "Flat priors do not go with `varying` or `shared_shock`: the likelihood would have no "
            "maximum. Leave `priors` out."
        )
    design = spec.design
    problem = Problem(design.y[np.newaxis], design.x, design.z, spec.used, spec.lags, spec.link)
    scaled, undo = problem.standardised()
    start = problem.split(undo @ starts.static(scaled, np.array([0]))[0])
    with pm.Model(coords=spec.coords, model=None) as model:
        b, rho, d = (
            pm.Flat(name, dims=DIMS[name], initval=values) if len(values) else values
            for name, values in zip(("b", "rho", "d"), start, strict=True)
        )
        _observe(spec, logp, eta=pt.dot(design.x, b), rho=rho, phi=pt.exp(pt.dot(design.z, d)))
    return model


@compat.exclusive()
def build_model(spec: Structure, priors: Any, *, logp: Logp, whiten: bool) -> pm.Model:
    check_choice("logp", logp, Logp)
    if isinstance(priors, str) and priors == "flat":
        return _flat(spec, logp)
    guess = first_guess(spec)
    return assemble(spec, guess, choose_priors(spec, guess, priors), logp=logp, whiten=whiten)
