"""The comparator: the GLM of the outcome's type, with errors robust to autocorrelation."""

from dataclasses import dataclass

import numpy as np

from betark_pm.design.arrays import Design
from betark_pm.errors import BetarkWarning, ConvergenceWarning
from betark_pm.fitting.fit import Fit
from betark_pm.inference import panel
from betark_pm.inference.comparator import glm_hac
from betark_pm.kinds import HacCovariance
from betark_pm.likelihood.noise import perfect_fit


@dataclass(frozen=True, eq=False)
class GlmFit(Fit):
    small_sample: bool

    @property
    def cautions(self) -> list[BetarkWarning]:
        found = panel.covariance_cautions(self.design, self.cov_type)
        bounds = "all 0 or all 1" if self.design.scale.bounds[1] == 1 else "all 0"
        text = (
            "The GLM did not converge, so it has no standard errors. A term probably picks "
            f"out rows that are {bounds}: remove it, or merge its levels."
        )
        return found if self.converged else [*found, ConvergenceWarning(text, code="glm-failed")]


def fit_comparator(design: Design, lags: int, cov: HacCovariance, small: bool = False) -> GlmFit:
    glm = design.scale.glm
    totals, small = design.totals if glm.weighted else None, small or glm.small_sample
    found, matrix = glm_hac(
        design.y[None], design.x, design.period, design.unit, lags, cov, glm.link, totals
    )
    if np.mean(found.residuals**2) < 1e-14 * design.y.var():
        raise perfect_fit(design.outcome.name)
    rows, terms = design.x.shape
    matrix = matrix[0] * (rows / (rows - terms) if small else 1)
    state = float(found.llf[0]), rows, bool(found.converged[0])
    return GlmFit(design, design.encoder.x_names, found.params[0], matrix, *state, cov, lags, small)
