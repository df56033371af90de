import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import betark_pm as bp
from betark_pm.errors import ConvergenceWarning, DriftWarning, InputError


def run(grid, **options):
    return bp.study.run_grid(grid, **{"reps": 40, "workers": 1, "progress": False, **options})


def test_lists_are_crossed_and_a_flat_rho_is_one_process():
    table = run(
        [
            {"length": np.array([30, 40]), "rho": [[0.4], [0.2]]},
            {"length": 30, "rho": [0.4, 0.2], "lags": [1, 2]},
            {"length": 30, "rho": 0.4, "post_trend": 0},
        ],
        methods="glm_hac",
    )
    designs = table.query("term == 'slope_change'")[["length", "rho", "lags"]]
    assert designs.to_numpy().tolist() == [
        [30, "0.4", 1],
        [30, "0.2", 1],
        [40, "0.4", 1],
        [40, "0.2", 1],
        [30, "0.4 0.2", 1],
        [30, "0.4 0.2", 2],
    ]


def test_measures_agree_with_normal_theory_for_independent_errors():
    table = run({"length": 200, "start": 0.3, "step": [0, 0.03]}, reps=2000, methods=["betark"])
    null, effect = table.query("term == 'level_change'").to_dict("records")
    t = np.arange(200)
    x = np.column_stack([t**0, t, t >= 100, np.maximum(t - 100, 0)])
    spread = 0.05 / 0.7 * np.sqrt(np.linalg.inv(x.T @ x)[2, 2])
    true = special.logit(0.309) - special.logit(0.3)
    power = stats.norm.sf(1.96 - true / spread)
    assert effect["true_value"] == pytest.approx(true)
    for row, name, wanted in [
        (null, "rejection", 0.05),
        (effect, "rejection", power),
        (effect, "size_adjusted_power", power),
        (effect, "coverage", 0.95),
        (effect, "bias", 0),
        (effect, "se_ratio", 1),
    ]:
        assert row[name] == pytest.approx(wanted, abs=3.5 * row[f"{name}_mc_se"]), name
    assert np.isnan(null["size_adjusted_power"])


def test_a_cell_does_not_depend_on_the_rest_of_the_grid_or_the_other_methods():
    alone = run({"length": 40, "rho": 0.5}, methods=["betark"])
    among = run({"length": [50, 40], "rho": 0.5}, methods=["calibrated", "glm_hac", "betark"])
    same = among.query("length == 40 and method == 'betark'").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, same, check_exact=True)
    assert (run({"length": 40, "rho": 0.5}, methods=["betark"], seed=1).bias != alone.bias).all()


def test_lag_orders_see_the_same_series_and_batches_different_ones(tmp_path):
    table = run({"length": 30, "rho": 0.5, "lags": [0, 1]}, reps=1000, out=tmp_path)
    glm = table.query("method == 'glm_hac' and term == 'slope_change'")
    assert glm.bias.nunique() == 1
    with np.load(tmp_path / "checkpoints" / f"{glm.cell.iloc[0]}.npz") as stored:
        assert len(np.unique(stored["estimate"][:, 0, 0])) == 1000


def test_failures_are_counted_and_announced():
    with pytest.warns(DriftWarning), pytest.warns(ConvergenceWarning, match="describe only"):
        table = run({"length": 150, "cv": 0.3, "rho": 0.9})
    assert (table.reps == 40).all()
    assert table.drifted.between(3, 37).all()
    assert (table.failed >= table.drifted).all()
    rejected = table.rejection * (table.reps - table.failed)
    np.testing.assert_allclose(rejected, rejected.round())


def test_non_stationary_fits_are_counted():
    table = run({"length": 20, "rho": [0.6, 0.25, 0.1]}, reps=100).set_index("method")
    assert (table.non_stationary["betark"] > 0).all()
    assert (table.non_stationary["glm_hac"] == 0).all()


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"length": 30, "phi": 9}, {}, "'phi' is not known"),
        ({"rho": 0.3}, {}, 'no "length"'),
        ({"length": []}, {}, "empty list"),
        ([], {}, "A grid is a mapping"),
        ("grid.json", {}, "A grid is a mapping"),
        (pd.DataFrame({"length": [30]}), {}, "records"),
        ({"length": 30, "rho": [[0.3], [1.1]]}, {}, r"In the design .*1\.1.*not stationary"),
        ({"length": 11, "lags": 3}, {}, "needs 12 periods"),
        ({"length": range(20, 200), "intervention": range(2, 100)}, {}, "more than 10,000"),
        ({"length": 30}, {"reps": 1}, "reps"),
        ({"length": 30}, {"reps": 10**7}, "limit"),
        ({"length": 30}, {"seed": None}, "seed"),
        ({"length": 30}, {"methods": ["wald"]}, "betark, glm_hac, calibrated"),
        ({"length": 30}, {"methods": []}, "No method"),
        ({"length": 30}, {"workers": 0}, "workers"),
        ({"length": 30}, {"scheduler": ""}, "must be an address"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, grid, options, message):
    with pytest.raises(InputError, match=message):
        run(grid, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
