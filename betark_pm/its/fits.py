"""The models fitted to one ITS specification, each at most once, and which gives the headline."""

import platform
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from betark_pm.design.build import its_design, vary
from betark_pm.design.estimable import check_rank
from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import FitOptions, ITSSpecification
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError, LimitError, distinct
from betark_pm.fitting.fit import as_frame
from betark_pm.fitting.forecasting import Forecast
from betark_pm.fitting.glm_fit import GlmFit, fit_comparator
from betark_pm.fitting.likelihood_fit import LikelihoodFit, fit_likelihood
from betark_pm.fitting.model import Model
from betark_pm.inference.intervals import FromCovariance
from betark_pm.inference.panel import check_covariance
from betark_pm.its import estimand
from betark_pm.its.curves import Curves
from betark_pm.its.linear_curves import LinearCurves
from betark_pm.kinds import Array, Covariance, HacCovariance, ITSMethod
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis
from betark_pm.version import __version__

if TYPE_CHECKING:
    from betark_pm.its.adaptive.fit import AdaptiveFit


@dataclass(frozen=True, eq=False)
class Designs:
    """One specification for both kinds of model. They differ only if some outcome is 0 or 1."""

    first: ITSDesign

    @classmethod
    def of(cls, table: Table, spec: ITSSpecification, axis: TimeAxis | None = None) -> "Designs":
        """Refuses at once what the headline cannot take."""
        spec = replace(spec, keep_bounds=spec.automatic and spec.boundary != "drop")
        found = cls(design := its_design(table, spec, axis))
        if spec.automatic:
            design.parameter_names(0)
            check_rank(design.x, design.encoder.x_names, "mean")
        else:
            _ = found.paper
        return found

    @cached_property
    def paper(self) -> Model:
        """Counts with 0s or 1s get the beta-binomial, unless the call says otherwise."""
        spec = self.first.spec
        open_to_it = spec.automatic and spec.family is None and spec.boundary == "refuse"
        if open_to_it and spec.denominator is not None and self.first.outcome.n_boundary:
            with suppress(InputError):
                return Model(vary(self.first, keep_bounds=False, family="beta-binomial"))
        return Model(vary(self.first, keep_bounds=False))

    @cached_property
    def exact(self) -> ITSDesign:
        keep = self.first.spec.boundary != "drop"
        return (
            self.first
            if self.first.spec.keep_bounds == keep
            else vary(self.first, keep_bounds=keep)
        )


