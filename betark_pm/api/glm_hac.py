"""The comparator: a quasi-binomial logit with errors robust to autocorrelation."""

from collections.abc import Sequence

import pandas as pd

from betark_pm.checks import check_lags, emit
from betark_pm.design.build import formula_design
from betark_pm.design.estimable import check_rank
from betark_pm.design.specification import FormulaSpecification
from betark_pm.errors import InputError
from betark_pm.fitting.glm_fit import fit_comparator
from betark_pm.inference import panel
from betark_pm.kinds import DateOrder, HacCovariance
from betark_pm.results.comparator import GlmHacResults
from betark_pm.table.table import Table


class GlmHac:
    """A quasi-binomial logit with Newey-West errors: Stata's ``glm, vce(hac nwest k)``.

    Exact 0s and 1s are accepted, and every row has the same weight.

    Parameters
    ----------
    formula, data, time, panel, denominator, per, freq, date_order
        As for `BetaAR`.
    lags : int
        The last lag of the Bartlett kernel. Lags go by time, within units.

    Examples
    --------
    >>> import betark_pm as bp
    >>> data = bp.simulate_its(length=100, start=0.3, rho=[0.5], seed=1)
    >>> fit = bp.GlmHac("y ~ t", data, lags=2, time="t").fit()
    >>> list(fit.tidy().index), fit.nobs
    (['Intercept', 't'], 100)
    """

    def __init__(
        self,
        formula: str,
        data: pd.DataFrame,
        *,
        lags: int = 1,
        time: str | Sequence[str] | None = None,
        panel: str | None = None,
        denominator: str | None = None,
        per: float = 1.0,
        freq: str | None = None,
        date_order: DateOrder | None = None,
    ) -> None:
        spec = FormulaSpecification.of(locals(), keep_bounds=True)
        self.design = design = formula_design(Table.of(data), spec)
        self.lags = check_lags(lags)
        rows, terms = design.x.shape
        if rows <= max(terms, lags):
            raise InputError(
                f"Too few rows: {rows} are complete, for {terms} terms and {lags} lags. Use fewer "
                "of those, or more periods."
            )
        check_rank(design.x, design.encoder.x_names, "mean")

    def fit(
        self, *, cov: HacCovariance = "newey-west", small_sample: bool = False
    ) -> GlmHacResults:
        """Fit by quasi-likelihood.

        Parameters
        ----------
        cov : {"newey-west", "driscoll-kraay", "cluster"}
            The last two are for panels. Cluster errors have the factor G / (G - 1) for G units.
        small_sample : bool, default False
            Multiply the covariance by n / (n - p), for n rows and p terms.
        """
        panel.check_covariance(self.design, cov, None, HacCovariance)
        result = GlmHacResults(fit_comparator(self.design, self.lags, cov, small_sample))
        emit(result.cautions)
        return result
