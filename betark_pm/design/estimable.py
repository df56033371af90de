"""Refuse a design that is too large, too short or collinear."""

import numpy as np

from betark_pm import limits
from betark_pm.design.arrays import Design
from betark_pm.design.lags import each_lag
from betark_pm.errors import CollinearityError, InputError, LimitError
from betark_pm.kinds import Array, Lags


def check_some(complete: Array) -> None:
    if not complete.any():
        raise InputError(
            "No row has both the outcome and every covariate. Check for empty columns."
        )


def check_width(columns: int, rows: int, widest: str) -> None:
    """Refuse a design too large to build, before it is built."""
    if columns > limits.MAX_DESIGN_COLUMNS or columns * rows > limits.MAX_DESIGN_CELLS:
        raise LimitError(
            f"The model would have about {columns:,} columns for {rows:,} rows, most of them from "
            f"{widest!r}; the limits are {limits.MAX_DESIGN_COLUMNS} columns and "
            f"{limits.MAX_DESIGN_CELLS:,} cells. Each level of a text column becomes a term: "
            "leave it out, or group its levels."
        )


def check_rank(matrix: Array, names: tuple[str, ...], part: str) -> None:
    """Refuse the first term that repeats the ones before it, and name them."""
    if not names:
        raise InputError(f"The {part} formula has no terms. Write at least `~ 1`.")
    triangle = np.asarray(np.linalg.qr(matrix, mode="r"))
    sizes = np.sqrt((triangle**2).sum(axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) <= 1e-9 * sizes[: len(triangle)])
    if not len(dependent):
        return
    j = dependent[0]
    shares = np.abs(np.linalg.solve(triangle[:j, :j], triangle[:j, j])) * sizes[:j]
    others = [
        repr(name) for name, share in zip(names, shares, strict=False) if share > 1e-6 * sizes[j]
    ]
    cause = f"is collinear with {', '.join(others[:6])}" if others else "is collinear: always 0"
    raise CollinearityError(
        f"The {part} term {names[j]!r} {cause} on the rows used, so its coefficient cannot be "
        "estimated. Remove it, or a term that it repeats."
    )


def check_estimable(design: Design, named: Lags) -> None:
    """Refuse a design that has too few rows, or collinear terms, for this many lags."""
    lags = max(each_lag(named), default=0)
    used = design.position >= lags
    size = design.x.shape[1] + len(each_lag(named)) + design.z.shape[1]
    if not used.any() and design.n_gaps + design.n_units > 1:
        raise InputError(
            f"No unbroken run is longer than the {lags} lags: the longest has "
            f"{design.position.max() + 1} periods, and each gap or new unit starts a new run. "
            "Use fewer lags, or check the time column and its frequency (`freq`).",
            code="too-few-rows",
            option="lags",
        )
    if used.sum() <= size:
        raise InputError(
            f"Too few rows: {len(used)} are complete and {used.sum()} remain after {lags} lags, "
            f"but the model has {size} parameters. Use fewer {'lags or ' * bool(lags)}terms, or "
            "more periods.",
            code="too-few-rows",
        )
    run = np.cumsum(design.position == 0) - 1
    check_rank(design.x[np.bincount(run)[run] > lags], design.encoder.x_names, "mean")
    check_rank(design.z[used], design.encoder.z_names, "precision")
