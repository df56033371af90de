"""The terms of a formula."""

import ast
import copy
import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from betark_pm.design.estimable import check_some, check_width
from betark_pm.design.formula_text import Lags, translate
from betark_pm.errors import InputError
from betark_pm.kinds import Array
from betark_pm.table.columns import describe_rows, find_column, has_column
from betark_pm.table.numbers import as_numbers, clean_covariate
from betark_pm.text import listing

Sides = tuple[list[Any], Lags]
"""The terms of the mean and of the precision, and the lags among them."""


@contextmanager
def _explained(text: object) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
        reason = str(error).split("\n")[0].rstrip(".")
        raise InputError(
            f"The formula {str(text)!r} cannot be used: {reason}. Write it like 'y ~ t + post', "
            "with backticks around a column name that has spaces or symbols."
        ) from error


def _variables(factor: Any) -> list[str]:
    """The columns that a factor reads, found without evaluating it."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    pieces = factor.expr.split("`")
    code = "".join(" 0 + 0 " if i % 2 else piece for i, piece in enumerate(pieces)).strip()
    nodes = list(ast.walk(ast.parse(code, mode="eval")))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = [node.id for node in nodes if isinstance(node, ast.Name) and id(node) not in called]
    return pieces[1::2] + names


def _columns(formula: Any, data: pd.DataFrame) -> dict[str, pd.Series]:
    """The formula's columns under the names it uses for them."""
    columns = {}
    for factor in (factor for term in formula for factor in term.factors):
        for name in _variables(factor):
            is_code = factor.eval_method.value == "python" and name in TRANSFORMS
            if name not in columns and not (is_code and name not in data.columns):
                columns[name] = clean_covariate(data[find_column(data, name)])
    for name, column in columns.items():
        if column.dtype.kind in "mM":
            raise InputError(
                f"Column {name!r} holds dates, which cannot be a term. For a trend use a column "
                "that counts periods, or `ITS`, which counts them for you."
            )
    return columns


def _present(columns: dict[str, pd.Series], n: int) -> Array:
    return np.all([np.ones(n, dtype=bool), *(c.notna() for c in columns.values())], axis=0)


def _frame(columns: dict[str, pd.Series], keep: Array) -> pd.DataFrame:
    arrays = {name: column.array[keep] for name, column in columns.items()}
    for name, values in arrays.items():
        if isinstance(values, pd.Categorical):
            arrays[name] = values.remove_unused_categories()
    return pd.DataFrame(arrays, index=pd.RangeIndex(keep.sum()))


def _check_size(formula: Any, frame: pd.DataFrame) -> None:
    def levels(factor: Any) -> int:
        names = [name for name in _variables(factor) if name in frame.columns]
        return math.prod(
            frame[name].nunique()
            for name in names
            if factor.expr.startswith("C(")
            or (factor.expr == name and frame[name].dtype.kind not in "biuf")
        )

    widths = {str(term): math.prod(map(levels, term.factors)) for term in formula}
    if widths:
        check_width(sum(widths.values()), len(frame), max(widths, key=widths.__getitem__))


def _spread(matrix: Any, names: Sequence[str], keep: Array, index: pd.Index) -> Array:
    """The kept rows' matrix with NaN rows put back for the others."""
    out = np.full((len(keep), len(names)), np.nan)
    out[keep] = np.asarray(matrix, dtype=float)
    broken = ~np.isfinite(out) & keep[:, None]
    if broken.any():
        j = broken.any(axis=0).argmax()
        raise InputError(
            f"The term {names[j]!r} is infinite or undefined in "
            f"{describe_rows(index[broken[:, j]])}. Correct those values, or change the formula."
        )
    return out


@dataclass(frozen=True)
class Terms:
    """One side of a formula, with the levels and scalings that it learnt from the data."""

    names: tuple[str, ...]
    spec: ModelSpec | None

    @staticmethod
    def _values(spec: ModelSpec, factor: Any, frame: pd.DataFrame) -> pd.Series:
        """A factor's values, before formulaic codes an unseen one as the first level."""
        if factor.eval_method.value == "lookup":
            return frame[factor.expr]
        names, state = TRANSFORMS | dict(frame.items()), copy.deepcopy(spec.transform_state)
        with _explained(spec.formula):
            values = stateful_eval(factor.expr, names, {}, state, spec)
        return pd.Series(np.asarray(getattr(values, "__wrapped__", values), dtype=object))

    def encode(self, data: pd.DataFrame) -> Array:
        if self.spec is None:
            return np.ones((len(data), 1))
        columns = _columns(self.spec.formula, data)
        keep = _present(columns, len(data))
        frame = _frame(columns, keep)
        for factor, contrasts in self.spec.factor_contrasts.items():
            values = self._values(self.spec, factor, frame)
            if not (known := values.isin(contrasts.levels).to_numpy()).all():
                raise InputError(
                    f"The term {factor.expr!r} has the level {values[~known].tolist()[0]!r}, in "
                    f"{describe_rows(data.index[keep][~known])}, which was not in the fitted data. "
                    f"Keep the levels that were: {listing(contrasts.levels)}.",
                    code="unseen-level",
                )
        with _explained(self.spec.formula):
            matrix = self.spec.get_model_matrix(frame, context={})
        return _spread(matrix, self.names, keep, data.index)


