"""A saved formula is code, so it stays unread unless the file is trusted."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from betark_pm.design.arrays import Design
from betark_pm.errors import FileFormatError, InputError
from betark_pm.kinds import Array


@dataclass(frozen=True)
class Unevaluated:
    x_names: tuple[str, ...]
    z_names: tuple[str, ...]
    columns: tuple[Hashable, ...]

    def matrices(self, period: Array, unit: Array, data: pd.DataFrame) -> tuple[Array, Array]:
        raise InputError(
            "New rows need the saved formula, and a formula can run any code. If you trust the "
            "file, load it with `trusted=True`.",
            code="untrusted-formula",
        )


def unevaluated(design: Design) -> Design:
    terms = design.encoder
    return replace(design, encoder=Unevaluated(terms.x_names, terms.z_names, tuple(terms.columns)))


def evaluated(design: Design) -> Design:
    """The estimates mean something only with the terms that they came from."""
    from betark_pm.design import formula

    spec, keep = design.spec, ~np.isnan(design.outcome.values)
    frame, _, sides = formula.parse(spec.formula, spec.precision, design.table.frame)  # type: ignore[attr-defined]
    encoder, x, z = formula.learn(sides, frame, keep, design.axis.periods, design.units.codes)
    ours, theirs = np.hstack([x, z])[design.rows], np.hstack([design.x, design.z])
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12):
        raise FileFormatError(
            "The saved formula does not give the terms that were fitted. Leave out `trusted` to "
            "see the result, or fit again to predict.",
            code="untrusted-formula",
        )
    return replace(design, encoder=encoder)
