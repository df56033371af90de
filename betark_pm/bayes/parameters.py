"""Draws under the names that tables use, and their summaries."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from betark_pm.bayes.structure import Structure
from betark_pm.kinds import Array


def population(spec: Structure, values: Mapping[str, Array]) -> dict[str, Array]:
    """(chain, draw) arrays, named as a maximum likelihood fit names its parameters."""
    names = {
        "b": spec.design.encoder.x_names,
        "rho": [f"rho{i + 1}" for i in range(spec.lags)],
        "d": [f"precision:{name}" for name in spec.design.encoder.z_names],
        "sd": [f"sd:{name}" for name in spec.spreads],
    }
    return {name: values[key][..., j] for key in names for j, name in enumerate(names[key])}


def by_unit(spec: Structure, values: Mapping[str, Array]) -> dict[str, tuple[Array, Array]]:
    """For all that varies: draws (chain, draw, unit), and which units have data that bear on it."""
    everyone = np.ones(len(spec.units), dtype=bool)
    found = {
        term: (values["b_unit"][..., j], spec.informed[:, j]) for j, term in enumerate(spec.terms)
    }
    for i in range(spec.lags * spec.rho_varies):
        found[f"rho{i + 1}"] = values["rho_unit"][..., i], everyone
    if spec.precision_varies:
        z_names = spec.design.encoder.z_names
        level = values["d"][..., z_names.index("Intercept"), None]
        found["precision:Intercept"] = level + values["d_unit"], everyone
    return found


def summarise(draws: Array, index: pd.Index, level: float) -> pd.DataFrame:
    """`draws` is (chain, draw, len(index))."""
    flat = draws.reshape(-1, len(index))
    median, lower, upper = np.quantile(flat, [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
    columns = {
        "estimate": median,
        "std_err": flat.std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
        "prob_positive": (flat > 0).mean(axis=0),
    }
    return pd.DataFrame(columns, index=index)
