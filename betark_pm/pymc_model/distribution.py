"""The public PyMC distribution."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable

from betark_pm.checks import check_choice
from betark_pm.kinds import LinkName, Logp
from betark_pm.likelihood.recursion import EDGE
from betark_pm.outcomes.links import get_link
from betark_pm.pymc_model import arguments, families, links
from betark_pm.pymc_model.recursion import LOG_DENSITIES, scan_draws


class BetaAutoregressive:
    r"""A beta series whose errors on the link scale follow an autoregression.

    .. math::

        y_t \sim \mathrm{Beta}(\mu_t \phi_t, (1 - \mu_t) \phi_t), \qquad
        g(\mu_t) = \eta_t + \sum_{i=1}^k \rho_i [g(y_{t-i}) - \eta_{t-i}] + s_t

    With `denominator` it is a series of beta-binomial counts, whose errors are smoothed by half
    an event so that 0 has one (docs/linden.md).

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
    denominator : tensor, scalar or (n,), optional
        Each row's total. The variable is then a count.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
    time, panel : array, (n,), optional
        Each row's time and unit, sorted by unit and then time. The recursion restarts after a
        gap in time and at each new unit. By default the rows are one run. As ``pm.Data`` they
        must be numbers, and the time keeps its first step when the data are changed.
    initial : array, (n,), optional
        Draws keep this array's values in the first k rows of each run; its other rows are not
        read. The default is `observed`. With neither, those rows are drawn without feedback, as
        in the paper. So are they if `observed` is a placeholder, the same in every row.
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
        denominator: Any = None,
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
        observed: Any = None,
        dims: str | tuple[str] | None = None,
    ) -> Any:
        if observed is not None and not isinstance(observed, pt.Variable):
            observed = arguments.values_of(observed)
        parameters = {"eta": eta, "rho": rho, "phi": phi, "shock": shock, "totals": denominator}
        inputs, functions = _define(parameters, link, time, panel, initial, logp, observed)
        if observed is None and denominator is None:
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
        denominator: Any = None,
        link: LinkName = "logit",
        time: ArrayLike | None = None,
        panel: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        logp: Logp = "closed",
    ) -> TensorVariable:
        """The distribution outside a model, for ``pm.draw`` and ``pm.logp``."""
        parameters = {"eta": eta, "rho": rho, "phi": phi, "shock": shock, "totals": denominator}
        inputs, functions = _define(parameters, link, time, panel, initial, logp)
        return pm.CustomDist.dist(*inputs, **functions)


def _define(
    parameters: dict[str, Any],
    link: str,
    time: Any,
    panel: Any,
    initial: Any,
    logp: str,
    observed: Any = None,
) -> tuple[list[TensorVariable], dict[str, Any]]:
    """The inputs of the `CustomDist`, and the functions that define it."""
    get_link(link)
    check_choice("logp", logp, Logp)
    may_be_placeholder = initial is None
    parameters = parameters | {"initial": observed if initial is None else initial}
    named, lags = arguments.prepare(parameters, time, panel, observed)
    dtype = "int64" if "totals" in named else "float64"

    def unpack(inputs: tuple[Any, ...]) -> tuple[dict[str, Any], Any]:
        given = dict(zip(named, inputs, strict=False))
        initial = given.pop("initial", None)
        return given | {"lags": lags, "link": link}, initial

    def dist(*inputs_and_size: Any) -> TensorVariable:
        given, initial = unpack(inputs_and_size)
        totals = given.get("totals")
        if initial is not None:
            kept = pt.eq(given["used"], 0) & families.possible(initial, totals)
            if may_be_placeholder:
                kept &= pt.neq(initial.min(), initial.max())
            given["initial"] = kept, initial
        draws = scan_draws(**given)
        draws = pt.clip(draws, *np.array([[EDGE], [1 - EDGE]])) if totals is None else 1 * draws
        if initial is not None:
            draws = pt.switch(kept, initial, draws)
        return pt.specify_shape(pt.cast(draws, dtype), (given["used"].shape[0],))

    def density(y: Any, *inputs: Any) -> TensorVariable:
        given, _ = unpack(inputs)
        inside = families.possible(y, given.get("totals"))
        # A stand-in keeps NaN out of the later rows, so that the sum is -inf.
        terms = LOG_DENSITIES[logp](pt.switch(inside, y, 0 if "totals" in given else 0.5), **given)
        return check_parameters(pt.switch(inside, terms, -np.inf), given["phi"] > 0, msg="phi > 0")

    def support_point(rv: Any, size: Any, *inputs: Any) -> TensorVariable:
        given, _ = unpack(inputs)
        mu = links.inverse(link, given["eta"])[0]
        return pt.round(mu * given["totals"]).astype(dtype) if "totals" in given else mu

    functions = {"dist": dist, "logp": density, "support_point": support_point}
    return list(named.values()), functions | {"dtype": dtype}
