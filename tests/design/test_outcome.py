import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from betark_pm.errors import BoundaryError, InputError
from betark_pm.outcomes.proportion import prepare_outcome


def prepare(y, n=None, **options):
    frame = pd.DataFrame({"y": y, "n": n})
    before = frame.copy(deep=True)
    outcome = prepare_outcome(frame, "y", denominator=None if n is None else "n", **options)
    pd.testing.assert_frame_equal(frame, before)
    return outcome


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ([0.125, 0.5], {}),
        (["12.5%", "50%"], {}),
        (["12,5 %", "50 %"], {"per": 100}),
        ([12.5, 50], {"per": 100}),
        ([125, 500], {"per": 1000}),
        (["12,500.0", "50,000"], {"per": 100_000}),
        ([1, 20], {"n": [8, 40]}),
        ([0.125, 0.5], {"n": [8, 40]}),
        ([12.5, 50], {"n": [8, 40], "per": 100}),
        (pd.array([0.125, 0.5], "Float64"), {}),
    ],
)
def test_every_scale_gives_the_same_proportions(y, options):
    outcome = prepare(y, **options)
    assert outcome.values.tolist() == [0.125, 0.5]
    assert not outcome.cautions


def test_gaps_are_counted_with_their_cause():
    outcome = prepare(["1", "", "NA", ".", "*", "<5", "0", "3", "2"], [4] * 6 + [0, None, 4])
    assert_array_equal(outcome.values, [0.25, *[np.nan] * 7, 0.5])
    assert outcome.n_missing == 7
    assert "leaves 5 gaps" in outcome.notes[0]
    assert "rows 6 and 7, which leaves 2 gaps" in outcome.notes[1]


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([12.5, 50], {}, "`per=100`"),
        ([125, 500], {}, "`per=1000`"),
        ([12.5, 150], {"per": 100}, "above 100, in row 1"),
        (["12%", "150%"], {}, "above 100%, in row 1"),
        (["12%", "0.5", "13%"], {}, "with and without a % sign.* row 1"),
        (["12%", "13%"], {"per": 1000}, "not a rate per 1,000"),
        ([0.2, -9], {}, "below 0, in row 1"),
        ([3, 12], {"n": [10, 10]}, "above the denominator 'n', in row 1"),
        ([3, 4], {"n": [10, -1]}, "negative in row 1"),
        ([3, 4], {"n": [10, 10], "per": 100}, "may be counts"),
        ([0.123, 0.456], {"n": [10, 10]}, "looks like a proportion"),
        ([0.2, np.inf], {}, "infinite value, in row 1"),
        ([0.2, 0.2], {}, "constant at 0.2"),
        ([0.2, None], {}, "too few"),
        ([None, None], {}, "no values"),
        ([0.2, 0.3], {"per": 0}, "`per` must be"),
        ([0.2, 0.3], {"boundary": "clip"}, "`boundary` must be"),
    ],
)
def test_unusable_outcomes_are_refused(y, options, message):
    with pytest.raises(InputError, match=message):
        prepare(y, **options)


def test_exact_bounds_are_refused_with_both_remedies():
    with pytest.raises(BoundaryError, match=r"0 or 1, in rows 0 and 2.*squeeze.*drop"):
        prepare([0, 0.5, 1])


def test_squeezing_uses_the_denominator_or_else_the_number_of_values():
    assert_allclose(
        prepare([0, 5, 4], [10, 20, 4], boundary="squeeze").values, [0.05, 0.2625, 0.875]
    )
    outcome = prepare([0, 0.5, None, 1, 0.2], boundary="squeeze")
    assert_allclose(outcome.values, [0.125, 0.5, np.nan, 0.875, 0.275])
    assert outcome.n_boundary == 2
    assert "n = 4" in outcome.notes[-1]


def test_nothing_is_squeezed_without_a_value_on_a_bound():
    assert prepare([0.1, 0.5], boundary="squeeze").values.tolist() == [0.1, 0.5]


def test_dropping_makes_gaps():
    outcome = prepare([0, 0.5, 1, 0.2], boundary="drop")
    assert_array_equal(outcome.values, [np.nan, 0.5, np.nan, 0.2])
    assert (outcome.n_boundary, outcome.n_missing) == (2, 0)
    assert "dropped" in outcome.notes[0]


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([*np.linspace(0.4, 0.6, 20), 0.9999], {}, "than the rest, in row 20"),
        ([0.2, 0.5], {"per": 100}, "proportions already"),
        ([12.5, 50.5], {"n": [200, 300]}, "not whole counts"),
        ([0, 0.001, 0.002], {"boundary": "squeeze"}, "shrinks the effects"),
    ],
)
def test_likely_mistakes_get_a_caution(y, options, message):
    (caution,) = prepare(y, **options).cautions
    assert message in caution.message
    assert caution.code != "data"


def test_a_rare_outcome_is_not_flagged_for_being_small():
    assert not prepare(np.linspace(1e-5, 4e-5, 30)).cautions


def test_a_column_named_as_percentages_says_how_it_was_read():
    outcome = prepare_outcome(pd.DataFrame({"Percent B": [0.2, 0.5]}), "percent b")
    assert "the largest is 50%" in outcome.notes[0]
