"""A file in memory, and simulated ones to try the page with."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.simulate.generator import simulate_its


@dataclass(frozen=True, eq=False)
class Source:
    """`name` is only ever shown. An example has `entries` to start from."""

    name: str
    content: bytes
    entries: Mapping[str, Any] = field(default_factory=dict)


EXAMPLES = {
    "hospital": "Simulated: one hospital",
    "controls": "Simulated: with five controls",
    "staggered": "Simulated: staggered starts",
    "many": "Simulated: six hospitals, each apart",
}
_MONTHS = pd.period_range("2019-01", periods=60, freq="M").astype(str)
_STARTS = {
    "hospital": {"A": "2022-01"},
    "controls": {"A": "2022-01"},
    "staggered": {"A": "2021-07", "B": "2022-01", "C": "2022-07"},
    "many": dict.fromkeys("ABCD", "2022-01"),
}


def _hospital(start: str | None, rng: np.random.Generator) -> pd.DataFrame:
    """Readmissions fall by a fifth from `start` on."""
    risk = simulate_its(length=60, start=rng.uniform(0.14, 0.18), cv=0.03, rho=0.3, seed=rng)["y"]
    risk *= np.where(start <= _MONTHS, 0.8, 1) if start else 1
    totals = rng.integers(2200, 2600, len(risk))
    counts = {"readmitted": rng.binomial(totals, risk), "discharges": totals}
    return pd.DataFrame({"month": _MONTHS, **counts})


def example(name: str) -> Source:
    rng, starts = np.random.default_rng(0), {f"Hospital {k}": v for k, v in _STARTS[name].items()}
    units = [f"Hospital {letter}" for letter in ("A" if name == "hospital" else "ABCDEF")]
    parts = [_hospital(starts.get(unit), rng).assign(hospital=unit) for unit in units]
    entries: dict[str, Any] = {"intervention": "2022-01"}
    if name == "hospital":
        data = parts[0].drop(columns="hospital")
    elif name == "many":
        data, entries["by"] = pd.concat(parts), True
    else:
        data, entries["treated"] = pd.concat(parts), tuple(starts)
    if name == "staggered":
        entries |= {"staggered": True, "unit_starts": starts}
    return Source(f"simulated-{name}.csv", data.to_csv(index=False).encode(), entries)
