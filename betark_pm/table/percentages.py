"""Floats that remember being read from percentages: 0.0055 from ``0.55%``.

The mark is the column's dtype, which alone survives ``lookup.merge(table)``. It stays while values
are moved, filled, rounded or averaged. Arithmetic may change the scale, and gives plain floats.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


@dataclass(frozen=True, eq=False)
class PercentDtype(pd.api.extensions.ExtensionDtype):
    largest: float  # as read
    # Parquet stores the name, and must open without this package.
    name, type, kind, itemsize, na_value = "float64", np.float64, "f", 8, np.nan
    numpy_dtype, _is_numeric, _metadata = np.dtype(float), True, ("largest",)

    index_class = pd.Index

    def __eq__(self, other: object) -> bool:
        """As users spell it, this is float. To pandas, which asks with a dtype, it is not."""
        if isinstance(other, PercentDtype):
            return bool(self.largest == other.largest)
        # Not np.float64, by which pandas picks code that works only for NumPy's arrays.
        return other is float or (isinstance(other, str) and other == self.name)

    def __hash__(self) -> int:
        return hash(self.largest)

    @classmethod
    def construct_array_type(cls) -> Any:
        return PercentArray

    def _get_common_dtype(self, dtypes: list[Any]) -> Any:
        if all(isinstance(dtype, PercentDtype) for dtype in dtypes):
            return PercentDtype(max(dtype.largest for dtype in dtypes))
        return self.numpy_dtype if all(dtype.kind in "fiu" for dtype in dtypes) else None


def is_percent(dtype: object, values: np.ndarray) -> bool:
    """``table.loc[:, name] *= 100`` keeps the dtype, but lifts most values past those read."""
    if not isinstance(dtype, PercentDtype):
        return False
    return bool((values > dtype.largest).sum() <= (values > 0).sum() / 2)


def with_signs(values: np.ndarray) -> list[Any]:
    """Write proportions as cells such as 0.55%, which keep their scale among other cells."""
    return [None if np.isnan(value) else f"{100 * value:.15g}%" for value in values]


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, PercentArray) else value


class PercentArray(pd.arrays.NumpyExtensionArray):
    _typ = "extension"  # or pandas would unwrap it

    @classmethod
    def of(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Any:
        values = pd.Series(_plain(scalars)).to_numpy(float, na_value=np.nan, copy=True)
        return cls._simple_new(values, dtype or PercentDtype(np.fmax.reduce(values, initial=0)))

    _from_sequence = of

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> Any:
        raise TypeError("What a function makes of percentages is plain numbers.")

    def _from_backing_data(self, values: Any) -> Any:
        return self._simple_new(values, self.dtype) if values.dtype == float else values

    def _cmp_method(self, other: Any, op: Any) -> Any:
        with np.errstate(all="ignore"):
            return op(_plain(self), _plain(other))

    _arith_method = _cmp_method

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __arrow_array__(self, type: Any = None) -> pa.Array:
        return pa.array(_plain(self), type, from_pandas=True)

    def __getattr__(self, name: str) -> Any:
        """`column.values` is this array, so it offers what NumPy's does."""
        if name in ("flatten", "cumsum", "cumprod", "clip", "dot", "squeeze", "item", "nonzero"):
            return getattr(_plain(self), name)
        raise AttributeError(name)

    def __matmul__(self, other: Any) -> Any:
        return _plain(self) @ _plain(other)

    def __iter__(self) -> Any:
        return iter(_plain(self).tolist())

    def std(self, *, ddof: int = 0, **options: Any) -> Any:
        """NumPy's default, not that of pandas, which always says which it wants."""
        return super().std(ddof=ddof, **options)

    def var(self, *, ddof: int = 0, **options: Any) -> Any:
        return super().var(ddof=ddof, **options)

    def round(self, decimals: int = 0, **_: Any) -> Any:
        return self._from_backing_data(_plain(self).round(decimals))

    def _accumulate(self, name: str, **options: Any) -> Any:
        return getattr(pd.Series(_plain(self)), name)(**options).to_numpy()

    def _groupby_op(self, *, how: str, **options: Any) -> Any:
        masked = pd.array(_plain(self), "Float64")
        found = np.array(masked._groupby_op(how=how, **options))  # noqa: SLF001
        keeps_scale = how in ("mean", "median", "min", "max", "first", "last")
        return self._from_backing_data(found) if keeps_scale else found
