import io
import pickle

import numpy as np
import pandas as pd
import pytest

from betark_pm import read_table
from betark_pm.outcomes.proportion import prepare_outcome, read_later
from betark_pm.table.table import Table

RATES = [0.0055, 0.006, np.nan, 0.007]
LOOKUP = pd.DataFrame({"id": [1, 2, 3, 4], "size": [1.5, 2.5, 3.5, 4.5]})


@pytest.fixture
def table():
    return read_table(io.BytesIO(b"Title\n\nid,rate\n1,0.55%\n2,0.6%\n3,\n4,0.7%\n"))


MOVES = {
    "merge": lambda t: t.merge(LOOKUP),
    "join": lambda t: t.join(LOOKUP.set_index("id"), on="id"),
    "concat": lambda t: pd.concat([t[:2], t[2:]]),
    "filter": lambda t: t[t["id"] > 0].query("id < 9").sort_values("id"),
    "rename": lambda t: t.rename(columns={"rate": "r"}).rename(columns={"r": "rate"}),
    "round": lambda t: t.assign(rate=t["rate"].round(6)),
    "astype": lambda t: t.astype({"rate": float}),
    "pickle": lambda t: pickle.loads(pickle.dumps(t)),
    "set times 100": lambda t: (t.loc.__setitem__((slice(None), "rate"), t["rate"] * 100), t)[1],
    "times 100": lambda t: t.assign(rate=t["rate"] * 100),
}
PLAIN_MOVES = {
    "merged into": lambda t: LOOKUP.merge(t),
    "outer": lambda t: pd.merge(LOOKUP, t.dropna(), how="outer"),
    "beside": lambda t: pd.concat([LOOKUP[["size"]], t.reset_index()], axis=1),
    "mean": lambda t: t.groupby("id")[["rate"]].mean(),
    "two files": lambda t: pd.concat([t[:3], read_table(io.BytesIO(b"id,rate\n4,0.7%\n"))]),
    "ufunc": lambda t: pd.DataFrame({"rate": np.multiply(t["rate"], 100)}),
    "frame times 100": lambda t: t * 100,
    "in place": lambda t: t.assign(rate=t["rate"].copy().__imul__(100)),
    "map": lambda t: t.assign(rate=t["rate"].map(lambda v: 100 * v)),
    "transform": lambda t: t.assign(rate=t.groupby("id")["rate"].transform(lambda v: 100 * v)),
    "agg": lambda t: t.groupby("id")[["rate"]].agg(lambda v: 100 * v.mean()),
}


@pytest.mark.parametrize("name", MOVES | PLAIN_MOVES)
def test_the_scale_is_right_after(table, name):
    moved = Table.of((MOVES | PLAIN_MOVES)[name](table))
    np.testing.assert_allclose(prepare_outcome(moved.frame, "rate", per=100).values, RATES)
    if name in MOVES:
        assert moved.notes == table.attrs["notes"] != ()


@pytest.mark.parametrize("cell", [0.008, 0.8, "0.8%"])
def test_later_rows_take_the_scale_of_the_old(table, cell):
    later = read_later(table, pd.DataFrame({"rate": [cell]}), "rate", denominator=None, per=100)
    assert later == pytest.approx([0.008])


USES = [
    lambda t: t["rate"] > 0.0056,
    lambda t: 1 - t["rate"] / t["id"],
    lambda t: -t["rate"],
    lambda t: np.log(t["rate"]),
    lambda t: t["rate"].cumsum(),
    lambda t: t["rate"].diff(),
    lambda t: t["rate"].interpolate(),
    lambda t: t["rate"].fillna(0).clip(0.001, 0.006),
    lambda t: t["rate"].rolling(2).mean(),
    lambda t: t["rate"].rank(),
    lambda t: t["rate"].describe().to_numpy(float),
    lambda t: t.mean(),
    lambda t: [t["rate"].dtype == kind for kind in (float, "float64", int)],
    lambda t: [t["rate"].dropna().values.std(), t["rate"].std(), *t["rate"].values.flatten()],
    lambda t: np.log(t.assign(id=t["rate"]).values),
    lambda t: t["rate"].value_counts().sort_index().index,
    lambda t: pd.cut(t["rate"], 2, labels=False),
    lambda t: t.melt()["value"],
    lambda t: t.set_index(["id", t["id"] > 2]).unstack().stack(future_stack=True).to_numpy(),
    lambda t: t.corr(),
    lambda t: t.quantile(0.5),
    lambda t: t.select_dtypes("number").to_numpy(),
    lambda t: t.groupby(t["id"] > 2)["rate"].agg(["sum", "std", "count", "idxmax"]),
    lambda t: t.groupby(t["id"] > 2)["rate"].cumsum(),
    lambda t: t.pivot_table("rate", "id"),
    lambda t: t["rate"].values.reshape(-1, 1) * 2,
    lambda t: pd.read_csv(io.StringIO(t.to_csv())),
    lambda t: pd.read_parquet(io.BytesIO(t.to_parquet())),
    lambda t: (
        t.to_stata(f := io.BytesIO(), write_index=False),
        pd.read_stata(io.BytesIO(f.getvalue())),
    )[1],
    lambda t: [len(t.to_json()), len(repr(t))],
]


@pytest.mark.parametrize("use", USES)
def test_the_column_acts_as_plain_floats(table, use):
    plain = pd.DataFrame({"id": [1, 2, 3, 4], "rate": RATES}, index=table.index)
    np.testing.assert_allclose(np.asarray(use(table)), np.asarray(use(plain)))


def test_stata_text_that_is_not_utf8_gives_a_note_and_no_warning(recwarn):
    pd.DataFrame({"name": ["cafX"]}).to_stata(file := io.BytesIO(), version=118)
    table = read_table(io.BytesIO(file.getvalue().replace(b"cafX", b"caf\xe9")))
    assert table["name"].tolist() == ["café"]
    assert "latin-1" in table.attrs["notes"][0]
    assert not recwarn.list
