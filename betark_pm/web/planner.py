"""Power planning from the page's fields."""

from htmltools import HTML, TagList

from betark_pm.design.build import its_design, trend_design
from betark_pm.design.specification import FitOptions, ITSSpecification
from betark_pm.errors import InputError
from betark_pm.fitting.likelihood_fit import fit_likelihood
from betark_pm.fitting.model import Model
from betark_pm.planning import power
from betark_pm.planning.pilot import read_pilot
from betark_pm.text import keywords
from betark_pm.web import recipes, views
from betark_pm.web.fields import PLAN, Entries, options, spell
from betark_pm.web.preparation import Prepared


def plan(entries: Entries) -> TagList:
    given = {"effect": "level"} | options(entries, PLAN)
    given["method"] = given.pop("test", "adaptive")
    summary = power(**given).summary()  # type: ignore[arg-type]
    python = f"import betark_pm\n\nprint(betark_pm.power({', '.join(keywords(given))}))"
    code = views.code("plan", recipes.command(["power"], given), python)
    return TagList(HTML(summary.as_html(spell)), code)


def from_pilot(prepared: Prepared | None) -> tuple[Entries, list[str]]:
    """The level, noise and autocorrelation of the series on the page, and remarks on them."""
    if prepared is None or prepared.table is None or prepared.problem:
        raise InputError("There is no series yet. Choose a file and its columns first.")
    more = options(prepared.entries, ["intervention", "seasonality", "boundary"])
    spec = ITSSpecification.of({"intervention": None, "lags": 1} | prepared.roles | more)
    design = (its_design if spec.intervention else trend_design)(prepared.table, spec)
    fit = fit_likelihood(Model(design), FitOptions(engine="newton"))
    pilot = read_pilot(fit)
    found = {"baseline": pilot.baseline, "cv": pilot.cv(pilot.baseline), "rho": pilot.rho[0]}
    remarks = [pilot.note(), *(spell(caution.message) for caution in fit.cautions)]
    entries = {name: f"{value:.3g}" for name, value in found.items()}
    return entries | {"total": str(pilot.total or "")}, remarks
