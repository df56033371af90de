"""NUTS by nutpie or by PyMC, with the draws as plain arrays."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import join_nonshared_inputs

from betark_pm.kinds import Array
from betark_pm.pymc_model import compat

# ArviZ's names, and nutpie's where they differ.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


class Chains(NamedTuple):
    """Every array starts with the axes (chain, draw)."""

    values: dict[str, Array]
    statistics: dict[str, Array]


def _arrays(trace: Any, group: str, names: Mapping[str, str]) -> dict[str, Array]:
    found = compat.group(trace, group)
    return {ours: found[theirs].to_numpy() for ours, theirs in names.items()}


def _run_nutpie(compiled: Any, *, random_seed: Any, progressbar: bool, **options: Any) -> Any:
    import nutpie

    seed = int(np.random.default_rng(random_seed).integers(2**62))
    return nutpie.sample(
        compiled, seed=seed, progress_bar=progressbar, save_warmup=False, **options
    )


class Callback:
    """nutpie calling a PyTensor function, which loads from the disk cache in about a second.

    nutpie's own compiler takes 15 seconds or more on every call. The price is that chains take
    turns. The function follows the model's shared variables, so it can be run on new data.
    """

    def __init__(self, model: pm.Model, names: Sequence[str]) -> None:
        self._names = names
        with compat.exclusive():
            point = model.initial_point(random_seed=0)
            outputs = [model.logp(), *model.replace_rvs_by_values([model[n] for n in names])]
            (logp, *shown), joined = join_nonshared_inputs(point, outputs, model.value_vars)
            logp = pm.pytensorf.rewrite_pregrad(logp)
            self._density = compile_graph([joined], [logp, pytensor.grad(logp, joined)])
            self._expand = compile_graph([joined], shown, mode="FAST_COMPILE")
        self._density.trust_input = True
        self._start = np.concatenate([point[value.name].ravel() for value in model.value_vars])
        # Each chain has a thread, and a PyTensor function has one workspace.
        self._lock = threading.Lock()

    def _evaluate(self, position: Array) -> tuple[float, Array]:
        with self._lock, np.errstate(all="ignore"):
            logp, gradient = self._density(position)
            return float(logp), gradient

    def _jittered(self, seed: int) -> Array:
        return self._start + np.random.default_rng(seed).uniform(-1, 1, len(self._start))

    def __call__(self, **options: Any) -> Chains:
        from nutpie.compiled_pyfunc import from_pyfunc

        compiled = from_pyfunc(
            len(self._start),
            lambda: self._evaluate,
            lambda *_: lambda position: {"position": np.array(position)},
            [np.dtype("float64")],
            [self._start.shape],
            ["position"],
            make_initial_point_fn=self._jittered,
        )
        with compat.exclusive():
            self._evaluate(self._start)
        options["cores"] = 1
        trace = _run_nutpie(compiled, **options)
        positions = compat.group(trace, "posterior")["position"].to_numpy()
        draws = [self._expand(position) for position in positions.reshape(-1, len(self._start))]
        values = {
            name: np.reshape(column, positions.shape[:2] + column[0].shape)
            for name, column in zip(self._names, zip(*draws, strict=True), strict=True)
        }
        return Chains(values, _arrays(trace, "sample_stats", _STATISTICS))


def with_nutpie(model: pm.Model, names: Sequence[str], **options: Any) -> Chains:
    """By nutpie's own compiler, whose chains run side by side."""
    import nutpie

    with compat.exclusive():
        compiled = nutpie.compile_pymc_model(model, var_names=names)
    trace = _run_nutpie(compiled, **options)
    values = _arrays(trace, "posterior", {name: name for name in names})
    return Chains(values, _arrays(trace, "sample_stats", _STATISTICS))


def with_pymc(model: pm.Model, names: Sequence[str], **options: Any) -> Chains:
    with compat.exclusive():
        options |= {"quiet": not options["progressbar"], "compute_convergence_checks": False}
        trace = pm.sample(model=model, var_names=names, nuts_sampler="pymc", **options)
    values = _arrays(trace, "posterior", {name: name for name in names})
    return Chains(values, _arrays(trace, "sample_stats", {name: name for name in _STATISTICS}))
