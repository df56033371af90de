"""The result of a GLM fit."""

from betark_pm.fitting.glm_fit import GlmFit
from betark_pm.render.document import Summary
from betark_pm.render.fit_sections import glm_summary
from betark_pm.results.estimates import Results, shown


class GlmHacResults(Results):
    """A fitted `GlmHac`. Its `llf` is a quasi-likelihood: no basis for AIC or BIC."""

    _fit: GlmFit
    lags = shown("cov_lags")

    def summary(self, *, level: float | None = None) -> Summary:
        """The fit as text in a terminal, or HTML in a notebook."""
        return glm_summary(self._fit, self._level(level))
