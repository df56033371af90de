import numpy as np
import pytest
from scipy import stats

from betark_pm.simulate import measures


def two_sided(z):
    return 2 * stats.norm.sf(np.abs(z))


EXPERIMENTS = {
    "rate": (lambda rng: measures.rate(rng.random(1000) < 0.2), 0.2),
    "bias": (lambda rng: measures.bias(rng.normal(3.5, 2, 1000), 3), 0.5),
    # Laplace estimates, for which the normal-theory error of the ratio is far too small.
    "se_ratio": (
        lambda rng: measures.se_ratio(rng.laplace(size=1000), rng.gamma(9, 1 / 9, 1000)),
        0.5**0.5,
    ),
    # A statistic twice too large: adjusted, it has the power of the right one.
    "size_adjusted_power": (
        lambda rng: measures.size_adjusted_power(
            two_sided(2 * rng.normal(2, 1, 1000)), two_sided(2 * rng.normal(0, 1, 1000))
        ),
        stats.norm.sf(1.96 - 2),
    ),
}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_measure_finds_its_known_value_and_reports_its_own_spread(name):
    experiment, known = EXPERIMENTS[name]
    rng = np.random.default_rng(0)
    values, errors = np.array([experiment(rng) for _ in range(400)]).T
    assert values.mean() == pytest.approx(known, rel=0.02)
    # The spread of 400 repeats is known to 3.5%.
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_an_average_of_independent_cells_has_a_smaller_error():
    assert measures.average(np.array([1.0, 3.0]), np.array([0.6, 0.8])) == (2.0, 0.5)
