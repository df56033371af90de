from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import betark_pm as bp
from betark_pm.errors import InputError


def test_the_figures_data_are_the_effects(laws, california):
    fit = laws()
    frame, effects = fit.plot_data(), fit.effects().loc["last"]
    assert (frame.time == california.date).all()
    np.testing.assert_allclose(frame.observed, california.y)
    assert frame.counterfactual.notna().tolist() == california.beltlaw.astype(bool).tolist()
    last = frame.iloc[-1]
    assert last.fitted == pytest.approx(effects.at["fitted", "estimate"])
    expected = effects.loc["counterfactual", ["estimate", "lower", "upper"]].tolist()
    assert [last.counterfactual, last.lower, last.upper] == pytest.approx(expected)


def drawn(ax, label):
    line = next(line for line in ax.lines if line.get_label().startswith(label))
    return np.asarray(line.get_ydata(), float)


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def seasonal(**options):
    """The treated periods are one winter, which lies far above the year's average."""
    t = np.arange(52)
    risk = 0.1 * np.exp(np.cos(2 * np.pi * (t - 49) / 12)) * np.where(t >= 48, 0.7, 1)
    data = pd.DataFrame({"month": pd.period_range("2015-01", periods=52, freq="M"), "n": 2000})
    data["y"] = np.random.default_rng(0).binomial(2000, risk)
    given = {"outcome": "y", "denominator": "n", "time": "month", "intervention": "2019-01"}
    return bp.ITS(data, **given | options).fit(engine="newton")


def panel(wards, **options):
    return bp.ITS(wards, outcome="y", time="t", panel="ward", **options).fit(engine="newton")


@pytest.mark.parametrize("options", [{}, {"lags": 1, "seasonality": "harmonics"}])
def test_the_dashed_line_is_what_the_sentence_expects(options):
    fit, ax = seasonal(**options), Figure().subplots()
    assert fit.plot(ax) is ax
    effects, frame = fit.effects().xs("counterfactual", level="measure"), fit.plot_data()
    expected = np.nanmean(drawn(ax, "Expected"))
    assert expected == pytest.approx(effects.at["average", "estimate"])
    assert f"{expected:.1%}" in fit.finding()
    assert expected > 1.5 * frame["counterfactual_trend"].mean()
    band = frame.iloc[-1][["counterfactual_lower", "counterfactual_upper"]].tolist()
    assert band == pytest.approx(effects.loc["last", ["lower", "upper"]].tolist())


@pytest.mark.filterwarnings("ignore::betark_pm.errors.InferenceWarning")
@pytest.mark.parametrize("trends", ["own", "parallel"])
def test_with_staggered_starts_the_gaps_add_up_to_the_effect(wards, trends):
    fit = panel(wards, intervention={"north": 30, "south": 40}, trends=trends)
    top, middle, bottom = fit.plot_impact(Figure().subplots(3))
    frame = fit.plot_data().query("group == 'treated'")
    assert frame["started"].tolist() == [0] * 30 + [1] * 10 + [2] * 20
    gaps = (frame["fitted"] - drawn(top, "Expected")).dropna()
    difference = fit.effects().at[("average", "difference"), "estimate"]
    assert 2 * gaps.sum() / 50 == pytest.approx(difference, rel=1e-3)
    np.testing.assert_allclose(drawn(bottom, "Running"), gaps.cumsum(), rtol=1e-3)
    # In the tenth period, the later unit's line has the small chance that its effect came early.
    np.testing.assert_allclose(drawn(middle, "Difference")[:9], 2 * gaps[:9], rtol=1e-6)
    fitted = ["Fitted"] if trends == "own" else []
    assert legend(bottom) == [
        *("Treated (average of 2)", *fitted, "Expected without the intervention (95% band)"),
        *("Controls (average of 2)", "Later starts"),
    ]
    with pytest.raises(InputError, match="no impact"):
        fit.plot_impact(Figure().subplots(3), unit="east")


@pytest.mark.parametrize("options", [{}, {"lags": 1, "seasonality": "harmonics"}])
def test_each_running_total_has_the_interval_of_its_window(options):
    fit = seasonal(**options)
    _, middle, bottom = fit.plot_impact(Figure().subplots(3), level=0.9)
    for count in (2, 4):
        effects = fit.effects(window=("2019-01", f"2019-0{count}"), level=0.9)
        averted = effects.loc[("window", "events_averted")]
        x, y = bottom.collections[0].get_paths()[0].vertices.T
        ends = y[x == np.unique(x)[count - 1]]
        found = [drawn(bottom, "Running")[count - 1], ends.min(), ends.max()]
        assert found == pytest.approx((-averted[["estimate", "upper", "lower"]]).tolist())
    assert 2000 * drawn(middle, "Difference").sum() == pytest.approx(found[0], rel=1e-3)
    with pytest.raises(InputError, match="three axes"):
        fit.plot_impact(Figure().subplots(2))


def test_what_is_drawn(laws):
    ax = laws(transition=2, label="fatal crashes", intervention_label="the $5 law").plot(
        Figure((9, 5)).subplots()
    )
    assert legend(ax) == [
        *("Observed", "Fitted", r"Expected without the \$5 law (95% band)"),
        "Phase-in, left out",
    ]
    assert [line.get_linestyle() for line in ax.lines[:3]] == ["None", "-", "--"]
    assert np.flatnonzero(np.isnan(drawn(ax, "Fitted"))).tolist() == [60]
    assert pd.Timestamp(ax.lines[0].get_xdata()[0]) == pd.Timestamp("1981-01-01")
    assert ax.child_axes[0].get_xticklabels()[0].get_text() == r"The \$5 law, 1986-01"
    assert ax.get_ylabel() == "Fatal crashes"
    assert ax.yaxis.get_major_formatter()(0.0085) == "0.85%"


@pytest.mark.parametrize("size", [(9, 5), (4.2, 4.4)])
@pytest.mark.parametrize("dates", ["1981-06", ["1985-01", "1985-06", "1986-01"]])
def test_no_label_is_clipped_or_lies_over_the_data_or_another(laws, size, dates):
    long = "deaths on the roads within thirty days of a crash, in cars, vans and lorries"
    figure = Figure(size, layout="constrained")
    ax = laws(intervention=dates, label=long, intervention_label=long).plot(figure.subplots())
    ax.set(title="A title", xlabel="Month")
    figure.draw_without_rendering()
    labels = [ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    boxes = [each.get_window_extent() for each in [*labels, *ax.child_axes[0].get_xticklabels()]]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in combinations([*boxes, ax.bbox], 2))


def test_groups_are_averaged(wards):
    its = bp.ITS(
        wards,
        outcome="y",
        time="t",
        intervention=30,
        panel="ward",
        treated=["north", "south"],
        lags=1,
    )
    controls = its.fit(engine="newton").plot_data().query("group == 'control'")
    np.testing.assert_allclose(
        controls.observed, wards[wards.ward.isin(["east", "west"])].groupby("t").y.mean()
    )
    assert controls.counterfactual.isna().all()
