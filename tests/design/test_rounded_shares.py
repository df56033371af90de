import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import betark_pm as bp
from betark_pm.errors import InputError

RNG = np.random.default_rng(4)
N = RNG.integers(30, 90, 40)
K = RNG.binomial(N, 0.2)


def outcome(shares, name="y", **options):
    data = pd.DataFrame({"t": range(40), name: shares, "n": N})
    roles = {"outcome": name, "denominator": "n", "time": "t", "intervention": 20}
    return bp.ITS(data, **roles, lags=1, **options).design.y


@settings(max_examples=12)
@given(st.sampled_from([".2f", ".3f", ".4f", ".2g", ".3g"]), st.sampled_from([float, np.float32]))
def test_shares_are_taken_to_the_figures_that_they_show(form, kind):
    shown = np.array([f"{share:{form}}" for share in K / N], kind)
    np.testing.assert_allclose(outcome(shown), shown)


def test_a_model_of_counts_gets_the_counts_back():
    family = {"family": "beta-binomial"}
    np.testing.assert_allclose(outcome((K / N).round(3), **family) * N, K)
    np.testing.assert_allclose(outcome((100 * K / N).round(1), per=100, **family) * N, K)
    with pytest.raises(InputError, match="whole numbers"):
        outcome((K / N).round(1), **family)


def test_whole_percentages_that_say_so_are_accepted():
    shown = (100 * K / N).round()
    np.testing.assert_allclose(outcome(shown, "% ill", per=100), shown / 100)


def test_shares_that_no_counts_give_are_still_refused():
    with pytest.raises(InputError, match="looks like a proportion"):
        outcome((K / N + 0.004).round(3))
