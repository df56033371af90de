import dataclasses
import inspect

import numpy as np
import pytest

import betark_pm as bp
from betark_pm.design.build import vary
from betark_pm.design.specification import FormulaSpecification, ITSSpecification
from betark_pm.errors import InputError
from tests.compatibility.cases import panel, series

USUAL = {"outcome": "y", "time": "month", "intervention": "2017-07", "lags": 1}


@pytest.mark.parametrize(
    ("model", "kind"), [(bp.ITS, ITSSpecification), (bp.BetaAR, FormulaSpecification)]
)
def test_the_keywords_are_the_options_that_make_the_flags(model, kind):
    keywords = dict(inspect.signature(model).parameters)
    del keywords["data"]
    options = {each.name: each.default for each in dataclasses.fields(kind) if each.metadata}
    assert set(keywords) == set(options)
    assert all(p.default in (p.empty, options[name]) for name, p in keywords.items())


def test_a_specification_is_a_value_that_later_edits_do_not_reach():
    data, starts, covariates = panel(), {"A": "2017-01"}, ["x"]
    options = USUAL | {"panel": "ward", "intervention": starts, "covariates": covariates}
    design, again = (bp.ITS(data, **options).design for _ in range(2))
    starts["B"], data["y"], covariates[0] = "2018-01", 0.5, "kind"
    assert len({design.spec, again.spec}) == 1
    np.testing.assert_array_equal(vary(design, transition=0).y, design.y)
    np.testing.assert_array_equal(vary(design, transition=0).x, design.x)


def test_a_dropped_unit_is_a_replaced_field():
    options = USUAL | {"panel": "ward", "treated": "A"}
    dropped = vary(bp.ITS(panel(), **options).design, without=("C",))
    direct = bp.ITS(panel().query("ward != 'C'"), **options).design
    np.testing.assert_array_equal(np.c_[dropped.y, dropped.x], np.c_[direct.y, direct.x])


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *((name, "absent") for name in ("outcome", "time", "denominator", "panel", "covariates")),
        *(("intervention", "1999-01"), ("intervention", "soon"), ("link", "log"), ("lags", -1)),
    ],
)
def test_an_error_names_the_option_at_fault_and_no_flag(option, value):
    with pytest.raises(InputError) as caught:
        bp.ITS(series(), **USUAL | {option: value})
    assert caught.value.option == option
    assert caught.value.code
    assert "--" not in caught.value.message


def test_both_spellings_are_accepted():
    fit = bp.ITS(series(), **USUAL).fit(engine="newton")
    assert fit.predict(kind="one-step").equals(fit.predict(kind="one_step"))
    assert fit.forecast(1, random_seed=3).equals(fit.forecast(1, seed=3))
    assert not fit.forecast(1, random_seed=3).equals(fit.forecast(1))
    assert fit.ljung_box().p_value == fit.ljung_box().pvalue
    with pytest.raises(InputError, match="same option"):
        fit.forecast(1, seed=1, random_seed=1)