@dataclass(frozen=True, eq=False)
class Past:
    """The fitted rows, in which `lags` look for a unit's earlier periods."""

    lags: Lags
    period: Array
    unit: Array
    data: pd.DataFrame

    def add(self, period: Array, unit: Array, data: pd.DataFrame) -> pd.DataFrame:
        """`data` with a column for each lag. Its own rows come before the fitted ones."""
        lagged = {}
        for name, (column, back) in self.lags.items():
            parts = [(self.period, self.unit, self.data)]
            parts = [(period, unit, data), *parts] if has_column(data, column) else parts
            values = pd.concat(
                clean_covariate(rows[find_column(rows, column)]).set_axis(
                    pd.MultiIndex.from_arrays([units, periods])
                )
                for periods, units, rows in parts
            )
            wanted = pd.MultiIndex.from_arrays([unit, period - back])
            lagged[name] = values[~values.index.duplicated()].reindex(wanted).array
        return data.assign(**lagged) if lagged else data


@dataclass(frozen=True)
class FormulaEncoder:
    mean: Terms
    precision: Terms
    past: Past
    columns: tuple[Hashable, ...]

    @property
    def x_names(self) -> tuple[str, ...]:
        return self.mean.names

    @property
    def z_names(self) -> tuple[str, ...]:
        return self.precision.names

    def matrices(self, period: Array, unit: Array, data: pd.DataFrame) -> tuple[Array, Array]:
        data = self.past.add(period, unit, data)
        return self.mean.encode(data), self.precision.encode(data)


def _learn(
    formula: Any, columns: dict[str, pd.Series], keep: Array, index: pd.Index
) -> tuple[Terms, Array]:
    if [str(term) for term in formula] == ["1"]:
        return Terms(("Intercept",), None), np.ones((len(keep), 1))
    frame = _frame(columns, keep)
    _check_size(formula, frame)
    with _explained(formula):
        matrix = formula.get_model_matrix(frame, context={}, output="numpy", na_action="ignore")
    terms = Terms(tuple(matrix.model_spec.column_names), matrix.model_spec)
    return terms, _spread(matrix, terms.names, keep, index)


def _response(lhs: Any, data: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A table that holds the outcome, and its column. An expression is worked out here."""
    factors = [factor for term in lhs for factor in term.factors]
    if len(factors) != 1:
        raise InputError(
            f"The left of the formula must be one outcome, not {str(lhs)!r}. "
            "For a ratio, put the numerator there and pass `denominator`."
        )
    if factors[0].eval_method.value == "lookup":
        return data, factors[0].expr
    numbers = {name: as_numbers(column) for name, column in _columns(lhs, data).items()}
    with _explained(lhs):
        matrix = lhs.get_model_matrix(pd.DataFrame(numbers), context={}, na_action="ignore")
    return data.assign(**{factors[0].expr: np.asarray(matrix)[:, 0]}), factors[0].expr


def _sides(formula: str, precision: str, data: pd.DataFrame) -> tuple[Any, Any, Lags]:
    parsed = []
    lags: Lags = {}
    for text in (formula, precision):
        with _explained(text):
            written, found = translate(text, data.columns)
            parsed.append(Formula(written))
        lags |= found
    mean, scale = parsed
    if not hasattr(mean, "lhs") or hasattr(scale, "lhs"):
        raise InputError(
            "Write the mean formula with its outcome, like 'y ~ t + post', and the precision "
            f"formula apart and without one, like '~ post'; got {formula!r} and {precision!r}."
        )
    return mean, scale, lags


def named_columns(formula: str, precision: str, data: pd.DataFrame) -> tuple[str | None, list[str]]:
    """The outcome, unless it is an expression, and the other names that the formulas read."""
    mean, scale, lags = _sides(formula, precision, data)
    with _explained(formula):
        left = [factor for term in mean.lhs for factor in term.factors]
        right = [f for side in (mean.rhs, scale) for term in side for f in term.factors]
        names = [lags.get(name, (name,))[0] for factor in right for name in _variables(factor)]
    is_plain = len(left) == 1 and left[0].eval_method.value == "lookup"
    return left[0].expr if is_plain else None, list(dict.fromkeys(names))


def parse(formula: str, precision: str, data: pd.DataFrame) -> tuple[pd.DataFrame, str, Sides]:
    """A table with the outcome, its column, and the terms of the mean and of the precision."""
    mean, scale, lags = _sides(formula, precision, data)
    with _explained(formula):
        return *_response(mean.lhs, data), ([mean.rhs, scale], lags)


def learn(
    parsed: Sides, data: pd.DataFrame, keep: Array, period: Array, unit: Array
) -> tuple[FormulaEncoder, Array, Array]:
    """Learn levels and scalings from the complete rows among `keep`, and encode those."""
    sides, lags = parsed
    past = Past(lags, period, unit, data)
    data = past.add(period, unit, data)
    with _explained(sides[0]):
        columns = [_columns(side, data) for side in sides]
    keep = keep & _present(columns[0] | columns[1], len(data))
    check_some(keep)
    (mean, x), (precision, z) = (
        _learn(side, used, keep, data.index) for side, used in zip(sides, columns, strict=True)
    )
    read = dict.fromkeys(lags.get(name, (name,))[0] for name in columns[0] | columns[1])
    return FormulaEncoder(mean, precision, past, tuple(read)), x, z
