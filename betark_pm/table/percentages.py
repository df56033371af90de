"""Floats that remember being read from percentages: 0.0055 from ``0.55%``.

The mark is the column's dtype, which alone survives ``lookup.merge(table)``. It stays while values
are moved, filled, rounded or averaged. Arithmetic may change the scale, and gives plain floats.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa


class PercentDtype(pd.api.extensions.ExtensionDtype):
    # Parquet stores the name, and must open without this package.
    name, type, kind, itemsize, na_value = "float64", np.float64, "f", 8, np.nan
    numpy_dtype, _is_numeric = np.dtype(float), True

    @classmethod
    def construct_array_type(cls) -> Any:
        return PercentArray

    def __repr__(self) -> str:
        return "float64 (read from percentages)"

    def _get_common_dtype(self, dtypes: list[Any]) -> Any:
        others = [dtype for dtype in dtypes if not isinstance(dtype, PercentDtype)]
        return (
            (self.numpy_dtype if others else self) if {d.kind for d in others} <= {*"fiu"} else None
        )


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, PercentArray) else value


class PercentArray(pd.arrays.NumpyExtensionArray):
    _typ = "extension"  # or pandas would unwrap it
    dtype = PercentDtype()

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Any:
        return cls(pd.Series(_plain(scalars)).to_numpy(float, na_value=np.nan, copy=True))

    def _from_backing_data(self, values: Any) -> Any:
        return type(self)(values) if values.dtype == float else values

    def _cmp_method(self, other: Any, op: Any) -> Any:
        with np.errstate(all="ignore"):
            return op(_plain(self), _plain(other))

    _arith_method = _cmp_method

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __arrow_array__(self, type: Any = None) -> pa.Array:
        return pa.array(_plain(self), type, from_pandas=True)

    def round(self, decimals: int = 0, **_: Any) -> Any:
        return type(self)(_plain(self).round(decimals))

    def _accumulate(self, name: str, **options: Any) -> Any:
        return getattr(pd.Series(_plain(self)), name)(**options).to_numpy()

    def _groupby_op(self, *, how: str, **options: Any) -> Any:
        found = pd.array(_plain(self), "Float64")._groupby_op(how=how, **options)
        if not isinstance(found, np.ndarray):
            found = (
                found.to_numpy(float, na_value=np.nan)
                if found.dtype.kind == "f"
                else np.array(found)
            )
        return (
            type(self)(found) if how in ("mean", "median", "min", "max", "first", "last") else found
        )
