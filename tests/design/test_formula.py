import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import betark_pm as bp
from betark_pm.errors import InputError

RNG = np.random.default_rng(0)
T = np.arange(40)
DATA = pd.DataFrame(
    {
        "month": pd.date_range("2018-01-01", periods=40, freq="MS"),
        "t": T,
        "x": RNG.uniform(1, 2, 40),
        "g, (h)": T % 3,
        "y": RNG.uniform(0.2, 0.3, 40),
    }
)


def design(formula, data=DATA, **options):
    return bp.BetaAR(formula, data, **options).design


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(t^2)", T**2),
        ("t^2", T**2),
        ("t**3", T**3),
        ("(t - 5)^2", (T - 5) ** 2),
        ("{2*t^2 + 1}", 2 * T**2 + 1),
        ("log(x)^2", np.log(DATA.x) ** 2),
        ("sqrt(x):t^2", DATA.x**0.5 * T**2),
        ("(x + t)^2", DATA.x * T),
        ("factor(`g, (h)`)", T % 3 == 2),
    ],
)
def test_a_term_means_what_its_writer_means(term, values):
    assert_allclose(design(f"y ~ {term}").x[:, -1], values)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("y ~ t|t", "`precision="),
        ("y ~ offset(x)", "`denominator`"),
        ("y ~ i.t", r"C\(g\)"),
        ("y ~ lag(x, t)", "lag like"),
        ("y ~ I(t", "bracket"),
    ],
)
def test_another_spelling_gets_ours(formula, remedy):
    with pytest.raises(InputError, match=remedy):
        design(formula)


def test_lags_go_by_time_within_a_unit():
    data = pd.concat([DATA.assign(u="a"), DATA.assign(u="b", x=DATA.x + 1)], ignore_index=True)
    data["before"] = np.log(data.groupby("u").x.shift(2).mask(data.index == 12))
    data = data.drop(10).sample(frac=1, random_state=0)
    ours, known = (
        design(f"y ~ {term}", data, time="month", panel="u")
        for term in ("lag(log(x), 2)", "before")
    )
    assert_allclose(ours.x, known.x)


def test_a_new_row_finds_its_lag_among_the_fitted_rows():
    data = DATA.assign(before=DATA.x.shift())
    fits = (
        bp.BetaAR(f, data[:30], time="month").fit(engine="newton")
        for f in ("y ~ lag(x)", "y ~ before")
    )
    assert_allclose(*(fit.predict(data[30:], kind="trend") for fit in fits))


@pytest.mark.parametrize("term", ["C(`g, (h)`)", "C(`g, (h)` * 2, Treatment(2))", "word"])
def test_an_unseen_level_is_refused(term):
    data = DATA.assign(word=np.where(T % 2, "a", "b"))
    fit = bp.BetaAR(f"y ~ {term}", data, time="month").fit(engine="newton")
    assert fit.predict(data[:2], kind="trend").notna().all()
    with pytest.raises(InputError, match="not in the fitted data"):
        fit.predict(data.assign(**{"g, (h)": 7, "word": "c"}))


INDEXED = {
    "dates": lambda d: d.set_index("month"),
    "unnamed": lambda d: d.set_index("month").rename_axis(None),
    "periods": lambda d: d.set_index("month").to_period("M"),
    "text": lambda d: d.set_index(d.month.dt.strftime("%b %Y").to_numpy()).drop(columns="month"),
    "with a unit": lambda d: d.assign(u="a").set_index(["u", "month"]),
}


@pytest.mark.parametrize("index", INDEXED.values(), ids=INDEXED)
def test_dates_in_the_index_order_the_rows(index):
    data = DATA.drop(20).sample(frac=1, random_state=0)
    fit = bp.BetaAR("y ~ t", index(data)).fit(engine="newton")
    known = bp.BetaAR("y ~ t", data, time="month").fit(engine="newton")
    assert (fit.nobs, fit.llf) == (37, known.llf)
    assert_allclose(fit.predict(index(data[:5])), known.predict(data[:5]))
    assert len(fit.predict(DATA[["t"]], kind="trend")) == 40


def test_an_irregular_index_is_passed_over_only_if_it_is_in_order():
    data = DATA.set_index(pd.to_datetime(np.cumsum(RNG.integers(3, 17, 40)), unit="D"))
    assert "taken as consecutive" in design("y ~ t", data).notes[0]
    with pytest.raises(InputError, match="out of order"):
        design("y ~ t", data[::-1])


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_polars_and_arrow_tables(convert):
    fit, known = (
        bp.BetaAR("y ~ x", d, time="month").fit(engine="newton") for d in (convert(DATA), DATA)
    )
    assert_allclose(fit.predict(convert(DATA)), known.predict(DATA))
