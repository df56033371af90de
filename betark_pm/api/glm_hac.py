"""The comparator: a quasi-binomial logit with errors robust to autocorrelation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from betark_pm.checks import check_lags, emit
from betark_pm.design.arrays import Design, check_rank
from betark_pm.design.formula import formula_design
from betark_pm.errors import ConvergenceWarning, InputError
from betark_pm.inference import panel, sandwich
from betark_pm.kinds import DateOrder, HacCovariance
from betark_pm.likelihood.glm import fit_glm
from betark_pm.likelihood.noise import perfect_fit
from betark_pm.render import fit_sections as tables
from betark_pm.render.document import Section, Summary
from betark_pm.results.estimates import Results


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
        self.lags = check_lags(lags)
        self.design = design = formula_design(
            formula,
            data,
            time=time,
            panel=panel,
            denominator=denominator,
            per=per,
            boundary="keep",
            freq=freq,
            date_order=date_order,
        )
        rows, terms = design.x.shape
        if rows <= max(terms, lags):
            raise InputError(
                f"Too few rows: {rows} are complete, for {terms} terms and {lags} lags. Use fewer "
                "of those, or more periods."
            )
        check_rank(design.x, design.encoder.x_names, "mean")

    def fit(
        self, *, cov: HacCovariance = "newey-west", small_sample: bool = False
    ) -> "GlmHacResults":
        """Fit by quasi-likelihood.

        Parameters
        ----------
        cov : {"newey-west", "driscoll-kraay", "cluster"}
            The last two are for panels. Cluster errors have the factor G / (G - 1) for G units.
        small_sample : bool, default False
            Multiply the covariance by n / (n - p), for n rows and p terms.
        """
        panel.check_covariance(self.design, cov, None, HacCovariance)
        result = GlmHacResults(self.design, self.lags, cov, small_sample=small_sample)
        emit(result._problems)
        return result


class GlmHacResults(Results):
    """A fitted `GlmHac`. Its `llf` is the Bernoulli quasi-likelihood: no basis for AIC or BIC."""

    def __init__(
        self, design: Design, lags: int, cov: HacCovariance, *, small_sample: bool = False
    ) -> None:
        found, (rows, terms) = fit_glm(design.y[None], design.x), design.x.shape
        if np.mean(found.residuals**2) < 1e-14 * design.y.var():
            raise perfect_fit(design.outcome.name)
        if cov == "newey-west":
            meat = sandwich.newey_west(
                found.basis, found.residuals, design.period, design.unit, lags
            )
        elif cov == "cluster":
            meat = sandwich.cluster(found.basis * found.residuals.T, design.unit)
        else:
            meat = sandwich.driscoll_kraay(found.basis * found.residuals.T, design.period, lags)
        super().__init__(
            design,
            design.encoder.x_names,
            found.params[0],
            found.sandwich(meat)[0] * (rows / (rows - terms) if small_sample else 1),
            llf=float(found.llf[0]),
            nobs=rows,
            converged=bool(found.converged[0]),
            cov_type=cov,
        )
        self.lags, self._small_sample = lags, small_sample
        self._problems = panel.covariance_cautions(design, cov)
        if not self.converged:
            text = (
                "The GLM did not converge, so it has no standard errors. A term probably picks "
                "out rows that are all 0 or all 1: remove it, or merge its levels."
            )
            self._problems.append(ConvergenceWarning(text))

    def _errors_line(self) -> str:
        factor = "the factor n / (n - p)" if self._small_sample else "no finite-sample factor"
        if self.cov_type == "cluster":
            factor = "the factor G / (G - 1)" + (" times n / (n - p)" if self._small_sample else "")
        return f"{tables.covariance_name(self.cov_type, self.lags)}, with {factor}"

    def summary(self, *, level: float = 0.95) -> Summary:
        """The fit as text in a terminal, or HTML in a notebook."""
        state = "converged" if self.converged else "DID NOT CONVERGE"
        lines = [
            tables.data_line(self._design, self.nobs),
            f"Model: quasi-binomial GLM, logit link, {state}. Errors: {self._errors_line()}.",
        ]
        return Summary(
            [
                Section(f"Fractional regression of {tables.outcome_name(self._design)}", lines),
                Section("Wald tests", [tables.coefficients(self.tidy(level=level), level)]),
                tables.bullets("Notes", self.notes),
                tables.bullets("Warnings", self.warnings),
            ]
        )
