"""The comparator as a method."""

from dataclasses import replace
from typing import cast

from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSQuestion
from betark_pm.fitting.wording import COVARIANCES
from betark_pm.inference.intervals import FromCovariance
from betark_pm.its.answer import Answer, Wording
from betark_pm.its.linear_curves import LinearCurves
from betark_pm.its.methods.interface import Method


class Comparator(Method):
    name, row_label = "glm", "GLM, robust errors"
    astray = frozenset(["unequal-levels"])

    def curves(self, level: float) -> LinearCurves:
        fit = self.paper.comparator
        spec = fit.design.spec.but(link=fit.design.scale.glm.link.name)
        design = cast(ITSDesign, replace(fit.design, spec=spec))
        return LinearCurves(design, FromCovariance(fit.theta, fit.cov, level))

    def answer(self, question: ITSQuestion) -> Answer:
        fit = self.paper.comparator
        wording = Wording("GLM", f"GLM + {COVARIANCES[fit.cov_type]}")
        return Answer(self.name, question, self.curves(question.level), wording, (*fit.cautions,))
