import re

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.errors import InputError
from betark_pm.study import designs, published

KEYS = ["measure", "scenario", "length", "method"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    return out, bp.study.run_paper(out, reps=40, workers=1, progress=False)


@pytest.mark.slow
def test_every_table_and_figure_is_written(small):
    out, tables = small
    assert {path.stem for path in out.glob("*.csv")} == set(tables)
    assert {path.stem for path in out.glob("*.png")} == {
        *("main_rates", "main_estimates", "example"),
        *("appendix_a", "appendix_b", "appendix_c"),
    }
    main = pd.read_csv(out / "main_tables.csv")
    assert list(main) == [*KEYS, "value", "mc_se"]
    assert main[KEYS].equals(published.values("main")[KEYS])
    assert np.isfinite(main[["value", "mc_se"]]).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["main", "appendix_a", "appendix_b", "appendix_c"])
def test_every_published_value_has_ours_close_by(small, name):
    table = small[1]["main_comparison" if name == "main" else name]
    z = table.z[table.published.notna()]
    assert len(z) == len(published.values(name))
    assert (z.abs() <= 3).mean() > 0.95


@pytest.mark.slow
def test_the_main_tables_pool_the_effects_and_keep_the_null_apart(small):
    _, tables = small
    cells = tables["cells"].query(
        "length == 100 and rho == '0.7' and method == 'glm_hac' and term == 'slope_change'"
    )
    rows = pd.concat([tables["main_tables"], tables["main_extras"]]).query(
        "length == 100 and scenario == 'AR(1) persistent' and method == 'glm_hac'"
    )
    value, effects = rows.set_index("measure").value, cells[cells.true_value != 0]
    assert value["type_1_error"] == cells.rejection[cells.true_value == 0].item()
    assert value[["power_25", "power_50", "power_100"]].tolist() == effects.rejection.tolist()
    assert value["coverage"] == pytest.approx(effects.coverage.mean())
    assert value["size_adjusted_power_25"] < value["power_25"]
    assert (value["reps"], value["failed"]) == (160, 0)


@pytest.mark.slow
def test_sloped_cells_get_a_true_null(small):
    sloped = small[1]["appendix_c"].query("pre_trend != 0 and method == 'betark'")
    rates = sloped.groupby("measure").value.mean()
    assert rates["type_1_error"] < 0.15
    assert rates["rejection_if_flat"] > 0.95


@pytest.mark.slow
def test_a_part_gives_the_same_numbers_alone_and_can_add_the_calibrated_test(small):
    methods = ["betark", "glm_hac", "calibrated"]
    tables = bp.study.run_paper(
        reps=40, parts=["appendix_a", "example"], methods=methods, workers=1, progress=False
    )
    assert set(tables) == {"cells", "appendix_a", "example", "example_series"}
    for name in ("appendix_a", "example"):
        assert set(tables[name].method) == set(methods)
        theirs = tables[name].query("method != 'calibrated'").reset_index(drop=True)
        pd.testing.assert_frame_equal(theirs, small[1][name], check_exact=True)


def test_distances_count_both_simulations_and_forgive_rounding():
    ours = pd.DataFrame(
        {
            "measure": ["type_1_error", "power_100", "bias", "bias"],
            "scenario": "AR(1) mild",
            "length": 100,
            "method": "betark",
            "value": [0.134, 1.0, 0.00014, 0.00025],
            "mc_se": [np.nan, 0, 1e-9, 1e-5],
            "reps": [2100, 2000, 6000, 6000],
            "failed": [100, 0, 0, 0],
        }
    )
    # Published: 0.084, 1.000 and 0.0001.
    wanted = [0.05 / np.sqrt(0.124 * 0.876 * (1 / 2000 + 1 / 500)), 0, 0, 10 / np.sqrt(5)]
    np.testing.assert_allclose(published.compare(ours, "main").z, wanted)


@pytest.mark.parametrize("parts", [["appendix_d"], []])
def test_unknown_parts_are_refused(parts):
    with pytest.raises(InputError, match="main, appendix_a"):
        bp.study.run_paper(parts=parts)


def test_our_copy_of_the_main_tables_is_the_papers(shared):
    theirs = pd.read_csv(shared / "paper" / "main_tables.csv")
    ours = published.values("main").rename(columns={"published": "value"})
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, check_exact=True)


def test_our_copies_of_the_other_tables_are_the_papers(shared):
    text = (shared / "paper" / "paper.tex").read_text()

    def numbers(label, digits):
        table = text.split(rf"\label{{tab:{label}}}")[1].split(r"\end{")[0]
        return np.array(re.findall(rf"-?\d\.\d{{{digits}}}\b", table), dtype=float)

    a, b, c, example = map(published.wide, ["appendix_a", "appendix_b", "appendix_c", "example"])
    np.testing.assert_array_equal(a.relative_bias, numbers("S1", "3"))
    np.testing.assert_array_equal(b.loc[:, "bias":], numbers("S2", "3,4").reshape(-1, 4))
    both = numbers("S3", "3,4").reshape(-1, 10)[:, [0, 2, 3, 4, 5, 1, 6, 7, 8, 9]]
    np.testing.assert_array_equal(c.loc[:, "rejection_if_flat":], both.reshape(-1, 5))
    np.testing.assert_array_equal(
        example.loc[:, "estimate":], numbers("applied", "5").reshape(-1, 4)[:, :2]
    )


@pytest.mark.long
def test_the_full_main_grid_reproduces_the_published_rates():
    assert len({entry.cell for entry in designs.main()}) == 108
    table = bp.study.run_paper(parts=["main"], workers=1, progress=False)["main_comparison"]
    rates = table[published.is_rate(table.measure)]
    assert len(rates) == 270
    assert (rates.z.abs() <= 3).sum() >= 267
    assert (table.query("measure == 'bias'").z.abs() <= 3).all()
    assert rates.failed.sum() < 0.001 * rates.reps.sum()
