"""The public PyMC distribution."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pytensor.graph import rewrite_graph
from pytensor.tensor import TensorVariable

from betark_pm.checks import check_choice
from betark_pm.design.arrays import run_positions
from betark_pm.errors import BoundaryError, InputError, TimeError
from betark_pm.kinds import Array, LinkName, Logp
from betark_pm.likelihood.links import get_link
from betark_pm.likelihood.recursion import EDGE
from betark_pm.pymc_model import links
from betark_pm.pymc_model.recursion import LOG_DENSITIES, scan_draws
from betark_pm.table.time import build_axis


class BetaAutoregressive:
    r"""A beta series whose errors on the link scale follow an autoregression.

    .. math::

        y_t \sim \mathrm{Beta}(\mu_t \phi_t, (1 - \mu_t) \phi_t), \qquad
        g(\mu_t) = \eta_t + \sum_{i=1}^k \rho_i [g(y_{t-i}) - \eta_{t-i}] + s_t

    The density is conditional on the first k rows of each unbroken run: their log-density
    is 0. Draws run the recursion in a ``pytensor.scan``.

    Parameters
    ----------
    name : str
        The variable's name in the model. `BetaAutoregressive.dist` takes none.
    eta : tensor, scalar or (n,)
        The linear predictor, without the autoregressive part.
    rho : tensor, (k,) or (n, k)
        AR coefficients, for all rows or for each. An empty vector gives a static model.
    phi : tensor, scalar or (n,)
        The precision.
    shock : tensor, scalar or (n,), default 0
        s_t, such as a shock that the units of a panel share. Unlike a term of `eta`, it carries
        forward through rho.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
    time, panel : array, (n,), optional
        Each row's time and unit, sorted by unit and then time. The recursion restarts after a
        gap in time and at each new unit. By default the rows are one run.
    initial : array, (n,), optional
        Draws keep this array's values in the first k rows of each run; its other rows are not
        read. The default is `observed`. With neither, those rows are drawn without feedback, as
        in the paper.
    logp : {"closed", "scan"}
        The log-density in closed form, or as PyMC derives it from the scan, which is slower.
    observed, dims
        As for any PyMC distribution. Leave missing rows out, and pass `time`.

    Examples
    --------
    >>> import numpy as np, pymc as pm, betark_pm as bp
    >>> y = np.array([0.30, 0.32, 0.31, 0.35, 0.33])
    >>> with pm.Model() as model:
    ...     level, rho = pm.Normal("level"), pm.Uniform("rho", -1, 1, shape=1)
    ...     _ = bp.BetaAutoregressive("y", eta=level, rho=rho, phi=500, observed=y)
    >>> model.observed_RVs
    [y]
    """

    def __new__(
        cls,
        name: str,
        *,
        eta: Any,
        rho: Any,
        phi: Any,
        shock: Any = 0.0,
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
        observed: Any = None,
        dims: str | tuple[str] | None = None,
    ) -> Any:
        if observed is not None:
            observed = observed if isinstance(observed, pt.Variable) else _values(observed)
            _check_proportions(_values(observed), "observed")
            initial = observed if initial is None else initial
        inputs, functions = _define((eta, rho, phi, shock), link, time, panel, initial, logp)
        if observed is None:
            functions["default_transform"] = pm.distributions.transforms.logodds
        return pm.CustomDist(name, *inputs, **functions, observed=observed, dims=dims)

    @classmethod
    def dist(
        cls,
        *,
        eta: Any,
        rho: Any,
        phi: Any,
        shock: Any = 0.0,
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
    ) -> TensorVariable:
        """The distribution outside a model, for ``pm.draw`` and ``pm.logp``."""
        inputs, functions = _define((eta, rho, phi, shock), link, time, panel, initial, logp)
        return pm.CustomDist.dist(*inputs, **functions)


def _values(values: Any) -> Array:
    if isinstance(values, pt.Variable):
        values = values.eval(mode="FAST_COMPILE")
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _check_proportions(values: Array, name: str) -> None:
    outside = np.flatnonzero(~((values > 0) & (values < 1)))
    if len(outside):
        raise BoundaryError(
            f"`{name}` has {len(outside)} values that are missing or not strictly between 0 and 1, "
            f"first at positions {outside[:5].tolist()}. Leave those rows out and pass `time`, so "
            "that the recursion restarts after each gap."
        )


def _shape(value: Any) -> tuple[int, ...]:
    if not isinstance(value, pt.Variable):
        return np.shape(value)
    if None not in value.type.shape:
        return tuple(value.type.shape)
    # Shape inference alone, so that priors which cannot be drawn from still have a shape.
    shape = rewrite_graph(value.shape, include=("ShapeOpt", "canonicalize"))
    return tuple(pm.draw(shape, mode="FAST_COMPILE", random_seed=0).tolist())


def _positions(n: int, time: ArrayLike | None, panel: ArrayLike | None) -> Array:
    unit = np.zeros(n, dtype=int) if panel is None else pd.factorize(pd.Series(panel))[0]
    if (unit < 0).any():
        raise InputError("`panel` has missing values. Name every row's unit, or leave it out.")
    period = (
        np.arange(n) if time is None else build_axis(pd.DataFrame({"time": time}), "time").periods
    )
    if (np.diff(unit) < 0).any() or ((np.diff(unit) == 0) & (np.diff(period) <= 0)).any():
        raise TimeError(
            "The rows must be sorted by unit and then by time, with no time repeated in a unit. "
            "Sort the data first, or let `BetaAR(...).to_pymc()` do it."
        )
    return run_positions(period, unit)


def _rows_and_lags(rho: TensorVariable, **vectors: Any) -> tuple[int, int]:
    shapes = {name: shape for name, value in vectors.items() if (shape := _shape(value))}
    *rows, lags = _shape(rho)
    found = {*shapes.values(), tuple(rows)} - {()}
    if len(found) != 1 or len(min(found)) != 1:
        got = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(
            "The data, eta, phi, shock, time and panel need one entry a row, and rho the shape "
            f"(k,) or (n, k); got rho {(*rows, lags)}, {got or 'and no vector'}. Give eta an entry "
            "for each row, and stack a panel into one vector, with `panel`."
        )
    return min(found)[0], lags


def _define(
    parameters: tuple[Any, ...],
    link: str,
    time: ArrayLike | None,
    panel: ArrayLike | None,
    initial: Any,
    logp: str,
) -> tuple[list[TensorVariable], dict[str, Any]]:
    """The inputs of the `CustomDist`, and the functions that define it."""
    get_link(link)
    check_choice("logp", logp, Logp)
    eta, rho, phi, shock = (
        pt.cast(value, "float64") if isinstance(value, pt.Variable) else pt.constant(_values(value))
        for value in parameters
    )
    rho = pt.atleast_1d(rho)
    n, lags = _rows_and_lags(
        rho, eta=eta, phi=phi, shock=shock, time=time, panel=panel, data=initial
    )
    later = _positions(n, time, panel) >= lags
    if not later.any():
        raise InputError(
            f"No unbroken run is longer than the {lags} lags of rho, so no row would count. To "
            "give each row its own AR(1) coefficient, shape rho as (n, 1)."
        )
    used = pt.constant(later.astype(float))
    inputs = [pt.broadcast_to(eta, (n,)) if eta.ndim == 0 else eta, rho, phi, shock]
    if initial is not None:
        _check_proportions(np.where(later, 0.5, _values(initial)), "initial")
        is_symbolic = isinstance(initial, pt.Variable)
        inputs.append(initial if is_symbolic else pt.constant(_values(initial)))

    def dist(eta: Any, rho: Any, phi: Any, shock: Any, *given_and_size: Any) -> TensorVariable:
        given = None if initial is None else given_and_size[0]
        draws = scan_draws(eta, rho, phi, used, lags=lags, link=link, shock=shock, initial=given)
        draws = pt.clip(draws, EDGE, 1 - EDGE)
        return pt.specify_shape(draws if given is None else pt.switch(used, draws, given), (n,))

    def density(y: Any, eta: Any, rho: Any, phi: Any, shock: Any, *_: Any) -> TensorVariable:
        inside = (y > 0) & (y < 1)
        # A stand-in keeps NaN out of the later rows, so that the sum is -inf.
        y = pt.switch(inside, y, 0.5)
        terms = LOG_DENSITIES[logp](y, eta, rho, phi, used, lags=lags, link=link, shock=shock)
        return check_parameters(pt.switch(inside, terms, -np.inf), phi > 0, msg="phi > 0")

    def support_point(rv: Any, size: Any, eta: Any, *_: Any) -> TensorVariable:
        return links.inverse(link, eta)[0]

    return inputs, {"dist": dist, "logp": density, "support_point": support_point}
