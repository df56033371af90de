"""Tables in their publishers' shapes give the fit of the tidy table."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import betark_pm as bp
from betark_pm.cli import flags, main

MONTHS = pd.date_range("2016-04-01", periods=48, freq="MS")
RNG = np.random.default_rng(3)
TIDY = pd.DataFrame(
    {
        "month": MONTHS.strftime("%Y-%m"),
        "y": RNG.integers(8, 20, 48),
        "of": RNG.integers(40, 50, 48),
    }
)
COUNTS = "--outcome y --denominator of"
FY = MONTHS.year + (MONTHS.month >= 4)
SPAN = [f"{year - 1}/{year % 100}" for year in FY]
COUNTED = (MONTHS.month - 4) % 12 + 1


@pytest.fixture
def run(tmp_path, capsys):
    def command(table, options, verb="its"):
        path = tmp_path / "data.csv"
        path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
        first = ["--time", "month", "--engine", "newton"]
        first += ["--intervention", "2018-04"] if verb == "its" else []
        words = [verb, str(path), *first, "--lags", "1", "--json", *shlex.split(options)]
        status, printed = main(words), capsys.readouterr()
        return json.loads(printed.out) if status == 0 else printed.err

    return command


def numbers(fit):
    assert isinstance(fit, dict), fit
    return [fit["nobs"], fit["llf"], *(term["estimate"] for term in fit["terms"].values())]


def patients(yes=1, no=0, form="%Y-%m-%d"):
    rows = [
        (day + pd.Timedelta(days=i % day.days_in_month, minutes=29 * i), yes if i < y else no)
        for day, y, total in zip(MONTHS, TIDY.y, TIDY.of, strict=True)
        for i in range(total)
    ]
    table = pd.DataFrame(rows, columns=["month", "y"]).sample(frac=1, random_state=0)
    return table.assign(month=table.month.dt.strftime(form))


def sites(*totals):
    small = TIDY.assign(site="All Saints", y=3, of=3)
    rest = TIDY.assign(site="Main", y=TIDY.y - 5, of=TIDY.of - 13)
    parts = [small, rest, TIDY.assign(site="East", y=2, of=10)]
    return pd.concat(parts + [TIDY.assign(site=name) for name in totals])


def measures():
    long = TIDY.melt("month", var_name="Data name")
    codes = long["Data name"].map({"y": "fbfJHS", "of": "cYeuwX"})
    return long.assign(
        uid=codes, org="Bo", updated=range(96), month=long.month.str.replace("-", "")
    )


def wonder():
    rows = TIDY.assign(Notes=None, Year=MONTHS.year)
    totals = rows.groupby("Year", as_index=False)[["y", "of"]].sum().assign(Notes="Total")
    table = pd.concat([rows, totals]).sort_values("Year", kind="stable")
    return table[["Notes", "Year", *TIDY]].to_csv(index=False) + "Total,,,600,2000\n---\nSource\n"


def stacked():
    preamble = "Title,Share seen\nCDID,AB12\nPreUnit,\nRelease date,16-01-2024\nImportant notes,\n"
    years = "".join(f"{year},0.3\n" for year in range(2016, 2020))
    quarters = "".join(f"2017 Q{q},0.3\n" for q in range(1, 5))
    shares = zip(MONTHS, TIDY.y / TIDY.of, strict=True)
    return preamble + years + quarters + "".join(f"{m:%Y %b},{y}\n".upper() for m, y in shares)


def across(form):
    table = TIDY.set_index(MONTHS.strftime(form))[["y", "of"]].T.rename_axis("Series").reset_index()
    return "Data Source,Made up\n\nLast Updated,2024-03-28\n\n" + table.assign(Area="A").to_csv(
        index=False
    )


ACROSS = f"{COUNTS} --time time --time-in-columns --names-from Series"
FISCAL = f"{COUNTS} --time Year Month"
SAME = {
    "0/1": (patients, "--outcome y --every month"),
    "yes/no": (lambda: patients("Yes", "no", "%d/%m/%Y %H:%M"), "--outcome y --every month"),
    "true/false": (lambda: patients(True, False, "%Y-%m-%dT%H:%M"), "--outcome y --every month"),
    "sites": (sites, f"{COUNTS} --every month"),
    "sites and totals": (lambda: sites("Total", "England"), f"{COUNTS} --every month"),
    "sites' percentages": (
        lambda: sites().assign(pct=lambda t: 100 * t.y / t.of),
        "--outcome pct --percent --denominator of --every month",
    ),
    "measures": (measures, f"{COUNTS} --names-from 'Data name' --values-from value"),
    "subtotals": (wonder, COUNTS),
    "stacked": (stacked, "--time Title --outcome 'Share seen' --freq monthly"),
    "months across": (lambda: across("%b-%y"), ACROSS),
    "codes across": (lambda: across("%Y%m"), ACROSS),
    "one unit across": (
        lambda: TIDY[["month"]].assign(North=TIDY.y / TIDY.of, South=0.3, Total=0.2),
        "--units-in-columns --outcome value --where unit=North",
    ),
    "fiscal, by order": (lambda: TIDY.assign(Year=SPAN, Month=MONTHS.month_name()), FISCAL),
    "fiscal, numbered": (lambda: TIDY.assign(Year=SPAN, Month=MONTHS.month), FISCAL),
    "fiscal, shuffled": (
        lambda: TIDY.assign(Year=FY, Month=MONTHS.strftime("%b")).sort_values("y"),
        f"{FISCAL} --fiscal-start April",
    ),
    "fiscal periods": (
        lambda: TIDY.assign(
            month=[f"FY{y % 100} P{p:02}" for y, p in zip(FY, COUNTED, strict=True)]
        ),
        f"{COUNTS} --fiscal-start 4",
    ),
    "range": (
        lambda: pd.concat([TIDY, TIDY[:2].assign(month=["1900-01", "2020-04"])]),
        f"{COUNTS} --from 2016 --to 2020Q1",
    ),
}


@pytest.fixture(scope="module")
def fitted_once():
    return {}


@pytest.mark.parametrize(("build", "options"), SAME.values(), ids=SAME)
def test_a_shape_gives_the_fit_of_the_tidy_table(run, build, options, fitted_once):
    if not fitted_once:
        fitted_once["tidy"] = numbers(run(TIDY, COUNTS))
    assert_allclose(numbers(run(build(), options)), fitted_once["tidy"], rtol=1e-6, atol=1e-8)


WIDE = pd.DataFrame(
    [["A b", *TIDY.y / 50], ["C", *TIDY.y / 60]], columns=["Area name", *TIDY.month]
)
OFFERED = {
    "cases": (patients, "--outcome y", "--every month"),
    "sites": (sites, COUNTS, "--every month"),
    "measures": (measures, COUNTS, "--names-from 'Data name' --values-from value"),
    "stacked": (stacked, "--time CDID --outcome AB12", "--freq monthly"),
    "periods": (
        lambda: WIDE,
        "--outcome y",
        "--time-in-columns --outcome value --time time --panel 'Area name'",
    ),
    "units": (
        lambda: TIDY[["month"]].assign(North=TIDY.y / 50, South=TIDY.y / 60),
        "--outcome rate",
        "--units-in-columns --outcome value --panel unit",
    ),
    "fiscal": (lambda: TIDY.assign(Year=FY, Month=MONTHS.month), FISCAL, "--fiscal-start"),
}


@pytest.mark.parametrize(("build", "options", "offer"), OFFERED.values(), ids=OFFERED)
def test_the_flags_that_an_error_offers_read_the_table(run, build, options, offer):
    assert offer in run(build(), options)
    assert run(build(), f"{options} {offer} {'4' if 'fiscal' in offer else ''}")["converged"]


REFUSED = {
    "no totals": (lambda: sites().assign(y=0.3), "--outcome y --every month", "--denominator"),
    "no scale": (lambda: sites().assign(y=1.5), f"{COUNTS} --every month", "--percent"),
    "hidden code": (lambda: sites().replace(2, -9), f"{COUNTS} --every month", "--missing"),
    "stray answer": (
        lambda: patients().assign(y=lambda t: t.y.mask(t.index == 5, 9)),
        "--outcome y --every month",
        "holds '9' in file row",
    ),
    "shorter": (lambda: TIDY, f"{COUNTS} --every week", "shorter periods"),
    "words": (lambda: TIDY.assign(of="Not Applicable"), COUNTS, "denominator 'of'"),
    "comparison": (lambda: TIDY, f"{COUNTS} --where month>=2017-01", "--from 2017-01"),
    "empty range": (lambda: TIDY, f"{COUNTS} --from 2030", "--from and --to"),
    "half a pair": (measures, f"{COUNTS} --names-from uid", "--values-from"),
}


@pytest.mark.parametrize(("build", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_its_cause(run, build, options, message):
    assert message in run(build(), options)


def test_a_code_in_a_covariate_is_pointed_out_and_can_be_made_missing(run):
    temp = pd.Series(RNG.normal(10, 5, 48).round(1))
    coded, options = (
        TIDY.assign(temp=temp.mask(temp.index == 7, -999)),
        f"{COUNTS} --covariates temp",
    )
    assert "-999 in file row 9" in " ".join(run(coded, options)["warnings"])
    blank = run(TIDY.assign(temp=temp.mask(temp.index == 7)), options)
    assert numbers(run(coded, f"{options} --missing -999")) == numbers(blank)
    assert not blank["warnings"]


def test_a_formula_is_fitted_to_sums(run):
    def dated(table):
        return table.assign(post=(table.month >= "2018-04").astype(int))

    summed = run(dated(patients()), "--formula 'y ~ post' --every month", "fit")
    assert_allclose(
        numbers(summed), numbers(run(dated(TIDY), "--formula 'y ~ post' --denominator of", "fit"))
    )


@pytest.mark.parametrize("name", ["it's `x` $\\frac{\"", "-x", "exit(3) or [a]|(?"])
def test_an_awkward_name_stays_text(run, name, tmp_path, capsys):
    offer = re.search(
        "unit with (--panel.*); or pick", run(sites().rename(columns={"site": name}), COUNTS)
    )
    assert shlex.split(offer[1]) in (["--panel", name], [f"--panel={name}"])
    TIDY.rename(columns={"y": name}).to_csv(path := tmp_path / "pilot.csv", index=False)
    pilot = f"--pilot {path} --time month --denominator of --every quarter --reps 100"
    design = "power --effect level --effect-percent 20 --before 12 --after 12"
    assert main([*design.split(), *pilot.split(), f"--outcome={name}"]) == 0, (
        capsys.readouterr().err
    )


def test_only_flags_are_respelt():
    assert flags.spell("`from_` `fit` `rows=3`") == "--from `fit` `rows=3`"


def test_the_report_repeats_the_steps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raw = patients()
    data = bp.reshape(raw, time="month", outcome="y", every="month")
    fit = bp.ITS(data, outcome="y", time="month", intervention="2018-04", lags=1).fit(
        engine="newton"
    )
    fit.report("a.html")
    page = html.unescape((tmp_path / "a.html").read_text("utf-8"))
    assert "is one case" in page
    names = {"betark_pm": bp, "data": raw}
    exec(re.search(r"data = betark_pm.reshape.*\nits = .*", page)[0], names)
    assert names["its"].fit(engine="newton").llf == fit.llf
