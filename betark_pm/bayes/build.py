"""A specification and its priors as a `pm.Model`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from betark_pm.bayes.first_guess import FirstGuess, effective, first_guess, shock_basis
from betark_pm.bayes.labels import DIMS
from betark_pm.bayes.priors import Coefficients, Priors, choose_priors
from betark_pm.bayes.rows import Rows
from betark_pm.bayes.structure import Structure
from betark_pm.bayes.transforms import Linear, Regression, Shrunk
from betark_pm.bayes.user_prior import UserPrior
from betark_pm.checks import check_choice
from betark_pm.errors import InputError
from betark_pm.fitting.model import problem_of
from betark_pm.kinds import Array, Logp
from betark_pm.likelihood import ar, starts
from betark_pm.pymc_model import compat

# How many periods of shared shocks a first row carries. Earlier ones count as noise.
_MEMORY = 8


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


def _unbounded(rows: Rows, name: str, prior: Coefficients) -> tuple[Any, Any, dict[int, UserPrior]]:
    free = prior.unbounded
    given = {at: prior.given[j] for at, j in enumerate(free) if j in prior.given}
    mean, sd = (
        rows.fixed(f"{name}_mean", prior.mean[free]),
        rows.fixed(f"{name}_sd", prior.sd[free]),
    )
    return mean, sd, given


def _combine(rows: Rows, name: str, prior: Coefficients, free: Any, bounded: Any) -> TensorVariable:
    if free is None:
        return bounded
    centring = prior.centring[:, prior.unbounded]
    if not np.array_equal(centring, np.eye(len(centring))):
        free = pt.dot(rows.fixed(f"{name}_centring", centring), free)
    return free if bounded is None else free + bounded


def _from_pacf(pacf: TensorVariable, lags: int) -> TensorVariable:
    rho: list[TensorVariable] = []
    for last in (pacf[..., i] for i in range(lags)):
        rho = [*(a - last * b for a, b in zip(rho, rho[::-1], strict=True)), last]
    return pacf if lags == 1 else pt.stack(rho, axis=-1)


class _Builder:
    """Adds the parts of the model in order: each part is whitened given those before it.

    The whitening reads `own_rho`, `own_phi` and `own_shock`, which bypass the named variables and
    the `pm.Data`. Otherwise a change to one of those would have PyMC redraw the coefficients.
    """

    def __init__(self, rows: Rows, guess: FirstGuess, priors: Priors, whiten: bool) -> None:
        spec, self.rows, self.fixed = rows.spec, rows, rows.fixed
        self.spec, self.guess, self.priors, self.whiten = spec, guess, priors, whiten
        self.first = np.array([rows.start for rows in spec.unit_rows])
        self.counts = np.bincount(spec.unit, spec.used)
        self.unit = self.own_unit = self.fixed("own_unit", spec.unit.astype("int64"))
        if rows.public and spec.hierarchical:
            self.unit = rows.data("unit_of_row", spec.unit.astype("int64"))
        self.own_rho: Any = pt.constant(np.zeros(0))
        self.own_shock: Any = 0.0
        if spec.spreads:
            scales = self.fixed("sd_scales", priors.spread_scales)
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
        """(k,), or (n, k). Keeps the population's `pacf`, and the units' in `unit_pacf`."""
        spec, priors, lags = self.spec, self.priors, self.spec.lags
        if not lags:
            return self.own_rho

        def uniform(j: Any) -> TensorVariable:
            return pm.Uniform.dist(-1, 1, size=np.shape(j))

        if priors.on_rho:
            given = [priors.ar[j].register(f"rho_{j + 1}") for j in range(lags)]
            self.own_rho = pt.stack(given)
            return _show("rho", self.own_rho)
        pacf = self.pacf = self.unit_pacf = _vector("pacf", lags, uniform, priors.ar)
        self.own_rho = _from_pacf(pacf, lags)
        rho = _show("rho", self.own_rho)
        if not spec.rho_varies:
            return rho
        guess = np.clip(np.nan_to_num(ar.to_pacf(self.guess.unit_rho)), -0.95, 0.95)
        information = self.fixed(
            "pacf_information", (self.counts[:, None] * (1 - guess**2)).ravel()
        )
        lag = np.tile(np.arange(lags), len(guess))
        centre = pt.arctanh(pacf)[lag]
        score = information * (self.fixed("pacf_guess", np.arctanh(guess).ravel()) - centre)
        offsets = self._effects("rho_unit", self._spread("pacf1") + lag, information, score)
        self.unit_pacf = pt.tanh(centre + offsets).reshape(guess.shape)
        self.own_rho = _from_pacf(self.unit_pacf, lags)
        return _show("rho_unit", self.own_rho)[self.unit]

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
                self.fixed("d_guess", np.linalg.solve(information, score)),
                self.fixed("d_root", np.linalg.inv(root)),
                self.fixed("d_inverse_root", root),
            ]
            transform = Linear() if self.whiten else None
            free = _normal("d_raw", *_unbounded(self.rows, "d", prior), transform, inputs)
        d = _combine(self.rows, "d", prior, free, bounded)
        shown = _show("d", d)
        own, log_phi = d[0], shown[0]
        if not (z == 1).all():
            own = pt.dot(self.fixed("own_z", z), d)
            log_phi = pt.dot(self.rows.data("z", z, "precision_term"), shown)
        if spec.precision_varies:
            means = self.fixed(
                "z_of_unit", np.array([z[rows].mean(axis=0) for rows in spec.unit_rows])
            )
            information = self.fixed("d_unit_information", self.counts / 2)
            guess = self.fixed("d_unit_guess", self.guess.unit_log_phi)
            score = information * (guess - pt.dot(means, d))
            offsets = self._effects("d_unit", self._spread("precision"), information, score)
            log_phi = log_phi + _show("d_unit", offsets)[self.unit]
            own = own + offsets[self.own_unit]
        self.own_phi = pt.exp(own)
        if spec.family.totals is not None:
            self.own_phi = effective(self.own_phi, self.fixed("own_totals", spec.family.totals))
        return pt.exp(log_phi)

    def shock(self) -> TensorVariable | float:
        if not self.spec.shared_shock:
            return 0.0
        names = ("shock_patterns", "shock_information", "shock_score")
        patterns, information, score = map(self.fixed, names, shock_basis(self.spec, self.guess))
        # Independent normal shocks stay so under a rotation.
        sizes = self._effects("shock", self._spread("shock"), information, score)
        shock, none = pt.dot(patterns, sizes), pt.zeros(1)
        period = np.where(self.spec.used, self.spec.period, -1).astype("int64")
        self.shocks = pt.concatenate([shock, none])
        self.own_shock = self.shocks[self.fixed("own_period", period)]
        return pt.concatenate([_show("shock", shock), none])[
            self.rows.data("period_of_row", period)
        ]

    def _damped(self, values: TensorVariable, by_unit: bool) -> TensorVariable:
        """AR coefficients as the Gaussian working model has them."""
        if self.spec.family.totals is None:
            return values
        damping = self.guess.damping[:, None] if by_unit else self.guess.damping.mean(keepdims=True)
        return values * self.fixed("unit_damping" if by_unit else "damping", damping)

    @cached_property
    def inherited(self) -> tuple[Any, Any]:
        """What each unit's first row carries of the shocks in the model, and their squared weights.

        A unit that enters late begins with the shocks that the others have shown. Taken as new
        evidence, those would be counted twice, and a trend's interval would be too narrow.
        """
        spec = self.spec
        when = spec.design.period[self.first, None] - np.arange(_MEMORY)
        known = np.isin(when, spec.periods) & spec.shared_shock
        if not known.any():
            return 0.0, 0.0
        depth = np.flatnonzero(known.any(axis=0))[-1] + 1
        rho, weights = _from_pacf(self._damped(self.pacf, False), spec.lags), [pt.ones(())]
        for _ in range(1, depth):
            weights.append(sum(rho[i] * w for i, w in enumerate(weights[::-1][: spec.lags])))
        index = np.where(known, np.searchsorted(spec.periods, when), -1)[:, :depth]
        carried = pt.stack(weights) * self.fixed("known_shocks", known[:, :depth].astype(float))
        shocks = self.shocks[self.fixed("first_shocks", index.astype("int64"))]
        return (carried * shocks).sum(axis=1), (carried**2).sum(axis=1)

    @cached_property
    def first_variances(self) -> tuple[TensorVariable, Any]:
        """The stationary variance of each unit's own error, and of the one that units share."""

        def inflation(pacf: TensorVariable) -> TensorVariable:
            return pt.exp(-pt.log1p(-(pacf**2)).sum(axis=-1))

        phi = self.own_phi[self.first] if self.own_phi.ndim else self.own_phi
        weight = self.fixed("first_weight", self.guess.weight[self.first])
        own = inflation(self._damped(self.unit_pacf, True)) / (weight * phi)
        if not self.spec.shared_shock:
            return own, 0.0
        unseen = inflation(self._damped(self.pacf, False)) - self.inherited[1]
        return own, self.sd[-1] ** 2 * unseen

    def score_first_rows(self, eta: TensorVariable, y: TensorVariable) -> None:
        """Add each unit's first row, as a draw from the stationary distribution about its mean.

        That row says much about the unit's level. Conditioning on it takes the two as unrelated,
        and a short panel then shows a unit root where its units only differ in level.
        """
        (own, shared), first = self.first_variances, self.rows.unchanged(self.first, y)
        error = self.fixed("first_response", self.guess.response[self.first]) - eta[first]
        error -= self.inherited[0]
        deviance = (error**2 / own + pt.log(2 * np.pi * own)).sum()
        if self.spec.shared_shock:
            # Units that enter in one period share an error, which is integrated out.
            periods = self.spec.design.period[self.first]
            cohorts = self.fixed("cohorts", (np.unique(periods)[:, None] == periods).astype(float))
            if shared.ndim:
                shared = shared[np.unique(periods, return_index=True)[1]]
            gain = 1 + shared * pt.dot(cohorts, 1 / own)
            deviance += (pt.log(gain) - shared * pt.dot(cohorts, error / own) ** 2 / gain).sum()
        pm.Potential("first_rows", -deviance / 2)

    def eta(self) -> TensorVariable:
        spec, rows, prior = self.spec, self.rows, self.priors.b
        p, q, units = len(prior.unbounded), len(spec.terms), len(spec.units)
        bounded, x = _bounded("b", prior), rows.data("x", spec.design.x, "term")
        if not p + q:
            return pt.dot(x, _show("b", bounded))
        mean, sd, given = _unbounded(rows, "b", prior)
        if q:
            mean = self.fixed("b_mean", np.pad(prior.mean[prior.unbounded], (0, units * q)))
            sd = pt.concatenate([sd, self.sd[np.tile(np.arange(q), units)]])
        known = 0.0 if bounded is None else pt.dot(self.fixed("own_x", spec.design.x), bounded)
        common = spec.design.x @ prior.centring[:, prior.unbounded]
        by_unit = bool(q or spec.rho_varies)
        weight = self.fixed("weight", self.guess.weight * spec.used) * self.own_phi
        response = self.fixed("response", self.guess.response) - self.own_shock - known
        if q and spec.lags:
            weight = weight[self.first].set(1 / sum(self.first_variances))
            response = response[self.first].inc(-self.inherited[0])
        rho = pt.broadcast_to(self.own_rho, (units if by_unit else 1, spec.lags))
        regression = [
            self._damped(rho, by_unit),
            weight,
            response,
            self.fixed("linked", self.guess.linked) - known,
            self.fixed("columns", np.hstack([spec.unit_columns, common])),
            self.own_unit if by_unit else pt.constant(np.zeros(len(common), dtype="int64")),
        ]
        theta = _normal("b_raw", mean, sd, given, Regression() if self.whiten else None, regression)
        free = (theta[:p] if q else theta) if p else None
        b = _show("b", _combine(rows, "b", prior, free, bounded))
        if not q:
            return pt.dot(x, b)
        typical = b[spec.term_columns]
        offsets = pt.dot(theta[p:].reshape((units, q)), self.fixed("anchor", spec.anchor.T))
        deviations = _show("b_unit", typical + offsets) - typical
        return pt.dot(x, b) + (x[:, spec.term_columns] * deviations[self.unit]).sum(axis=1)


