"""Read a table from the objects of an R file.

The library only parses. Its conversion would warn of each class that it does not know, and fail on
a function or a model that merely lies beside the table.
"""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from betark_pm.errors import FileFormatError
from betark_pm.table.frame import inherit
from betark_pm.table.reading import guards
from betark_pm.table.reading.file_bytes import unpack
from betark_pm.table.reading.statistical import as_dates, library
from betark_pm.table.time.spelling import DAY
from betark_pm.text import listing, quote, suggest

_DAYS = {"Date", "IDate", "yearmonth", "yearquarter", "yearweek"}
_KINDS = {"CLO": "function", "VEC": "list", "ENV": "environment", "S4": "S4 object"}
_UNITS = {1: "year", 4: "quarter", 12: "month"}
_LATIN_1 = 4
_SAVE = "Save the table alone, with saveRDS(as.data.frame(x), file) or write.csv()."


class _Object:
    """A parsed object, whose attributes are read only when asked for."""

    def __init__(self, node: Any) -> None:
        while node.info.type.name == "REF":
            node = node.referenced_object
        self.node, self.type, self.value = node, node.info.type.name, node.value

    def pairs(self) -> dict[str, "_Object"]:
        found, rest = {}, self
        while rest.type == "LIST":
            found[_text(_Object(rest.node.tag).value) or ""] = _Object(rest.value[0])
            rest = _Object(rest.value[1])
        return found

    def attribute(self, name: str) -> "_Object | None":
        return _Object(self.node.attributes).pairs().get(name) if self.node.attributes else None

    def get(self, name: str) -> list[Any]:
        return [] if (found := self.attribute(name)) is None else list(found.cells())

    def items(self) -> list[tuple[str, "_Object"]]:
        names = self.get("names") or range(1, len(self.value) + 1)
        return list(zip(map(str, names), map(_Object, self.value), strict=True))

    def cells(self) -> Any:
        """An atomic vector, with NA as a blank. Any other object has none."""
        if self.type == "STR":
            return pd.array([_text(cell) for cell in self.value], "string")
        if self.type == "REAL":
            values = np.asarray(self.value, float)
            if "integer64" in self.get("class"):
                whole = values.view(np.int64)
                return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
            return np.where(np.isnan(values), np.nan, values)  # R's NA signals when it is touched
        if self.type in ("INT", "LGL"):
            dtype = "Int32" if self.type == "INT" else "boolean"
            return pd.array(np.ma.asarray(self.value).tolist(), dtype)
        return []

    def numbers(self) -> np.ndarray:
        return pd.Series(self.cells()).to_numpy(float, na_value=np.nan)

    @property
    def is_table(self) -> bool:
        is_array = any(map(self.attribute, ("tsp", "index", "dimnames"))) and len(self.cells())
        return "data.frame" in self.get("class") or bool(is_array and len(self.get("dim")) < 3)


def _text(char: Any) -> str | None:
    if char.value is None:
        return None
    with suppress(UnicodeDecodeError):
        if not char.info.gp & _LATIN_1:
            return str(char.value.decode())
    return str(char.value.decode("cp1252", "replace"))


