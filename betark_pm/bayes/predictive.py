"""What draws of the parameters imply for each row that counts. NumPy, so nothing is compiled.

`values` holds arrays that start with the axes (chain, draw), and so do the results.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array
from betark_pm.likelihood import ar
from betark_pm.likelihood.families.interface import Family, Law
from betark_pm.likelihood.recursion import simulate

Values = Mapping[str, Array]


class _Run(NamedTuple):
    """A row for each draw. Only `errors`, which the lags carry, include the first k periods."""

    y: Array
    eta: Array
    errors: Array
    rho: Array
    phi: Array
    shock: Array
    family: Family


def flatten(values: Values) -> dict[str, Array]:
    return {name: draws.reshape(-1, *draws.shape[2:]) for name, draws in values.items()}


def unit_coefficients(spec: Structure, flat: Values, unit: int) -> Array:
    b = flat["b"].copy()
    if spec.terms:
        b[:, spec.term_columns] = flat["b_unit"][:, unit]
    return b


def _runs(spec: Structure, flat: Values) -> Iterator[_Run]:
    design, k, count = spec.design, spec.lags, len(flat["b"])
    for rows in spec.runs:
        unit, later = spec.unit[rows.start], slice(rows.start + k, rows.stop)
        eta = unit_coefficients(spec, flat, unit) @ design.x[rows].T
        log_phi = flat["d"] @ design.z[later].T
        if spec.precision_varies:
            log_phi += flat["d_unit"][:, unit, None]
        yield _Run(
            y=design.y[later],
            eta=eta[:, k:],
            errors=spec.linked[rows] - spec.family.take(rows).lag_centre(eta, spec.link),
            rho=flat["rho_unit"][:, unit]
            if spec.rho_varies
            else flat.get("rho", np.zeros((count, 0))),
            phi=np.exp(log_phi.clip(-300, 300)),
            shock=flat["shock"][:, spec.period[later]] if spec.shared_shock else 0 * log_phi,
            family=spec.family.take(later),
        )


def _law(spec: Structure, run: _Run) -> Law:
    with np.errstate(over="ignore", invalid="ignore"):
        mean = spec.link.expand(run.eta + ar.carried(run.errors, run.rho) + run.shock)
    least = 1e-300 / np.minimum(run.phi, 1)
    return run.family.law(mean.mu.clip(least), mean.rest.clip(least), run.phi)


def _join(parts: list[Array], values: Values) -> Array:
    return np.hstack(parts).reshape(*values["b"].shape[:2], -1)


def log_likelihood(spec: Structure, values: Values) -> Array:
    parts = [_law(spec, run).log_density(run.y) for run in _runs(spec, flatten(values))]
    return _join(parts, values)


def one_step(spec: Structure, values: Values, rng: np.random.Generator) -> Array:
    return _join([_law(spec, run).draw(rng) for run in _runs(spec, flatten(values))], values)


def residuals(spec: Structure, values: Values) -> Array:
    """Standardised one-step errors at the mean of the draws, (rows,)."""
    centre = {name: draws.mean(axis=0, keepdims=True) for name, draws in flatten(values).items()}
    steps = (_law(spec, run).scoring_step(run.y) for run in _runs(spec, centre))
    return np.hstack([step * np.sqrt(information) for step, information in steps])[0]


def free_running(spec: Structure, values: Values, rng: np.random.Generator) -> Array:
    flat = flatten(values)
    if spec.shared_shock:
        flat["shock"] = flat["sd"][:, -1:] * rng.standard_normal(flat["shock"].shape)
    paths = []
    for run in _runs(spec, flat):
        more: dict[str, Any] = {"past": run.errors[:, : spec.lags], "family": run.family}
        paths.append(simulate(run.eta, run.rho, run.phi, spec.link, rng, shock=run.shock, **more))
    return _join(paths, values)
