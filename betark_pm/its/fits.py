"""The methods fitted to one ITS specification, each at most once, and which gives the headline."""

import platform
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import metadata
from typing import Any, Self

import numpy as np
import pandas as pd

from betark_pm.design.build import vary
from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import FitOptions, ITSQuestion
from betark_pm.errors import InputError
from betark_pm.fitting.forecasting import Forecast
from betark_pm.inference.panel import check_covariance
from betark_pm.its.answer import Answer
from betark_pm.its.curves import Curves
from betark_pm.its.designs import Designs
from betark_pm.its.effects import average_effect
from betark_pm.its.methods.adaptive import Adaptive
from betark_pm.its.methods.comparator import Comparator
from betark_pm.its.methods.interface import Method
from betark_pm.its.methods.likelihood import Calibrated, Wald
from betark_pm.its.paper import Paper
from betark_pm.kinds import Covariance, ITSMethod
from betark_pm.version import __version__

METHODS = {method.name: method for method in (Adaptive, Calibrated, Wald, Comparator)}


@dataclass(frozen=True, eq=False)
class Fits:
    """`answers` and `checks` are those made so far, which every `Analysis` shares.

    A check's key is its name, method and level.
    """

    paper: Paper
    answers: dict[str, Answer] = field(default_factory=dict)
    checks: dict[tuple[str, str, float], pd.DataFrame | Forecast | InputError] = field(
        default_factory=dict
    )

    @classmethod
    def of(cls, designs: Designs, options: FitOptions, refine: int = 4) -> Self:
        check_covariance(designs.first, options.cov, options.cov_lags, Covariance)
        if designs.first.spec.trends and options.cov != "oim":
            raise InputError("`cov` asks for the paper's model, which has no `trends`. Give one.")
        return cls(Paper(designs, options, refine))

    @property
    def design(self) -> ITSDesign:
        return self.paper.designs.first

    @cached_property
    def methods(self) -> dict[str, Method]:
        return {name: kind(self.paper.designs, self.paper) for name, kind in METHODS.items()}

    @cached_property
    def method(self) -> ITSMethod:
        if self.design.spec.automatic and self.paper.options.cov == "oim":
            return "adaptive"
        return "wald" if self.paper.too_large else self.paper.fit.method

    @cached_property
    def software(self) -> dict[str, str]:
        """The versions behind the estimates."""
        packages = ["numpy", "scipy", "pandas"]
        if self.paper.options.engine == "map" and not self.paper.refusal:
            packages += ["pymc", "pytensor"]
        ours = {"betark_pm": __version__, "Python": platform.python_version()}
        return ours | {name: metadata.version(name) for name in packages}

    def answer(self, method: str, question: ITSQuestion) -> Answer:
        if method not in self.answers:
            self.answers[method] = self.methods[method].answer(question)
        found = self.answers[method]
        return found if found.question is question else found.asked(question)

    def curves(self, method: str, level: float) -> Curves:
        if method in self.answers:
            return self.answers[method].curves.at(level)
        return self.methods[method].curves(level)

    def varied(self, design: ITSDesign | None = None, **changes: Any) -> "Fits":
        """Of another design, or with some options replaced, and by the Newton engine."""
        options = replace(self.paper.options, engine="newton", logp="closed")
        spec = self.design.spec.but(**changes)
        if spec.cycle is not None and not (spec.automatic or spec.seasonal_terms):
            changes["cycle"] = None  # alone, it only tells the adaptive method where to look
        return Fits.of(Designs(design or vary(self.design, **changes)), options, refine=1)

    def is_outdated(self, method: str) -> bool:
        """Whether a new fit would not give the answer that is held."""
        return False


@dataclass(frozen=True, eq=False, kw_only=True)
class KeptFits(Fits):
    """As they were saved."""

    method: ITSMethod = field()
    software: dict[str, str] = field()

    def is_outdated(self, method: str) -> bool:
        both = self.curves(method, 0.95), self.methods[method].curves(0.95)
        kept, new = (average_effect(each)["difference"] for each in both)
        return not np.allclose(kept, new, rtol=1e-6, atol=1e-12, equal_nan=True)
