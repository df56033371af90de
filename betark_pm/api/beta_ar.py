"""Beta regression with autoregressive errors, from a formula."""

from collections.abc import Sequence

import pandas as pd

from betark_pm.api.bayesian import Bayesian
from betark_pm.checks import emit
from betark_pm.design.build import formula_design
from betark_pm.design.specification import FitOptions, FormulaSpecification
from betark_pm.fitting.likelihood_fit import fit_likelihood
from betark_pm.fitting.model import Model
from betark_pm.kinds import Boundary, Covariance, DateOrder, Engine, FamilyName, LinkName, Logp
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.table.table import Table


class BetaAR(Bayesian):
    r"""Beta regression with AR(k) errors on the link scale.

    .. math::

        y_t \sim \mathrm{Beta}(\mu_t \phi_t, (1 - \mu_t) \phi_t), \quad
        g(\mu_t) = x_t'b + \sum_{i=1}^k \rho_i [g(y_{t-i}) - x_{t-i}'b], \quad
        \log \phi_t = z_t'd

    The likelihood is conditional on the first k rows of each unbroken run. A gap in time, a
    missing value or a new unit starts a new run.

    Parameters
    ----------
    formula : str
        The outcome and its mean, such as ``"y ~ t + post"``.
    data : pandas.DataFrame
        Rows may come in any order if `time` is given. It is never changed.
    lags : int or list of int
        The order k. With 0 this is a static regression. A list, such as ``[1, 12]``, fits only
        those lags; k is then the longest.
    family : {"beta", "beta-binomial"}, optional
        "beta-binomial" is for whole counts out of `denominator`, and takes exact 0s and 1s as
        they are (docs/linden.md). The default is the beta.
    precision : str, default "~ 1"
        The terms of log(phi).
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}
    time : str or pair of str, optional
        The column of times, or a year column and a month, quarter or week column. By default
        the rows are consecutive.
    panel : str, optional
        The column that names each row's unit. Units share all the parameters.
    denominator : str, optional
        A column of totals, if the outcome is a count.
    per : float, default 1
        100 for percentages, 1000 for a rate per 1,000.
    boundary : {"refuse", "squeeze", "drop"}
        What to do if some outcomes are exactly 0 or 1.
    freq, date_order : str, optional
        The frequency of the times, and "dmy" or "mdy", where the column leaves them open.

    Examples
    --------
    >>> import betark_pm as bp
    >>> data = bp.simulate_its(length=200, start=0.3, cv=0.05, rho=[0.5], seed=1)
    >>> fit = bp.BetaAR("y ~ t", data, lags=1, time="t").fit(engine="newton")
    >>> list(fit.params.index), fit.nobs
    (['Intercept', 't', 'rho1', 'precision:Intercept'], 199)
    """

    def __init__(
        self,
        formula: str,
        data: pd.DataFrame,
        *,
        lags: int | Sequence[int] = 1,
        family: FamilyName | None = None,
        precision: str = "~ 1",
        link: LinkName = "logit",
        time: str | Sequence[str] | None = None,
        panel: str | None = None,
        denominator: str | None = None,
        per: float = 1.0,
        boundary: Boundary = "refuse",
        freq: str | None = None,
        date_order: DateOrder | None = None,
    ) -> None:
        spec = FormulaSpecification.of(locals())
        self._model = Model(formula_design(Table.of(data), spec))

    def _results(self, options: FitOptions) -> BetaARResults:
        return BetaARResults(self, fit_likelihood(self._model, options))

    def fit(
        self,
        *,
        engine: Engine = "map",
        cov: Covariance = "oim",
        cov_lags: int | None = None,
        logp: Logp = "closed",
    ) -> BetaARResults:
        """Find the maximum likelihood estimate.

        Parameters
        ----------
        engine : {"map", "newton"}
            "map" runs ``pm.find_MAP`` under flat priors and takes a PyTensor Hessian. "newton"
            maximises the same likelihood with analytic derivatives, and does not load PyMC.
        cov : {"oim", "driscoll-kraay", "cluster", "pcse"}
            The Wald covariance: observed information, or one that is robust in a panel.
        cov_lags : int, optional
            The Bartlett lag of "driscoll-kraay". The default is `lags`.
        logp : {"closed", "scan"}
            For "map": the log-density in closed form, or through the scan, which is far slower.

        Returns
        -------
        BetaARResults
            Also for a fit that failed: see its `converged` and `warnings`.
        """
        result = self._results(FitOptions(engine=engine, cov=cov, cov_lags=cov_lags, logp=logp))
        emit(result.cautions)
        return result
