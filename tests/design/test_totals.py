"""Rows that total others are found by their numbers, and units are not made by misspelling."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import betark_pm as bp
from betark_pm.errors import InputError
from betark_pm.table.frame import history_of

pytestmark = pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning")
MONTHS = pd.date_range("2018-01", periods=36, freq="MS")
ROLES = {"time": "month", "outcome": "k", "denominator": "n"}


def sites(sizes, seed=0, varies=True):
    rng, season, rows = np.random.default_rng(seed), 1 + 0.2 * np.sin(np.arange(36) / 2), []
    for site, size in sizes.items():
        n = rng.poisson(size, 36) if varies else np.full(36, size)
        cells = {"month": MONTHS, "site": site, "k": rng.binomial(n, 0.2 * season), "n": n}
        rows.append(pd.DataFrame(cells))
    return pd.concat(rows, ignore_index=True)


def total(data, by=(), **labels):
    return data.groupby(["month", *by], as_index=False)[["k", "n"]].sum().assign(**labels)


def stacked(*parts):
    return pd.concat(parts, ignore_index=True)


def summed(data, **options):
    return bp.reshape(data, every="month", **ROLES | options)


def nested(leaves):
    """Two boards, one of them with a single site, and the nation, all under plain codes."""
    first = leaves["site"] != leaves["site"].iloc[-1]
    boards = total(leaves[first], site="X1"), total(leaves[~first], site="X2")
    return stacked(leaves, *boards, total(leaves, site="X3"))


def design(data, **options):
    return bp.ITS(data, **ROLES | {"panel": "site", "intervention": "2019-07"} | options).design


def units(data, **options):
    return list(design(data, **options).units.labels)


FOUR = {"a": 400, "b": 650, "c": 300, "d": 500}


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 5, 10]), st.booleans())
def test_each_case_is_summed_once_whatever_the_order_and_rounding(seed, step, varies):
    data = nested(sites(FOUR, seed, varies)).sample(frac=1, random_state=seed)
    data[["k", "n"]] = (data[["k", "n"]] / step).round() * step
    expected = total(data[data["site"].isin(FOUR)])
    np.testing.assert_array_equal(summed(data)[["k", "n"]], expected[["k", "n"]])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([30, 400]))
def test_a_site_that_is_merely_as_large_as_the_others_together_stays(seed, size):
    data = sites({"a": size, "b": size, "c": 2 * size, "d": 4 * size}, seed, varies=False)
    assert set(summed(data)["n"]) == {8 * size}


def test_a_total_stands_in_for_its_suppressed_parts():
    leaves = sites({"a": 25, "b": 40, "c": 300})
    data = stacked(leaves, total(leaves, site="Z"))
    data["k"] = data["k"].astype(str).mask(data["k"] < 5, "<5")
    assert (data["k"] == "<5").sum() > 10
    np.testing.assert_array_equal(summed(data)["k"], total(leaves)["k"])


def test_the_margins_of_crossed_columns_are_left_out():
    leaves = stacked(*(sites(FOUR, i).assign(sex=i) for i in (1, 2)))
    data = stacked(leaves, total(leaves, ["site"], sex=9))
    data = stacked(data, total(data, ["sex"], site="Z"))
    np.testing.assert_array_equal(summed(data)["k"], total(leaves)["k"])
    assert summed(data, panel="site")["k"].sum() == 2 * leaves["k"].sum()


def test_two_breakdowns_of_one_total_give_that_total():
    leaves = sites(FOUR)
    groups = {"men": "ab", "women": "cd", "young": "ac", "old": "bd", "Z": "abcd"}
    data = stacked(*(total(leaves[leaves["site"].isin([*s])], site=g) for g, s in groups.items()))
    np.testing.assert_array_equal(summed(data)["k"], total(leaves)["k"])


def test_a_row_outside_every_total_is_refused_with_a_remedy():
    leaves = sites(FOUR)
    data = stacked(leaves, total(leaves[leaves["site"] != "d"], site="Z"))
    with pytest.raises(InputError, match=r"'Z' total the others, but 'd'.*site!=Z"):
        summed(data)


def test_totals_are_no_controls():
    leaves = sites(FOUR)
    ours, right = (design(data, treated="a") for data in (nested(leaves), leaves))
    np.testing.assert_array_equal(ours.y, right.y)
    assert any("Left out 'X1', 'X2', 'X3'" in note for note in ours.notes)
    starts = {"a": "2019-01", "b": "2019-07", "X3": None}
    assert units(nested(leaves), intervention=starts) == [*FOUR]


def test_a_total_is_found_with_an_unlisted_remainder_and_among_bare_rates():
    leaves = sites(FOUR | {"hidden": 60}, varies=False)
    whole = stacked(leaves, total(leaves, site="Z")).assign(y=lambda d: (d.k / d.n).round(4))
    assert units(whole[whole["site"] != "hidden"]) == [*FOUR]
    assert units(whole, outcome="y") == [*FOUR, "hidden"]
    assert units(whole, outcome="y", denominator=None) == [*FOUR, "hidden"]


@pytest.mark.parametrize("exposure", [None, "n"])
def test_totals_of_counts_are_found_too(exposure):
    leaves = sites(FOUR)
    kind = {"denominator": None, "outcome_type": "count", "exposure": exposure}
    np.testing.assert_array_equal(summed(nested(leaves), **kind)["k"], total(leaves)["k"])
    data = nested(leaves).assign(start=lambda d: d["site"].map({"a": "2019-07"}))
    found = bp.ITS(data, **ROLES | kind, panel="site", starts="start").fit(engine="newton")
    assert any("Left out 'X1', 'X2', 'X3'" in note for note in found.notes)


def test_a_treated_total_is_not_compared_with_its_parts():
    leaves = sites(FOUR)
    data = stacked(leaves, total(leaves[leaves["site"] < "c"], site="Z"))
    assert units(data, treated="Z") == ["Z", "c", "d"]
    with pytest.raises(InputError, match="cannot be its controls"):
        design(stacked(leaves, total(leaves, site="Z")), treated="Z")


def test_sums_name_their_columns_and_doubt_measures():
    one = sites({"a": 400, "b": 300})
    data = stacked(one.assign(what="statin"), one.assign(what="aspirin", k=one["k"] // 2))
    found = summed(data)
    (note,) = (note for note in found.attrs["notes"] if "sums are over" in note)
    assert all(word in note for word in ("'site'", "'what'", "`where=", "`by="))
    (caution,) = history_of(found).cautions
    assert (caution.code, "'what'" in caution.message) == ("summed-measures", True)
    assert not history_of(summed(one)).cautions


def test_cases_of_several_measures_are_doubted():
    cases = pd.DataFrame({"month": MONTHS.repeat(4), "k": [0, 1] * 72, "indicator": [*"aabb"] * 36})
    found = summed(cases, denominator=None)
    assert [caution.code for caution in history_of(found).cautions] == ["summed-measures"]
    assert not history_of(summed(cases, denominator=None, by="indicator")).cautions


def test_uneven_sums_are_told_by_unit():
    data = sites(FOUR).assign(board=lambda d: np.where(d["site"] == "a", "P", "Q"))
    assert not any("parts in each" in note for note in summed(data, panel="board").attrs["notes"])
    notes = " ".join(summed(data.drop(index=40), panel="board").attrs["notes"])
    assert "number from 2 to 3 in 'Q'." in notes


@pytest.mark.parametrize(
    ("name", "stray"),
    [
        ("Northgate", "Northgate."),
        ("Northgate", "North-gate"),
        ("Northgate", "Northgtae"),
        ("Northgate", "Northgate Hospital"),
        ("St Mary's", "St. Marys"),
        ("Zürich", "Zurich"),
        ("A & E", "A and E"),
        ("06", "6"),
        ("Ward 6", "Ward 06"),
    ],
)
def test_a_stray_spelling_is_refused(name, stray):
    data = sites({name: 400, "Other": 300})
    data.loc[7, "site"] = stray
    with pytest.raises(InputError, match="more than one way"):
        design(data)


@pytest.mark.parametrize(
    "names",
    [
        ("A+", "A-"),
        ("1.1", "11"),
        ("1-12", "11-2"),
        ("<5", "5"),
        ("Ward 1", "Ward 2"),
        ("का", "कि"),
    ],
)
def test_distinct_names_stay_distinct(names):
    data = sites(dict.fromkeys([*names, "Other"], 400)).drop(index=[*range(18), *range(54, 72)])
    found = design(data)
    assert (len(found.units.labels), found.cautions) == (3, [])


def test_whole_or_renamed_units_with_like_names_are_pointed_out():
    whole = sites({"6": 400, "06": 300})
    renamed = sites({"Leeds": 400, "York": 300})
    renamed.loc[20:35, "site"] = "Leeds Teaching"
    garbled = sites({"Leeds": 400, "York": 300})
    garbled.loc[0, "site"] = "L2"
    for data in (whole, renamed, garbled):
        assert [caution.code for caution in design(data).cautions] == ["alike-units"]


def test_other_events_in_the_same_population_are_no_total():
    parts = sites({name: 10 * size for name, size in FOUR.items()})
    other = total(parts, site="e")
    other["k"] = np.random.default_rng(1).binomial(other["n"], 0.2)
    assert units(stacked(parts, other), treated="e") == [*FOUR, "e"]
