"""Sizes and coverages by simulation, with the designs and seeds of the benchmarks."""

import numpy as np
import pytest

from benchmarks import intervals, size

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::betark_pm.errors.BetarkWarning"),
]


def test_size_in_the_papers_cells():
    found = [size.fixed_lags(cell, 2000) for cell in size.paper_cells()]
    slope, level = np.array([[cell["slope"], cell["level"]] for cell in found]).T
    assert max(slope.max(), level.max()) <= 0.075
    assert np.abs(slope - 0.05).mean() <= 0.015


def test_size_in_short_persistent_series():
    hardest = {(0.95,), (0.6, 0.25, 0.1)}
    for cell in size.other_cells():
        if cell.rho in hardest and cell.length == 48:
            assert size.fixed_lags(cell, 2000)["worst_unwarned"] <= 0.10, cell


def test_size_after_choosing_the_lags():
    for cell in size.paper_cells():
        if "persistent" in cell.group and cell.length == 100:
            found = size.chosen_lags(cell, 2000)
            assert max(found["auto_slope"], found["auto_level"]) <= 0.10, cell


@pytest.mark.parametrize("rho", [(0.4,), (0.7, 0.2)])
def test_average_effects_and_forecasts_are_covered(rho):
    found = intervals.effects(rho, 48, 1000)
    assert min(rate for name, rate in found.items() if "calibrated" in name) >= 0.92


def test_panel_corrected_errors_survive_a_shared_shock():
    found = intervals.panels(200, 30, 0.5, 300)
    assert found["pcse"] >= 0.9
    assert found["oim"] < 0.6
    assert found["shocks flagged"] > 0.99