@dataclass(frozen=True, eq=False)
class Fits:
    designs: Designs
    options: FitOptions
    refine: int = 4

    def __post_init__(self) -> None:
        check_covariance(self.design, self.options.cov, self.options.cov_lags, Covariance)

    @property
    def design(self) -> ITSDesign:
        return self.designs.first

    def choices(self, method: ITSMethod) -> dict[str, Any]:
        """What was chosen for the paper's model, as options, so that a variant keeps it."""
        if method == "adaptive":
            return {}
        fit = self.likelihood
        return {"lags": fit.named_lags, "family": fit.design.spec.family, "keep_bounds": False}

    def varied(self, **changes: Any) -> "Fits":
        """The same with some options replaced. The paper's model is fitted by the Newton engine."""
        options = replace(self.options, engine="newton", logp="closed")
        return Fits(Designs(vary(self.design, **changes)), options, refine=1)

    @cached_property
    def method(self) -> ITSMethod:
        if self.design.spec.automatic and self.options.cov == "oim":
            return "adaptive"
        return "wald" if self.too_large else self.likelihood.method

    @cached_property
    def checks(self) -> dict[tuple[str, str, float], pd.DataFrame | InputError]:
        """The checks run so far, by name, method and level. Every `Analysis` shares them."""
        return {}

    @cached_property
    def software(self) -> dict[str, str]:
        """The versions behind the estimates."""
        packages = ["numpy", "scipy", "pandas"]
        if self.options.engine == "map" and not self.no_likelihood:
            packages += ["pymc", "pytensor"]
        ours = {"betark_pm": __version__, "Python": platform.python_version()}
        return ours | {name: metadata.version(name) for name in packages}

    @cached_property
    def adaptive(self) -> "AdaptiveFit":
        from betark_pm.its.adaptive.fit import fit_adaptive

        return fit_adaptive(self.designs.exact)

    @cached_property
    def outliers(self) -> Array:
        from betark_pm.its.adaptive import remarks

        return remarks.outliers(self.adaptive)

    @cached_property
    def likelihood(self) -> LikelihoodFit:
        return fit_likelihood(self.designs.paper, self.options, self.refine)

    @cached_property
    def no_likelihood(self) -> InputError | None:
        """Why the paper's model cannot be fitted, if it cannot."""
        try:
            _ = self.likelihood
        except InputError as error:
            return error
        return None

    @cached_property
    def comparator(self) -> GlmFit:
        choices: dict[str, HacCovariance] = {"oim": "newey-west", "cluster": "cluster"}
        cov = choices.get(self.options.cov, "driscoll-kraay")
        if self.no_likelihood is None:
            return fit_comparator(self.likelihood.design, self.likelihood.cov_lags, cov)
        # Newey and West's own rule stands in for the order of a model that has none.
        periods = len(np.unique(self.design.period))
        return fit_comparator(self.design, int(4 * (periods / 100) ** (2 / 9)), cov)

    @cached_property
    def too_large(self) -> list[BetarkWarning]:
        """Why the calibrated method cannot be used, if it cannot."""
        fit = self.likelihood
        try:
            _ = fit.mixture
        except LimitError as error:
            return [InferenceWarning(str(error), code="too-large-to-calibrate")]
        return []

    @cached_property
    def marginal_gap(self) -> float:
        return np.nan if self.too_large else estimand.marginal_gap(self.design, self.likelihood)

    @property
    def shocks_matter(self) -> bool:
        """Shocks that all units share cancel in a comparison with controls."""
        return bool(self.likelihood.shared_shocks) and not self.design.schedule.controlled

    @cached_property
    def paper_cautions(self) -> list[BetarkWarning]:
        fit = self.likelihood
        more = self.too_large or fit.cautions_of("calibrated")[len(fit.shared_shocks) :]
        found = fit.cautions + more + estimand.of_gap(self.design, self.marginal_gap)
        if not any(caution.code == "unequal-levels" for caution in found):
            found += estimand.of_levels(self.design)
        return distinct(found)

    @cached_property
    def adaptive_cautions(self) -> list[BetarkWarning]:
        from betark_pm.its.adaptive import remarks

        fit = self.adaptive
        # These two are about the beta law and the pooled model.
        of_data = [
            c for c in fit.given.cautions if c.code not in ("near-boundary", "one-treated-unit")
        ]
        return of_data + remarks.of_outliers(fit, self.outliers) + remarks.cautions(fit)

    def cautions(self, method: ITSMethod) -> list[BetarkWarning]:
        return self.adaptive_cautions if method == "adaptive" else self.paper_cautions

    def curves(self, method: ITSMethod | str, level: float) -> Curves:
        """ "glm" is the comparator."""
        if method == "adaptive":
            from betark_pm.its.adaptive.curves import AdaptiveCurves

            return AdaptiveCurves(self.adaptive, level)
        if method == "glm":
            design = vary(cast(ITSDesign, self.comparator.design), link="logit")
            return LinearCurves(
                design, FromCovariance(self.comparator.theta, self.comparator.cov, level)
            )
        uncertainty = self.likelihood.uncertainty(cast(Any, method), level)
        return LinearCurves(cast(ITSDesign, self.likelihood.design), uncertainty)

    def tests(self, method: ITSMethod, level: float, effects_alone: bool = False) -> pd.DataFrame:
        """Of the mean terms."""
        encoder = self.design.encoder
        names = np.array(encoder.x_names, dtype=object)
        which = encoder.effect_columns() | (not effects_alone)
        if method == "adaptive":
            found = self.adaptive.tidy(level=level)
            return found[found.index.isin(names[which])]
        tests = self.likelihood.uncertainty(method, level).linear(np.eye(len(names))[which])
        return as_frame(tests, list(names[which]))

    def forecast(
        self, future: Any, method: ITSMethod, level: float, draws: int, seed: int
    ) -> Forecast:
        fit: Any = self.adaptive if method == "adaptive" else self.likelihood
        return fit.forecast(future, method, level, draws, seed)
