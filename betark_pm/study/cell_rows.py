"""From checkpoints to one row for each cell, method and term."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.checks import emit
from betark_pm.errors import ConvergenceWarning
from betark_pm.simulate import measures
from betark_pm.simulate.generator import drift_warning
from betark_pm.simulate.replicate import TESTED
from betark_pm.study.store import Store
from betark_pm.study.workload import Cell

_MANY_FAILURES = 0.05


def _rows(store: Store, cell: Cell, available: set[Cell]) -> Iterator[dict[str, Any]]:
    found, design = store.load(cell), cell.describe()
    design["rho"] = " ".join(map(str, design["rho"]))
    for j, (term, true) in enumerate(zip(TESTED, cell.process.coefficients()[2:], strict=True)):
        twin = cell.without(term)
        null = store.load(twin) if true != 0 and twin is not None and twin in available else None
        for i, method in enumerate(store.workload.methods):
            fitted = ~np.isnan(found.p_value[:, i, j])
            at = (fitted, i, j)
            null_p = np.empty(0) if null is None else null.p_value[:, i, j]
            results = {
                "rejection": measures.rate(found.p_value[at] < measures.ALPHA),
                "size_adjusted_power": measures.size_adjusted_power(
                    found.p_value[at], null_p[~np.isnan(null_p)]
                ),
                "coverage": measures.rate((found.lower[at] <= true) & (true <= found.upper[at])),
                "bias": measures.bias(found.estimate[at], true),
                "se_ratio": measures.se_ratio(found.estimate[at], found.std_err[at]),
            }
            row = {
                "cell": cell.key,
                **design,
                "term": term,
                "method": method,
                "true_value": true,
                "reps": len(fitted),
                "failed": int((~fitted).sum()),
                "non_stationary": 0 if method == "glm_hac" else int(found.non_stationary.sum()),
                "drifted": int(found.drifted.sum()),
            }
            for name, measure in results.items():
                row[name], row[f"{name}_mc_se"] = measure
            yield row


def tabulate(store: Store, cells: Sequence[Cell]) -> pd.DataFrame:
    available = set(cells)
    table = pd.DataFrame([row for cell in cells for row in _rows(store, cell, available)])
    table["post_trend"] = table["post_trend"].astype(float)
    if drifting := table["cell"][table["drifted"] > 0].nunique():
        subject = f"In {drifting} of {len(cells)} cells, some series (counted as failed)"
        emit([drift_warning(subject)])
    if failing := table["cell"][table["failed"] > _MANY_FAILURES * table["reps"]].nunique():
        message = (
            f"In {failing} of {len(cells)} cells more than {_MANY_FAILURES:.0%} of the fits "
            "failed, and the measures describe only the rest. Read them beside the column 'failed'."
        )
        emit([ConvergenceWarning(message, code="many-failed-fits")])
    return table
