"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from betark_pm.kinds import Array

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
    import arviz as az
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr
    from pytensor.compile.mode import Mode
    from pytensor.graph.traversal import applys_between
    from pytensor.link.vm import VMLinker
    from pytensor.scan.op import Scan

PYMC_6 = int(pm.__version__.split(".")[0]) >= 6
UNCOMPILED = Mode(VMLinker(use_cloop=False, c_thunks=False), "merge")
_LOCK = threading.RLock()


class Op(pytensor.graph.Op):
    """An `Op` whose gradient is `pullback`, which PyTensor 2 knows as `L_op`."""

    if not PYMC_6:

        def L_op(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
            return self.pullback(inputs, outputs, cotangents)


def scan_mode(*, uncompiled: bool = False) -> Mode | None:
    """The mode of a scan's body. PyTensor 2 optimises it fully, even with compiling turned off."""
    uncompiled |= not pytensor.config.cxx or pytensor.config.mode == "FAST_COMPILE"
    return UNCOMPILED if uncompiled and not PYMC_6 else None


def uncompile_scans(outputs: Any) -> None:
    """PyTensor 3 takes no mode in `scan`, and gives the body C code unless the node has one."""
    for node in applys_between([], outputs):
        if PYMC_6 and isinstance(node.op, Scan):
            node.op.mode = UNCOMPILED
            uncompile_scans(node.op.inner_outputs)


def jacobian_by_rows(vector: Any, wrt: Any) -> Any:
    """`jacobian(vectorize=False)`, whose own loop cannot be given a mode."""
    return pytensor.scan(
        lambda i, values, at: pytensor.grad(values[i], at),
        sequences=pt.arange(vector.shape[0]),
        non_sequences=[vector, wrt],
        mode=scan_mode(uncompiled=True),
        return_updates=False,
    )


@cache
def _look_for_blas() -> None:
    """PyTensor 2 looks once, and complains if it finds none. Our products are too small to gain."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        _ = pytensor.config.blas__ldflags


class _NoCLoop(threading.local):
    """PyTensor builds its C loop on import even for modes that never use it, or does without."""

    active = False

    def find_spec(self, name: str, *_: Any, **__: Any) -> None:
        if self.active and name == "pytensor.link.c.cvm":
            raise ImportError("This thread is running PyTensor uncompiled.")


sys.meta_path.insert(0, _no_c_loop := _NoCLoop())


@contextmanager
def exclusive(*, compiles: bool = True) -> Iterator[None]:
    """One thread at a time: PyTensor sets its own flags as it works, and reuses workspaces."""
    # Trial steps overshoot into overflow, and are rejected. NumPy's setting is the thread's own.
    with _LOCK, np.errstate(all="ignore"):
        if compiles and not PYMC_6:
            _look_for_blas()
        before, _no_c_loop.active = _no_c_loop.active, not compiles
        try:
            yield
        finally:
            _no_c_loop.active = before


class UncompiledModel(pm.Model):
    def compile_fn(self, *args: Any, **options: Any) -> Any:
        return super().compile_fn(*args, **options | {"mode": UNCOMPILED})


def find_map(model: UncompiledModel) -> dict[str, Array]:
    """`pm.find_MAP` from the model's initial point."""
    options: dict[str, Any] = {}
    if PYMC_6:
        options = {"jitter": False, "return_inferencedata": True}
        options["compile_kwargs"] = {"mode": UNCOMPILED}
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
