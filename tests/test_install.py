"""A wheel and a git install each work away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wheel", pytest.param("git", marks=pytest.mark.long)])
def test_the_installed_command(kind, tmp_path, california):
    pip, site = (sys.executable, "-m", "pip"), tmp_path / "site"
    if kind == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    elif not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    source = next(tmp_path.glob("*.whl")) if kind == "wheel" else f"git+{ROOT.as_uri()}"
    run(*pip, "install", "--no-deps", "--target", site, source)
    assert (site / "betark_pm" / "py.typed").exists()
    assert list(site.glob("*.dist-info/licenses/LICENSE"))

    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = run(sys.executable, "-c", "import betark_pm; print(betark_pm.__file__)", **away)
    assert where.stdout.startswith(str(site))
    california.to_csv(tmp_path / "data.csv", index=False)
    options = "its data.csv --outcome y --time date --intervention 1986-01 --json --report r.html"
    done = run(site / "bin" / "betark-pm", *options.split(), **away)
    assert json.loads(done.stdout)["converged"]
    assert "Warning" not in done.stderr
    assert "Methods" in (tmp_path / "r.html").read_text("utf-8")
