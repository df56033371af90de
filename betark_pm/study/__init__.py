"""Monte Carlo studies: `run_paper` repeats the paper's, and `run_grid` runs your own designs."""

from betark_pm.study.grid import run_grid
from betark_pm.study.paper import run_paper

__all__ = ["run_grid", "run_paper"]
