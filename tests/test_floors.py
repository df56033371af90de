"""Faults of older releases of our dependencies, which the floors in pyproject.toml keep out."""

import subprocess
import sys


def test_a_longer_series_after_a_shorter_one():
    """The median filter of SciPy 1.15.0 to 1.15.2 corrupts memory here, often by the second."""
    script = """
import betark_pm as bp
for length in range(24, 32):
    data = bp.simulate_its(length=length, seed=1)
    bp.ITS(data, outcome="y", time="t", intervention=12).fit(engine="newton").finding()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
