"""Results as JSON, and the forecast as text."""

import argparse
import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from betark_pm.errors import BetarkWarning
from betark_pm.render.document import Section, Table
from betark_pm.text import percent
from betark_pm.version import __version__

if TYPE_CHECKING:
    import pandas as pd

    from betark_pm.results.beta_ar import BetaARResults

FORMAT_VERSION = 1


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(fields: dict[str, Any]) -> None:
    print(json.dumps(_plain(fields), indent=2, allow_nan=False, default=str))


def records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    return list(frame.reset_index().to_dict("records"))


def describe_fit(fit: "BetaARResults", level: float) -> dict[str, Any]:
    design, test = fit.model.design, fit.ljung_box()
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "terms": fit.tidy(level=level).to_dict("index"),
        "llf": fit.llf,
        "aic": fit.aic,
        "bic": fit.bic,
        "nobs": fit.nobs,
        "converged": fit.converged,
        "lags": fit.model.lags,
        "link": fit.model.link,
        "engine": fit.engine,
        "cov": fit.cov_type,
        "level": level,
        "root_moduli": abs(fit.roots).tolist(),
        "ljung_box": {"statistic": test.statistic, "df": test.df, "p_value": test.pvalue},
        "data": {
            "rows": len(design.y),
            "units": design.n_units,
            "gaps": design.n_gaps,
            "missing": design.outcome.n_missing,
            "at_boundary": design.outcome.n_boundary,
            "boundary": design.source.boundary,
            "frequency": design.axis.frequency,
            "first": design.axis.label(int(design.period.min())),
            "last": design.axis.label(int(design.period.max())),
        },
        "notes": fit.notes,
        "warnings": fit.warnings,
    }


def forecast(fit: "BetaARResults", args: argparse.Namespace, method: Any) -> "pd.DataFrame | None":
    if args.forecast is None:
        return None
    frame, axis = (
        fit.forecast(args.forecast, method=method, level=args.level),
        fit.model.design.axis,
    )
    if axis.is_date:
        frame["time"] = [axis.label(axis.locate(time)) for time in frame["time"]]
    return frame.set_index("time")


def forecast_text(frame: "pd.DataFrame", level: float) -> str:
    from betark_pm.render.narrative import share

    labels = ["Period"] + ["Unit"] * ("unit" in frame)
    rows = [
        [
            *map(str, (time, row.get("unit"))[: len(labels)]),
            share(row["mean"]),
            f"{share(row['lower'])} to {share(row['upper'])}",
        ]
        for time, row in frame.iterrows()
    ]
    return Section(
        "Forecast", [Table([*labels, "Mean", f"{percent(level)} interval"], rows, len(labels))]
    ).text()


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather our warnings, to print each once with the results. Others pass through."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning
        warnings.simplefilter("always", BetarkWarning)
        warnings.showwarning = lambda message, *where, **more: (
            texts.append(str(message))
            if isinstance(message, BetarkWarning)
            else show(message, *where, **more)
        )
        yield texts


def finish(
    args: argparse.Namespace,
    text: str,
    fields: dict[str, Any],
    future: "pd.DataFrame | None",
    raised: list[str],
) -> None:
    """Print the results. `fields["warnings"]` are those that `text` shows already."""
    unshown = [message for message in dict.fromkeys(raised) if message not in fields["warnings"]]
    if args.json:
        more = {} if future is None else {"forecast": records(future)}
        print_json(fields | more | {"warnings": [*fields["warnings"], *unshown]})
        return
    print(text)
    if future is not None:
        print("\n" + forecast_text(future, args.level))
    for message in unshown:
        warnings.warn(BetarkWarning(message), stacklevel=1)
