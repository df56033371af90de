"""Draws as labelled arrays, and as the container that ArviZ takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from betark_pm.bayes import predictive
from betark_pm.bayes.nuts import Chains
from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array
from betark_pm.pymc_model import compat
from betark_pm.version import __version__

# The variables that users see, with their dims.
DIMS = {
    "b": ("term",),
    "rho": ("lag",),
    "pacf": ("lag",),
    "d": ("precision_term",),
    "sd": ("spread",),
    "b_unit": ("unit", "varying_term"),
    "rho_unit": ("unit", "lag"),
    "d_unit": ("unit",),
    "shock": ("period",),
}
# Draws times rows, for each array that has a value for every row: 800 MB.
MAX_CELLS = 100_000_000


def _with_draws(values: Array, dims: tuple[str, ...], coords: Mapping[str, Any]) -> xr.DataArray:
    counts = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1])}
    return xr.DataArray(values, dims=("chain", "draw", *dims), coords={**counts, **coords})


def _row_coords(spec: Structure) -> dict[str, Any]:
    coords: dict[str, Any] = {spec.row_dim: spec.row_labels[spec.used]}
    if spec.is_panel:
        coords["obs_unit"] = ("obs", np.array(spec.units.tolist())[spec.unit[spec.used]])
        coords["obs_time"] = ("obs", spec.stamps(spec.design.period[spec.used]))
    return coords


def by_row(spec: Structure, values: Array) -> xr.DataArray:
    """Label (chain, draw, row) values for the rows that count."""
    return _with_draws(values, (spec.row_dim,), _row_coords(spec)).rename("y")


def fits_in_memory(spec: Structure, values: Mapping[str, Array]) -> bool:
    return bool(values["b"][..., 0].size * spec.used.sum() <= MAX_CELLS)


def _parameters(spec: Structure, values: Mapping[str, Array]) -> xr.Dataset:
    """The building blocks are kept too: PyMC draws a missing one from its prior, unasked."""
    arrays = {}
    for name, draws in values.items():
        dims = DIMS.get(name, (f"{name}_dim_0",)[: draws.ndim - 2])
        coords = {
            dim: spec.coords.get(dim, np.arange(n))
            for dim, n in zip(dims, draws.shape[2:], strict=True)
        }
        arrays[name] = _with_draws(draws, dims, coords)
    return xr.Dataset(arrays, attrs={"betark_pm_version": __version__})


def _observed(spec: Structure) -> xr.Dataset:
    y = spec.as_observed(spec.design.y)[spec.used]
    return xr.Dataset({"y": (spec.row_dim, y)}, coords=_row_coords(spec))


def prior_idata(spec: Structure, values: Mapping[str, Array], rng: np.random.Generator) -> Any:
    groups = {"prior": _parameters(spec, values), "observed_data": _observed(spec)}
    if fits_in_memory(spec, values):
        predicted = spec.as_observed(predictive.one_step(spec, values, rng), spec.used)
        groups["prior_predictive"] = by_row(spec, predicted).to_dataset()
    return compat.container(groups)


def posterior_idata(spec: Structure, chains: Chains, rng: np.random.Generator) -> Any:
    statistics = {name: _with_draws(values, (), {}) for name, values in chains.statistics.items()}
    groups = {
        "posterior": _parameters(spec, chains.values),
        "sample_stats": xr.Dataset(statistics),
        "observed_data": _observed(spec),
    }
    if fits_in_memory(spec, chains.values):
        predicted = predictive.one_step(spec, chains.values, rng)
        pointwise = {
            "log_likelihood": predictive.log_likelihood(spec, chains.values),
            "posterior_predictive": spec.as_observed(predicted, spec.used),
        }
        groups |= {name: by_row(spec, values).to_dataset() for name, values in pointwise.items()}
    return compat.container(groups)
