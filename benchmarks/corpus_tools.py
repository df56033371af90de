"""The corpus of real series and its scorer, which lie beside the checkout and are not ours."""

import importlib
import sys
from pathlib import Path
from types import ModuleType

import pandas as pd

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "corpus"


def scorer() -> ModuleType:
    if not (FOLDER / "score.py").exists():
        sys.exit(f"This benchmark needs the corpus, in {FOLDER}.")
    sys.path.insert(0, str(FOLDER))
    return importlib.import_module("score")


def held_out() -> list[str]:
    """Every third source of each file, in alphabetical order. No tuning may use them."""
    names = (
        pd.read_csv(FOLDER / name)["source"].unique() for name in ("sources.csv", "annual.csv")
    )
    return [name for each in names for name in sorted(each)[1::3]]
