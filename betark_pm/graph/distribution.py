"""The public PyMC distribution."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable

from betark_pm._checks import check_choice
from betark_pm._typing import Array, LinkName, Logp
from betark_pm.data.design import run_positions
from betark_pm.data.time import build_axis
from betark_pm.errors import BoundaryError, InputError, TimeError
from betark_pm.graph import links
from betark_pm.graph.recursion import LOG_DENSITIES, scan_draws
from betark_pm.likelihood.links import get_link
from betark_pm.likelihood.recursion import EDGE


class BetaAutoregressive:
    r"""A beta series whose errors on the link scale follow an autoregression.

    .. math::

        y_t \sim \mathrm{Beta}(\mu_t \phi_t, (1 - \mu_t) \phi_t), \qquad
        g(\mu_t) = \eta_t + \sum_{i=1}^k \rho_i [g(y_{t-i}) - \eta_{t-i}]

    The density is conditional on the first k rows of each unbroken run: their log-density
    is 0. Draws run the recursion in a ``pytensor.scan``.

    Parameters
    ----------
    name : str
        The variable's name in the model. `BetaAutoregressive.dist` takes none.
    eta : tensor, (n,)
        The linear predictor, without the autoregressive part.
    rho : tensor, (k,) or (n, k)
        AR coefficients, for all rows or for each. An empty vector gives a static model.
    phi : tensor, scalar or (n,)
        The precision.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
    time, panel : array, (n,), optional
        Each row's time and unit, sorted by unit and then time. The recursion restarts after a
        gap in time and at each new unit. By default the rows are one run.
    initial : array, (n,), optional
        Draws keep this array's values in the first k rows of each run. The default is
        `observed`; with neither, those rows are drawn without feedback, as in the paper.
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
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
        observed: Any = None,
        dims: str | tuple[str] | None = None,
    ) -> Any:
        if observed is not None:
            values = _proportions(observed, "observed")
            initial = values if initial is None else initial
        inputs, functions = _define(eta, rho, phi, link, time, panel, initial, logp)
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
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
    ) -> TensorVariable:
        """The distribution outside a model, for ``pm.draw`` and ``pm.logp``."""
        inputs, functions = _define(eta, rho, phi, link, time, panel, initial, logp)
        return pm.CustomDist.dist(*inputs, **functions)


def _proportions(values: Any, name: str) -> Array:
    if isinstance(values, pt.Variable):
        values = values.eval(mode="FAST_COMPILE")
    array = np.asarray(values, dtype=float)
    outside = np.flatnonzero(~((array > 0) & (array < 1)))
    if len(outside):
        raise BoundaryError(
            f"`{name}` has {len(outside)} values that are missing or not strictly between 0 and 1, "
            f"first at positions {outside[:5].tolist()}. Leave those rows out and pass `time`, so "
            "that the recursion restarts after each gap."
        )
    return array


def _shape(tensor: TensorVariable) -> tuple[int, ...]:
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    return tuple(pm.draw(tensor.shape, mode="FAST_COMPILE", random_seed=0).tolist())


def _positions(n: int, time: ArrayLike | None, panel: ArrayLike | None) -> Array:
    unit = np.zeros(n, dtype=int) if panel is None else pd.factorize(pd.Series(panel))[0]
    period = np.arange(n) if time is None else build_axis(pd.DataFrame({"t": time}), "t").periods
    if (np.diff(unit) < 0).any() or ((np.diff(unit) == 0) & (np.diff(period) <= 0)).any():
        raise TimeError(
            "The rows must be sorted by unit and then by time, with no time repeated in a unit. "
            "Sort the data first, or let `BetaAR(...).to_pymc()` do it."
        )
    return run_positions(period, unit)


def _define(
    eta: Any,
    rho: Any,
    phi: Any,
    link: str,
    time: ArrayLike | None,
    panel: ArrayLike | None,
    initial: ArrayLike | None,
    logp: str,
) -> tuple[list[TensorVariable], dict[str, Any]]:
    """The inputs of the `CustomDist`, and the functions that define it."""
    get_link(link)
    check_choice("logp", logp, Logp)
    eta, rho, phi = (pt.as_tensor(value).astype("float64") for value in (eta, rho, phi))
    rho = pt.atleast_1d(rho)
    shapes = [np.shape(given) for given in (time, panel, initial) if given is not None]
    shapes += [_shape(tensor) for tensor in (eta, phi) if tensor.ndim]
    if len(set(shapes)) != 1 or len(shapes[0]) != 1 or rho.ndim > 2:
        raise InputError(
            "eta, phi, time, panel and the data must be vectors with one entry a row, and rho "
            f"(k,) or (n, k); got shapes {shapes}. Stack a panel into one vector, with `panel`."
        )
    (n,), lags = shapes[0], _shape(rho)[-1]
    used = pt.constant((_positions(n, time, panel) >= lags).astype(float), dtype="float64")
    given = None if initial is None else pt.constant(_proportions(initial, "initial"))

    def dist(eta: Any, rho: Any, phi: Any, size: Any) -> TensorVariable:
        draws = scan_draws(eta, rho, phi, used, lags=lags, link=link, initial=given)
        draws = pt.clip(draws, EDGE, 1 - EDGE)
        return pt.specify_shape(draws if given is None else pt.switch(used, draws, given), (n,))

    def density(y: Any, eta: Any, rho: Any, phi: Any) -> TensorVariable:
        terms = LOG_DENSITIES[logp](y, eta, rho, phi, used, lags=lags, link=link)
        return check_parameters(
            pt.switch((y > 0) & (y < 1), terms, -np.inf), phi > 0, msg="phi > 0"
        )

    def support_point(rv: Any, size: Any, eta: Any, rho: Any, phi: Any) -> TensorVariable:
        return links.inverse(link, eta)[0]

    inputs = [pt.broadcast_to(eta, (n,)), rho, pt.broadcast_to(phi, (n,))]
    return inputs, {"dist": dist, "logp": density, "support_point": support_point}
