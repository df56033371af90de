"""The default method's own residuals, which need no fit of the paper's model."""

from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import betark_pm as bp
from betark_pm.its import paper
from tests.compatibility.cases import USUAL, default_fit, panel, series


@pytest.mark.filterwarnings("ignore:Outliers drive")
def test_one_exact_zero_without_a_denominator():
    fit = default_fit("share of 0")
    assert fit.nobs == 60
    assert fit.residuals().equals(fit.residuals(method="adaptive"))
    assert fit.residuals().idxmin() in (7, 41)
    assert fit.acf(4).shape == (4, 3)
    assert 0 < fit.ljung_box().p_value <= 1
    with pytest.raises(bp.errors.BoundaryError):
        _ = fit.params


def test_the_figure_draws_them_without_the_papers_fit():
    with mock.patch.object(paper, "fit_likelihood", side_effect=AssertionError("fitted")):
        fit = bp.ITS(series(), **USUAL).fit()
        axes = fit.plot_diagnostics(Figure().subplots(2, 2))
        drawn = axes[0].lines[0].get_ydata()
        np.testing.assert_array_equal(drawn, fit.residuals(method="adaptive"))
    assert axes[0].get_title() == "Residuals of the adaptive method"


@pytest.mark.parametrize("rho", [0.0, 0.7])
def test_they_are_white_and_standard_where_the_model_is_right(rho):
    fits = [
        bp.ITS(series(seed, 96, rho=[rho], intervention=30), **USUAL).fit() for seed in range(40)
    ]
    values = np.array([fit.residuals(method="adaptive") for fit in fits])
    assert values.std() == pytest.approx(1, abs=0.06)
    assert abs(np.mean(values[:, 1:] * values[:, :-1])) < 0.1
    assert abs(stats.skew(values.ravel())) < 0.2
    # A test of size 0.05 rejects more than 6 of 40 less than once in 250 tries.
    assert sum(fit.ljung_box(method="adaptive").p_value < 0.05 for fit in fits) <= 6


def test_they_show_a_season_that_was_left_out():
    data = series(length=96, intervention=30).assign(y=lambda d: d.y * (1 + 0.8 * (d.t % 12 == 0)))
    fit = bp.ITS(data, **USUAL, seasonality="none").fit()
    assert fit.ljung_box(method="adaptive").p_value < 0.001
    assert fit.acf(method="adaptive")["acf"].idxmax() == 12


def test_response_residuals_are_on_the_outcomes_scale_and_controls_have_none():
    data = panel()
    fit = bp.ITS(data, **USUAL, panel="ward", treated="B").fit()
    raw, standard = (fit.residuals(kind, method="adaptive") for kind in ("response", "pearson"))
    assert (raw.notna() == (data.ward == "B")).all()
    assert raw.corr(standard) > 0.97
    assert raw.std() == pytest.approx(0.08 * 0.19, rel=0.3)
