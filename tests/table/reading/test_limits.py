import io

import pandas as pd
import pytest

from betark_pm import limits, read_table
from betark_pm.errors import LimitError

TABLE = pd.DataFrame({"t": range(50), "y": 0.5, "note": "long " * 400})
WRITERS = {
    "csv": lambda file: TABLE.to_csv(file, index=False),
    "xlsx": lambda file: TABLE.to_excel(file, index=False),
    "dta": lambda file: TABLE.to_stata(file, write_index=False, version=118),
    "parquet": TABLE.to_parquet,
}
CASES = [
    *((kind, "MAX_FILE_BYTES", 1000, "over the limit") for kind in WRITERS),
    *((kind, "MAX_ROWS", 49, "49 rows") for kind in WRITERS),
    *((kind, "MAX_COLUMNS", 2, "2 columns") for kind in WRITERS),
    *((kind, "MAX_CELLS", 100, "100 cells") for kind in WRITERS),
    *((kind, "MAX_UNPACKED_BYTES", 90_000, "unpacks") for kind in ("xlsx", "parquet")),
    ("csv", "MAX_LINE_CHARACTERS", 1000, "line longer"),
]


@pytest.mark.parametrize(("kind", "limit", "value", "message"), CASES)
def test_each_limit_holds_in_each_format(monkeypatch, kind, limit, value, message):
    file = io.BytesIO()
    WRITERS[kind](file)
    assert read_table(io.BytesIO(file.getvalue())).shape == TABLE.shape
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match=message):
        read_table(io.BytesIO(file.getvalue()))
