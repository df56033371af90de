"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import warnings
from typing import Any

from betark_pm._typing import Array

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
    import pymc as pm

PYMC_6 = int(pm.__version__.split(".")[0]) >= 6


def find_map(model: pm.Model, *, max_iterations: int) -> dict[str, Array]:
    """`pm.find_MAP` from the model's initial point, quietly."""
    options: dict[str, Any] = {"options": {"maxiter": max_iterations}}
    if PYMC_6:
        options = {"maxiter": max_iterations, "jitter": False, "return_inferencedata": True}
    found = pm.find_MAP(method="BFGS", model=model, progressbar=False, **options)
    if not PYMC_6:
        return dict(found)
    return {name: values.to_numpy()[0, 0] for name, values in found.posterior.items()}
