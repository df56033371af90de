"""Calls whose results a release promises to keep.

`python tests/compatibility/cases.py FILE.json.gz` records them with the installed release. Name a
prefix after the file to record only some.
"""

import argparse
import contextlib
import gzip
import inspect
import io
import json
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import betark_pm as bp
from betark_pm.cli import main


def series(seed=1, length=60, **options):
    options = {"start": 0.2, "step": -0.15, "cv": 0.08, "rho": [0.4]} | options
    data, rng = bp.simulate_its(length=length, seed=seed, **options), np.random.default_rng(seed)
    n = rng.integers(300, 900, length)
    return data.assign(
        month=pd.period_range("2015-01", periods=length, freq="M").astype(str),
        n=n,
        events=np.rint(n * data.y).astype(int),
        x=rng.normal(size=length).round(3),
        kind=rng.choice(["a", "b", "c"], length),
        post=(data.t >= length // 2).astype(int),
    )


def zeros():
    return series(2).assign(events=lambda d: d.events.mask(d.t.isin([7, 41]), 0))


def fading():
    data = series(5, step=0, cv=0.02)
    return data.assign(y=data.y * (1 - 0.6 * data.post * np.exp(-(((data.t - 30) / 12) ** 2))))


def panel(shock=0.0, names="ABCD"):
    shared = np.exp(shock * np.random.default_rng(9).normal(size=60))
    units = [series(seed).assign(ward=name) for seed, name in enumerate(names)]
    return pd.concat([unit.assign(y=unit.y * shared) for unit in units], ignore_index=True)


def many_units():
    """Twenty months, in which two of eight wards start."""
    data = panel(0.1, "ABCDEFGH").query("24 <= t < 44")
    return data.assign(first=data.ward.map({"A": "2017-07", "B": "2017-09"}))


MANY = {"panel": "ward", "intervention": None, "starts": "first", "seasonality": "none"}
USUAL = {"outcome": "y", "time": "month", "intervention": "2017-07"}
COUNTS = {"outcome": "events", "denominator": "n"}
# Each design's data, the options of ITS, and those of fit.
DESIGNS = {
    "plain": (series, {}, {}),
    "automatic": (series, {"lags": "auto"}, {}),
    "static": (series, {"lags": 0, "change": "level"}, {}),
    "counts": (series, COUNTS | {"precision": "both", "lags": 2}, {}),
    "seasons": (series, {"seasonality": "harmonics", "covariates": ["x", "kind"]}, {}),
    "dummies": (series, {"seasonality": "dummies", "link": "probit"}, {}),
    "two": (series, {"intervention": ["2017-07", "2018-10"], "transition": 2}, {}),
    "gaps": (lambda: series(3).drop(index=[5, 20, 21, 44]), {"link": "cloglog"}, {}),
    "squeezed": (zeros, COUNTS | {"boundary": "squeeze"}, {}),
    "dropped": (zeros, COUNTS | {"boundary": "drop"}, {}),
    "percent": (lambda: series().assign(y=lambda d: 100 * d.y), {"per": 100}, {}),
    "pooled": (panel, {"panel": "ward"}, {}),
    "controlled": (panel, {"panel": "ward", "treated": ["A", "B"]}, {}),
    "staggered": (panel, {"panel": "ward", "intervention": {"A": "2017-01", "B": "2018-01"}}, {}),
    "pcse": (partial(panel, 0.1), {"panel": "ward"}, {"cov": "pcse"}),
    "kraay": (partial(panel, 0.1), {"panel": "ward"}, {"cov": "driscoll-kraay", "cov_lags": 3}),
    "subset": (series, {"lags": [1, 3]}, {}),
    "binomial": (zeros, COUNTS | {"family": "beta-binomial"}, {}),
    "cluster": (partial(panel, 0, "ABCDEFGHIJ"), {"panel": "ward"}, {"cov": "cluster"}),
}
STARTS = {"A": "2017-01", "B": "2018-01"}
# Those of the default method, whose numbers a later release may correct.
ADAPTIVE = {
    "single": (series, {}),
    "counts": (zeros, COUNTS | {"covariates": ["x"], "exclude": [("2015-03", "2015-04")]}),
    "share of 0": (lambda: zeros().assign(y=lambda d: d.events / d.n), {}),
    "two": (series, {"intervention": ["2017-07", "2018-10"], "transition": 1}),
    "fading": (fading, {"seasonality": "none"}),
    "controlled": (partial(panel, 0.1), {"panel": "ward", "treated": ["A"]}),
    "staggered": (partial(panel, 0.1), {"panel": "ward", "intervention": STARTS}),
    "many_units": (many_units, MANY),
    "plain_counts": (series, {"outcome": "events", "outcome_type": "count"}),
    "measured": (many_units, MANY | {"outcome_type": "continuous", "trends": "parallel"}),
}
FILE = "--outcome y --time month --intervention 2017-07"
COMMANDS = {
    "its": f"its DATA {FILE} --lags 1 --placebo --forecast 3 --at 2018-01 --engine newton",
    "its_automatic": f"its DATA {FILE} --method calibrated --level 0.9 --engine newton",
    "its_wald": f"its DATA {FILE} --lags 2 --method wald --window 2018-01 2018-06 --engine newton",
    "fit": "fit DATA --formula y~t+I(t>=30) --time t --method calibrated --forecast 2 "
    "--engine newton",
    "fit_default": "fit DATA --formula y~t --time t --forecast 2 --engine newton",
    "power": "power --effect level --effect-percent -10 --before 20 --after 20 --reps 100 "
    "--pilot DATA --outcome y --time month --seasonality harmonics",
}


def plain(value):
    """As JSON would hold it. A frame is its labels and its columns."""
    if isinstance(value, pd.Series):
        value = value.to_frame("values")
    if isinstance(value, pd.DataFrame):
        columns = {str(name): column.tolist() for name, column in value.items()}
        value = {"labels": list(map(str, value.index)), **columns}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value if isinstance(value, bool | int | float | str | None) else str(value)


def attempt(call):
    try:
        return call()
    except bp.errors.InputError as error:
        return type(error).__name__


def likelihood(fit):
    names = ("params", "bse", "pvalues", "llf", "aic", "bic", "nobs", "converged", "cov_type")
    return {name: getattr(fit, name) for name in names} | {
        "lags": fit.model.lags,
        "roots": abs(fit.roots),
        "tidy": fit.tidy(),
        "calibrated": fit.tidy(method="calibrated", level=0.9),
        "predict": [fit.predict(kind=kind)[:8] for kind in ("trend", "one_step", "free_running")],
        "residuals": [fit.residuals(kind)[:8] for kind in ("quantile", "pearson", "response")],
        "acf": fit.acf(4),
        "ljung_box": fit.ljung_box().pvalue,
        "forecasts": [
            attempt(partial(fit.forecast, 2, method=method, draws=200, seed=1))
            for method in ("calibrated", "wald")
        ],
    }


def its(name):
    data, options, fitting = DESIGNS[name]
    given = USUAL | {"lags": 1} | options
    fit = bp.ITS(data(), **given).fit(engine="newton", **fitting)
    found = likelihood(fit) | {
        "comparator": fit.comparator.tidy(),
        "lincom": fit.lincom("trend = 0.01", method="calibrated"),
        "compare_lags": fit.compare_lags(),
        "compare_boundaries": attempt(fit.compare_boundaries),
    }
    for method in ("calibrated", "wald"):
        found[method + "_effects"] = fit.effects(method=method, window=("2018-03", "2018-08"))
        found[method + "_series"] = fit.plot_data(method=method)[::7]
        found[method + "_balance"] = attempt(partial(fit.balance, method=method))
        found[method + "_finding"] = fit.finding(method=method).split(" in relative terms")[0]
    # The headline of the other designs has been corrected: see docs/formats.md.
    if not fitting and given["lags"] != "auto":
        found["effects"], found["placebo"] = fit.effects(), fit.placebo()
        found["marginal_gap"] = fit.effects().attrs["marginal_gap"]
    return found


def default_fit(name):
    data, options = ADAPTIVE[name]
    return bp.ITS(data(), **USUAL | options).fit(engine="newton")


def estimates(fit, level):
    """What a result gives at any level without fitting again."""
    window, is_panel = ("2018-03", "2018-08"), fit.plot_data()["group"].nunique() > 1
    found = {
        "finding": fit.finding(level=level).split(" in relative terms")[0],
        "effects": fit.effects(at=["2018-02"], window=window, level=level),
        "later": attempt(partial(fit.effects, at=["2020-06"], level=level)),
        "series": fit.plot_data(level=level)[::5],
        "tests": fit.tidy(method=fit.method, level=level),
        "lincom": fit.lincom("level_change = 0.1", method=fit.method, level=level)
        if "level_change" in fit.tidy(method=fit.method).index
        else None,
        "comparator": fit.comparator.tidy(level=level),
        "mle": attempt(partial(fit.tidy, level=level)),
        "unit_effects": attempt(partial(fit.unit_effects, level=level)),
        "cautions": [caution.code for caution in fit.cautions],
    }
    for method in ("calibrated", "wald"):
        found[method] = attempt(partial(fit.effects, method=method, level=level))
    if is_panel:
        found["unit"] = fit.effects(unit="A", level=level), fit.plot_data(unit="A", level=level)
    return found


def checks(fit):
    names = ["placebo", "compare_lags"]
    if fit.method == "adaptive":
        names += ["sensitivity", "event_study", "control_weights", "placebo_units"]
    return {name: attempt(getattr(fit, name)) for name in names}


def adaptive(name):
    fit = default_fit(name)
    ahead = attempt(partial(fit.forecast, 2, draws=200, seed=1))
    return estimates(fit, 0.9) | checks(fit) | {"forecast": ahead}


def many(lags):
    found = bp.its_by(panel(0.1), by="ward", lags=lags, workers=1, progress=False, **USUAL)
    return {"table": found.table, "pooled": found.pooled(), "spread": found.pooled().attrs}


def formulas():
    data = series(4)
    model = bp.BetaAR("y ~ t + post + C(kind)", data, lags=2, precision="~ post", time="month")
    fit = model.fit(engine="newton")
    pymc = bp.BetaAR("y ~ t + post", data, lags=1).fit()
    return likelihood(fit) | {
        "new_rows": fit.predict(data[10:20], kind="one_step"),
        "wald_test": fit.wald_test(["t", "post"]).statistic,
        "forecast": bp.BetaAR("y ~ t", data, time="t").fit(engine="newton").forecast(2),
        "map": [pymc.params, pymc.llf],
        "glm": bp.GlmHac("y ~ t + post", data, lags=3).fit(small_sample=True).tidy(),
    }


def simulations():
    design = {"before": 16, "after": 16, "baseline": 0.1, "cv": 0.05, "rho": 0.3, "reps": 100}
    grid = {"length": 40, "rho": [0.3], "step": [0, 0.1]}
    methods = ["betark", "glm_hac", "calibrated"]
    return {
        "series": bp.simulate_its(length=10, rho=[0.5, 0.2], stationary_start=True, seed=3),
        "power": bp.power(effect="level", effect_percent=-10, **design).table,
        "grid": bp.study.run_grid(grid, reps=20, methods=methods, workers=1, progress=False),
    }


def command(name):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        series().to_csv(path := Path(folder) / "data.csv", index=False)
        words = [str(path) if word == "DATA" else word for word in COMMANDS[name].split()]
        assert main([*words, "--json"]) == 0
    found = json.loads(out.getvalue())
    # Sentences may be reworded and added to, so only their keys are kept.
    reworded = {key: {} for key in ("version", "warnings", "notes", "finding") if key in found}
    return found | reworded


def parameters(function):
    found = inspect.signature(function).parameters.values()
    # A positional parameter keeps its place, and an optional one stays optional.
    return {
        p.name: [i if p.kind is p.POSITIONAL_OR_KEYWORD else None, p.default is not p.empty]
        for i, p in enumerate(found)
    }


def members(value):
    names = [name for name in dir(value) if not name.startswith("_")]
    found = {name: getattr(value, name) for name in names}
    return {name: parameters(v) if inspect.ismethod(v) else {} for name, v in found.items()}


def surface():
    data = series()
    model, formula = bp.ITS(data, outcome="y", time="t", intervention=30), bp.BetaAR("y ~ t", data)
    glm, fit = bp.GlmHac("y ~ t", data), model.fit(engine="newton")
    plan = bp.power(
        effect="level", effect_percent=5, before=9, after=9, baseline=0.1, cv=0.05, rho=0, reps=100
    )
    objects = [model, formula, glm, fit, formula.fit(engine="newton"), glm.fit(), plan]
    objects += [fit.summary(), fit.ljung_box(), formula.sample_prior(draws=10)]
    objects += [bp.its_by(panel(), by="ward", lags=1, workers=1, progress=False, **USUAL)]
    functions = [bp.ITS, bp.BetaAR, bp.GlmHac, bp.BetaAutoregressive, bp.BetaAutoregressive.dist]
    functions += [bp.power, bp.read_table, bp.simulate_its, bp.study.run_grid, bp.study.run_paper]
    functions += [bp.its_by, bp.load, bp.reshape]
    errors = {name: kind for name, kind in vars(bp.errors).items() if isinstance(kind, type)}
    return {
        "objects": {type(value).__name__: members(value) for value in objects},
        "functions": {function.__name__: parameters(function) for function in functions},
        "errors": {name: {base.__name__: {} for base in k.__mro__} for name, k in errors.items()},
        "is_a": [isinstance(model, bp.BetaAR), isinstance(fit, type(objects[4]))],
    }


def flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        with contextlib.suppress(SystemExit):
            main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        name: {
            flag: {"takes": str(action.nargs), **{str(c): {} for c in action.choices or ()}}
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.items()
    }


CASES = {
    **{f"its/{name}": partial(its, name) for name in DESIGNS},
    **{f"command/{name}": partial(command, name) for name in COMMANDS},
    **{f"adaptive/{name}": partial(adaptive, name) for name in ADAPTIVE},
    "adaptive/many": partial(many, "auto"),
    "many": partial(many, 1),
    **{case.__name__: case for case in (formulas, simulations, surface, flags)},
}


def run(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.errors.BetarkWarning)
        return plain(CASES[name]())


if __name__ == "__main__":
    text = json.dumps({name: run(name) for name in CASES if name.startswith("".join(sys.argv[2:]))})
    Path(sys.argv[1]).write_bytes(gzip.compress(text.encode(), mtime=0))
