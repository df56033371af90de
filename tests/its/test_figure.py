import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import betark_pm as bp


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


def test_what_is_drawn(laws):
    ax = Figure().subplots()
    assert laws(seasonality="dummies").plot(ax) is ax
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["Observed"].get_linestyle() == "None"
    assert lines["Without intervention"].get_linestyle() == "--"
    assert np.flatnonzero(np.isnan(lines["Fitted trend"].get_ydata())).tolist() == [60]
    assert pd.Timestamp(lines["Observed"].get_xdata()[0]) == pd.Timestamp("1981-01-01")
    assert [text.get_text() for text in ax.texts] == ["Intervention, 1986-01"]
    assert ax.yaxis.get_major_formatter()(0.0085) == "0.85%"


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
