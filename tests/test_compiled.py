import runpy

import numba
import pytest

SOURCE = """
from betark_pm.compiled import compiled

lazy = compiled(error_model="numpy")(lambda x: 1 / x)
eager = compiled("float64(float64)")(lambda x: 2 * x)
"""


@pytest.mark.parametrize("writable", [True, False])
def test_it_compiles_with_or_without_a_cache(tmp_path, monkeypatch, writable):
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    if not writable:
        # No folder can be made where a file stands, even by root.
        (tmp_path / "__pycache__").touch()
        for name in ("HOME", "XDG_CACHE_HOME"):
            monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    made = runpy.run_path(str(tmp_path / "kernel.py"))
    assert (made["lazy"](0.0), made["eager"](2.0)) == (float("inf"), 4.0)
    assert bool(list(tmp_path.rglob("*.nbi"))) == writable
