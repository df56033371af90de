"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from betark_pm.kinds import Array

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
    import arviz as az
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr
    from pytensor.compile.mode import Mode
    from pytensor.link.vm import VMLinker

PYMC_6 = int(pm.__version__.split(".")[0]) >= 6


class Op(pytensor.graph.Op):
    """An `Op` whose gradient is `pullback`, which PyTensor 2 knows as `L_op`."""

    if not PYMC_6:

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)


def scan_mode() -> Mode | None:
    """The mode of a scan's body. PyTensor 2 optimises it fully, even with compiling turned off."""
    uncompiled = not pytensor.config.cxx or pytensor.config.mode == "FAST_COMPILE"
    if PYMC_6 or not uncompiled:
        return None
    return Mode(VMLinker(use_cloop=False, c_thunks=False), "merge")


def jacobian_by_rows(vector: Any, wrt: Any) -> Any:
    """`jacobian(vectorize=False)`, whose own loop cannot be given a mode."""
    return pytensor.scan(
        lambda i, values, at: pytensor.grad(values[i], at),
        sequences=pt.arange(vector.shape[0]),
        non_sequences=[vector, wrt],
        mode=scan_mode(),
        return_updates=False,
    )


@contextmanager
def quiet() -> Iterator[None]:
    """Without the notices that users cannot act on, or that our diagnostics put better."""
    with warnings.catch_warnings():
        # The products in these models are too small to gain from BLAS.
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        warnings.filterwarnings("ignore", r"(?s).*is faster on contiguous arrays")
        warnings.filterwarnings("ignore", r"This process .* is multi-threaded", DeprecationWarning)
        # Warm-up steps overshoot into overflow, and are rejected.
        warnings.filterwarnings("ignore", ".* encountered in ", RuntimeWarning)
        yield


def find_map(model: pm.Model, *, max_iterations: int) -> dict[str, Array]:
    """`pm.find_MAP` from the model's initial point, quietly."""
    options: dict[str, Any] = {"options": {"maxiter": max_iterations}}
    if PYMC_6:
        options = {"maxiter": max_iterations, "jitter": False, "return_inferencedata": True}
    found = pm.find_MAP(method="BFGS", model=model, progressbar=False, **options)
    if not PYMC_6:
        return dict(found)
    return {name: values.to_numpy()[0, 0] for name, values in found.posterior.items()}


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """What the installed ArviZ takes: an `InferenceData` or a `DataTree`."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def group(idata: Any, name: str) -> xr.Dataset:
    found = idata[name]
    return found if isinstance(found, xr.Dataset) else found.to_dataset()
