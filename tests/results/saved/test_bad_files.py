import io
import json
import tracemalloc
import zipfile
from unittest import mock

import numpy as np
import pytest

import betark_pm as bp
from betark_pm import limits
from betark_pm.errors import FileFormatError, InputError, LimitError
from betark_pm.results.saved import archive, result_file


@pytest.fixture(scope="module")
def fit():
    data = bp.simulate_its(length=40, start=0.3, rho=[0.3], seed=1)
    return bp.BetaAR("y ~ t", data, lags=0).fit(engine="newton")


@pytest.fixture
def path(fit, tmp_path):
    fit.save(path := tmp_path / "result.betark")
    return path


def edit(path, change):
    """`change` takes the document and the other members."""
    with zipfile.ZipFile(path) as packed:
        members = {name: packed.read(name) for name in packed.namelist()}
    change(document := json.loads(members.pop("result.json")), members)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, data in (members | {"result.json": json.dumps(document)}).items():
            packed.writestr(name, data)


def npy(values):
    np.save(buffer := io.BytesIO(), values)
    return buffer.getvalue()


def refusal(path, kind=FileFormatError):
    with pytest.raises(kind) as caught:
        bp.load(path)
    return caught.value


def test_a_formula_runs_only_if_trusted(path, fit, tmp_path):
    mark = tmp_path / "ran"
    formula = f"y ~ I(t + __import__('os').makedirs({str(mark)!r}, 448, True).__eq__(None))"
    edit(path, lambda document, _: document["result"]["design"]["spec"].update(formula=formula))
    loaded = bp.load(path)
    assert str(loaded.summary()) == str(fit.summary())
    assert refusal(tmp_path / "absent", InputError).message.startswith("Cannot read")
    with pytest.raises(InputError, match="trusted=True"):
        loaded.forecast(2)
    loaded.save(tmp_path / "again")
    with pytest.raises(InputError, match="trusted"):
        bp.load(path, trusted="no")
    assert not mark.exists()
    with pytest.raises(FileFormatError, match="does not give"):
        bp.load(path, trusted=True)
    assert mark.exists()


def test_a_newer_format(path):
    edit(path, lambda document, _: document.update(format_version=3, result={"npy": "elsewhere"}))
    assert refusal(path).code == "newer-result"


@pytest.mark.parametrize("content", [b"", b"y,t\n0.1,1\n", b"PK\x05\x06" + bytes(18)])
def test_another_kind_of_file(path, content):
    path.write_bytes(content)
    assert refusal(path).code == "not-a-result"


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (npy(np.array([{}, {}, {}])), "other than numbers"),
        (npy(np.zeros(2)), "has the shape"),
        (npy(np.zeros(3))[:-8], "reshape"),
    ],
    ids=["pickled", "misshapen", "cut short"],
)
def test_a_wrong_array(path, array, reason):
    edit(path, lambda d, members: members.update({d["result"]["theta"]["npy"]: array}))
    assert reason in refusal(path).message


def test_loading_takes_no_more_memory_than_the_file_needs(path):
    bp.load(path)
    tracemalloc.start()
    try:
        bp.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_running_out_of_memory_is_not_called_damage(path):
    with (
        mock.patch.object(archive, "_array", side_effect=MemoryError),
        pytest.raises(MemoryError, match="not enough free memory"),
    ):
        bp.load(path)


def test_a_file_over_the_limit(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    assert refusal(path, LimitError).code == "result-too-large"


def test_no_class_but_those_of_the_format_is_made(path):
    edit(path, lambda document, _: document["question"].update({"is": "os.system"}))
    assert refusal(path).code == "damaged-result"


def test_any_damage_is_refused_or_harmless(path, fit):
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=40):
        path.write_bytes(whole[:place])
        refusal(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert bp.load(path).tidy().equals(fit.tidy())
        except InputError:
            refused += 1
    assert refused > 20


def test_every_read_counts_towards_the_limit(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 200_000)
    edit(path, lambda d, m: (m.update(big=npy(np.zeros(10_000))), d.update(a={"npy": "big"})))
    bp.load(path)
    edit(path, lambda d, _: d.update(a=[d["a"]] * 3))
    assert refusal(path, LimitError).code == "result-too-large"


def test_what_would_not_open_is_not_written(path, fit, monkeypatch):
    before = path.read_bytes()
    monkeypatch.setattr(result_file.stored_table, "write_table", lambda design: {})
    with pytest.raises(InputError, match="was not saved"):
        fit.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
