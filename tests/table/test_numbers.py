import numpy as np
import pandas as pd
import pytest

from betark_pm.errors import InputError
from betark_pm.table.numbers import as_numbers, clean_covariate


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["0.5", "0,5", "0.25"], "mixes decimal points and decimal commas: '0,5' in row 1"),
        (["1,234", "2,345"], "`decimal"),
        (["1", "12,34,5"], "'12,34,5' in row 1"),
        (["1", "(5)"], "cannot be read as a number"),
        (["1", "1e999"], "infinite"),
        (pd.to_datetime(["2015-01-01", "2015-01-02"]), "cannot be read as a number"),
    ],
)
def test_doubtful_numbers_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        as_numbers(pd.Series(cells))


def test_numbers_come_back_in_a_new_array():
    series = pd.Series([0.1, 0.2])
    assert not np.shares_memory(as_numbers(series), series.to_numpy())


def test_a_typo_does_not_turn_a_covariate_into_categories():
    with pytest.raises(InputError, match=r"mostly numbers.*'l2' in row 1"):
        clean_covariate(pd.Series(["11", "l2", "13"]))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_categories_keep_names_that_would_mark_a_missing_number(dtype):
    cleaned = clean_covariate(pd.Series(["None", "<5", "x", "NA", "many"], dtype=dtype))
    assert cleaned.dropna().tolist() == ["None", "<5", "x", "many"]


def test_codes_with_leading_zeros_stay_categories():
    assert clean_covariate(pd.Series(["01", "10"])).tolist() == ["01", "10"]
