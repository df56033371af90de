"""The designs that one ITS specification makes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from betark_pm.design.build import its_design, vary
from betark_pm.design.estimable import check_rank
from betark_pm.design.its_terms import ITSDesign
from betark_pm.design.specification import ITSSpecification
from betark_pm.errors import InputError
from betark_pm.fitting.model import Model
from betark_pm.table.table import Table
from betark_pm.table.time import TimeAxis


@dataclass(frozen=True, eq=False)
class Designs:
    """One specification for both kinds of model. They differ only if some outcome is 0 or 1."""

    first: ITSDesign

    @classmethod
    def of(cls, table: Table, spec: ITSSpecification, axis: TimeAxis | None = None) -> "Designs":
        """Refuses at once what the headline cannot take."""
        if spec.trends and (spec.panel is None or not spec.automatic):
            raise InputError(
                "`trends` is for the default method on several units. "
                + ("Name their column with `panel`." if spec.automatic else "Leave out `lags`.")
            )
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
