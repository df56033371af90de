"""Intervals of functions of the coefficients."""

import numpy as np
import pytest
from scipy import special, stats

from betark_pm.inference.intervals import FromCovariance


def difference(b):
    return special.expit(b[:, 0] + b[:, 1]) - special.expit(b[:, 0])


def intervals(size):
    rng = np.random.default_rng(0)
    for _ in range(50):
        centre, root = rng.standard_normal(2), size * rng.standard_normal((2, 2))
        wald = FromCovariance(centre, root @ root.T, 0.95)
        yield centre, root, wald.interval(difference, np.array([0, 1.0]), 0.0)


@pytest.mark.parametrize("size", [0.1, 1, 100, 1000])
def test_an_interval_holds_its_estimate_or_is_not_given(size):
    for *_, (estimate, lower, upper, p_value) in intervals(size):
        assert -1 <= lower <= estimate <= upper <= 1 or np.isnan([lower, upper]).all()
        assert 0 <= p_value <= 1


def test_a_wide_interval_is_the_range_round_the_ellipse():
    angle = np.linspace(0, 2 * np.pi, 10_000)
    circle = stats.norm.ppf(0.975) * np.column_stack([np.cos(angle), np.sin(angle)])
    given = [each for each in intervals(1) if np.isfinite(each[-1].lower)]
    assert len(given) > 45
    for centre, root, found in given:
        values = difference(centre + circle @ root.T)
        assert found[1:3] == pytest.approx([values.min(), values.max()], abs=1e-3)