class _Columns:
    """Turns vectors into columns, with notes. `unzoned` are those whose days are in doubt."""

    def __init__(self, notes: list[str]) -> None:
        self.notes, self.unzoned = notes, list[Hashable]()

    def of(self, name: str, vector: _Object) -> Any:
        classes = set(vector.get("class"))
        if "factor" in classes:
            levels = np.array([*vector.get("levels"), None], object)
            values = levels[np.nan_to_num(vector.numbers()).astype(int) - 1]
            named = pd.Index(levels).dropna().unique().astype(str)
            return pd.Categorical(values, named, ordered="ordered" in classes)
        if classes & _DAYS:
            return as_dates(vector.numbers(), unit=DAY)
        if classes & {"yearmon", "yearqtr"}:
            return _months(vector.numbers())
        if "POSIXct" in classes:
            return self.moments(name, vector.numbers(), vector.get("tzone"))
        if "POSIXlt" in classes:
            second, minute, hour, day, month, year = (v.numbers() for _, v in vector.items()[:6])
            into = as_dates(DAY * (day - 1) + 3600 * hour + 60 * minute + second)
            return _months(1900 + year + month / 12) + (into - np.datetime64(0, "s"))
        column, ends = pd.Series(vector.cells()), vector.get("na_range")
        missing = column.isin(vector.get("na_values")) & column.notna()
        if ends:
            missing |= column.between(*ends).fillna(False).astype(bool)
        if missing.any():
            codes = listing((f"{c}".removesuffix(".0") for c in column[missing].unique()), 3)
            self.notes.append(
                f"In {quote(name)}, the file declares {codes} missing, so it is blank."
            )
        return column.mask(missing).array if column.dtype != float else column.mask(missing).values

    def moments(self, name: str, seconds: np.ndarray, zone: list[Any]) -> Any:
        """With no zone, R shows the times of its own computer, which the file does not record."""
        stamps = pd.DatetimeIndex(as_dates(seconds), tz="UTC")
        with suppress(KeyError, ValueError):
            if zone and zone[0]:
                return stamps.tz_convert(zone[0]).array
        # Seconds past the nearest midnight in UTC, which is in doubt 11 hours or more east of it.
        past = np.unique((seconds[np.isfinite(seconds)] + 14 * 3600) % DAY - 14 * 3600)
        said = f"The times in {quote(name)} have no known time zone"
        if 0 < len(past) <= 3 and np.ptp(past) <= 3600 and not (past % 900).any():
            if past.min() >= -11 * 3600 and past.max() > -11 * 3600:
                self.notes += [f"{said}, and were taken for local midnights."] * bool(past.any())
                return as_dates((seconds + DAY // 2) // DAY, unit=DAY)
            self.unzoned.append(name)
        self.notes.append(f"{said}, and were read in UTC. To choose, set their tzone in R.")
        return stamps.array

    def of_array(self, array: _Object) -> dict[str, Any]:
        """A ts, zoo or xts series, or a matrix with names."""
        rows, width = (*array.get("dim"), 1)[:2] if array.get("dim") else (len(array.cells()), 1)
        sides = array.attribute("dimnames")
        names = [list(side.cells()) for _, side in sides.items()] if sides else [[]]
        labels = names[1] if len(names) > 1 and names[1] else None
        labels = labels or (["value"] if width == 1 else [f"V{i + 1}" for i in range(width)])
        cells, found = array.cells(), dict[str, Any]()
        time = "time_" if "time" in labels else "time"
        if tsp := array.get("tsp"):
            times = tsp[0] + np.arange(rows) / tsp[2]
            is_dated = tsp[2] in (2, 4, 12) and 1800 <= tsp[0] <= 2100
            found[time] = _months(times) if is_dated else times
            self.notes.append(f"The times of the R series are in the column {quote(time)}.")
        elif index := array.attribute("index"):
            if "xts" not in array.get("class"):
                found[time] = self.of(time, index)
            else:
                zone = index.get("tzone") or array.get("tzone")
                found[time] = self.moments(time, index.numbers(), zone)
        elif names[0]:
            found["row"] = names[0]
        return found | {str(n): cells[i * rows : (i + 1) * rows] for i, n in enumerate(labels)}

    def of_frame(self, frame: _Object) -> pd.DataFrame:
        columns = [pd.Series(self.of(name, each), name=name) for name, each in frame.items()]
        row_names = frame.get("row.names")
        is_counted = len(row_names) == 2 and row_names[0] is pd.NA
        rows = abs(row_names[1]) if is_counted else len(row_names)
        if odd := [column.name for column in columns if len(column) != rows]:
            self.notes.append(f"Skipped {listing(odd)}, which R holds as lists or matrices.")
        columns = [column for column in columns if len(column) == rows]
        return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _months(years: np.ndarray) -> np.ndarray:
    months = np.rint(12 * (years - 1970))
    return (np.datetime64(0, "M") + months.astype("m8[M]")).astype("M8[s]")


def _choose(objects: dict[str, _Object], name: str | int | None) -> _Object:
    tables = {key: each for key, each in objects.items() if each.is_table}
    frames = [key for key, each in tables.items() if "data.frame" in each.get("class")]
    if not tables:
        kinds = {
            k: (o.get("class") or [_KINDS.get(o.type, "vector")])[0] for k, o in objects.items()
        }
        held = listing((f"{key} ({kind})" if key else kind for key, kind in kinds.items()), 8)
        raise FileFormatError(f"The R file holds no data frame, but {held or 'nothing'}. {_SAVE}")
    if name is not None and name not in tables:
        raise FileFormatError(f"The R file has no such `sheet`. {suggest(name, tables, 'tables')}")
    if name is None and len(frames or tables) > 1:
        raise FileFormatError(
            f"The R file has several data frames: {listing(tables, 20)}. Choose one with `sheet`.",
            code="several-sheets",
        )
    return tables[next(iter(frames or tables)) if name is None else str(name)]


def _objects(content: bytes) -> dict[str, _Object]:
    parser, content = library("rdata", "R").parser, unpack(content)
    extension = ".rda" if content.startswith(b"RD") else ".rds"
    try:
        top = _Object(parser.parse_data(content, extension=extension).object)
    except (NotImplementedError, KeyError, RecursionError) as error:
        raise FileFormatError(
            f"The R file holds a kind of object that cannot be read ({quote(error)}). {_SAVE}"
        ) from error
    objects = top.pairs() if extension == ".rda" else {"": top}
    if top.type == "VEC" and not top.is_table and any(each.is_table for _, each in top.items()):
        objects = dict(top.items())
    return objects


def table_names(content: bytes) -> list[str]:
    return [name for name, each in _objects(content).items() if each.is_table]


def read_r(content: bytes, name: str | int | None, notes: list[str]) -> pd.DataFrame:
    """Read an .rds file, or the one table of a list or an .RData file, or the one named."""
    table, columns = _choose(_objects(content), name), _Columns(notes)
    is_frame = "data.frame" in table.get("class")
    frame = columns.of_frame(table) if is_frame else pd.DataFrame(columns.of_array(table))
    guards.check_shape(*frame.shape)
    unit = _UNITS.get(table.get("tsp")[2]) if table.get("tsp") else None
    aliases = {unit: frame.columns[0]} if unit else {}
    return inherit(frame, frame, unzoned=tuple(columns.unzoned), aliases=aliases)