def assemble(
    spec: Structure,
    guess: FirstGuess,
    priors: Priors,
    *,
    logp: Logp = "closed",
    whiten: bool = True,
    public: bool = False,
) -> pm.Model:
    with pm.Model(coords=spec.coords, model=None) as model:
        builder = _Builder(rows := Rows(spec, public), guess, priors, whiten)
        rho, phi, shock, eta = builder.rho(), builder.phi(), builder.shock(), builder.eta()
        y = rows.observe(logp, eta=eta, rho=rho, phi=phi, shock=shock)
        if spec.terms and spec.lags:
            builder.score_first_rows(eta, y)
    return model


def _flat_from(name: str, start: Array) -> TensorVariable:
    """Not `pm.Flat` with an `initval`, since most of PyMC's tools refuse a model that has one."""

    def refuse(*_: Any, **__: Any) -> None:
        raise InputError("A flat prior cannot be drawn from. Leave `priors` out.")

    functions: dict[str, Any] = {"logp": lambda value, _: pt.zeros_like(value), "random": refuse}
    functions["support_point"] = lambda rv, size, start: start
    return pm.CustomDist(name, start, **functions, shape=start.shape, dims=DIMS[name])


def _flat(spec: Structure, logp: Logp) -> pm.Model:
    if spec.spreads:
        raise InputError(
            "Flat priors do not go with `varying` or `shared_shock`: the likelihood would have no "
            "maximum. Leave `priors` out."
        )
    design, problem, rows = spec.design, problem_of(spec.design, spec.lags), Rows(spec, True)
    scaled, undo = problem.standardised()
    start = problem.split(undo @ starts.static(scaled, np.array([0]))[0])
    with pm.Model(coords=spec.coords, model=None) as model:
        b, rho, d = (
            _flat_from(name, values) if len(values) else values
            for name, values in zip(("b", "rho", "d"), start, strict=True)
        )
        constant = (design.z == 1).all()
        log_phi = d[0] if constant else pt.dot(rows.data("z", design.z, "precision_term"), d)
        eta = pt.dot(rows.data("x", design.x, "term"), b)
        rows.observe(logp, eta=eta, rho=rho, phi=pt.exp(log_phi))
    return model


@compat.exclusive()
def build_model(spec: Structure, priors: Any, *, logp: Logp, whiten: bool) -> pm.Model:
    check_choice("logp", logp, Logp)
    if isinstance(priors, str) and priors == "flat":
        return _flat(spec, logp)
    guess = first_guess(spec)
    chosen = choose_priors(spec, guess, priors)
    return assemble(spec, guess, chosen, logp=logp, whiten=whiten, public=True)
