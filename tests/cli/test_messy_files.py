"""Files as people save them, from the command line to the printed numbers."""

import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit

from betark_pm import limits
from betark_pm.cli import main

FIT = ["--lags", "1", "--engine", "newton", "--json"]
ITS = ["--outcome", "rate", "--time", "month", "--intervention", "2017-01"]
MONTHS = pd.date_range("2015-01-01", periods=48, freq="MS")
EVENTS = np.random.default_rng(1).integers(850, 1400, 48)
CLEAN = pd.DataFrame({"month": MONTHS, "events": EVENTS, "total": 4000, "rate": EVENTS / 4000})


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv", **options):
        path = tmp_path / name
        if isinstance(content, pd.DataFrame):
            content.to_csv(path, index=False, **options)
        else:
            path.write_bytes(content)
        return path

    return write


@pytest.fixture
def analyse(capsys):
    def run(path, *options, command="its"):
        status = main([command, str(path), *FIT, *map(str, options)])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out)

    return run


@pytest.fixture
def refusal(capsys):
    def run(path, *options):
        status = main(["its", str(path), *FIT, *map(str, options)])
        printed = capsys.readouterr()
        assert (status, printed.out) == (2, "")
        (message,) = printed.err.splitlines()
        return message

    return run


def assert_same_fit(result, expected):
    # Inputs differ in their last bits, and the solver stops within about 1e-8 of the maximum.
    numbers = [
        [fit["llf"], *(term["estimate"] for term in fit["terms"].values())]
        for fit in (result, expected)
    ]
    assert_allclose(*numbers, rtol=1e-8, atol=1e-8)
    assert result["nobs"] == expected["nobs"]


MESSY = {
    "german": (
        CLEAN,
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "encoding": "utf-16"},
        [],
    ),
    "percent signs": (CLEAN.assign(rate=CLEAN.rate.map("{:.3%}".format)), {}, []),
    "percentages": (CLEAN.assign(rate=100 * CLEAN.rate), {}, ["--percent"]),
    "rates": (CLEAN.assign(rate=1e5 * CLEAN.rate), {}, ["--per", 100_000]),
    "counts": (
        CLEAN.assign(events=CLEAN.events.map("{:,}".format), total="4,000"),
        {},
        ["--outcome", "Events", "--denominator", "TOTAL"],
    ),
    "newest first": (CLEAN[::-1], {"date_format": "%b-%y"}, []),
    "two columns": (
        CLEAN.assign(year=MONTHS.year, month=MONTHS.month_name()),
        {},
        ["--time", "year", "month"],
    ),
    "long": (
        pd.concat([CLEAN.assign(unit="Süd"), CLEAN.assign(unit="Nord", rate=0.5)]),
        {"encoding": "cp1252"},
        ["--where", "unit=Süd"],
    ),
    "units row": (pd.concat([pd.DataFrame({"month": [""], "rate": "-"}), CLEAN]), {}, []),
}


@pytest.mark.parametrize(("table", "style", "options"), MESSY.values(), ids=MESSY)
def test_a_messy_file_gives_the_fit_of_the_clean_one(save, analyse, table, style, options):
    expected = analyse(save(CLEAN), *ITS)
    assert_same_fit(analyse(save(table, **style), *ITS, *options), expected)


def test_standard_input(save, analyse, monkeypatch):
    path = save(CLEAN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    assert_same_fit(analyse("-", *ITS), analyse(path, *ITS))


def with_cell(value, column="rate", row=10):
    table = CLEAN.astype({column: object})
    table.loc[row, column] = value
    return table


def test_a_suppressed_cell_is_a_counted_gap(save, analyse):
    result = analyse(save(with_cell("<5")), *ITS)
    assert (result["data"]["missing"], result["data"]["gaps"], result["nobs"]) == (1, 1, 45)
    assert any("file row 12" in note for note in result["notes"])


@pytest.mark.parametrize(("boundary", "nobs"), [("squeeze", 47), ("drop", 45)])
def test_the_treatment_of_a_zero_is_recorded(save, analyse, boundary, nobs):
    result = analyse(save(with_cell(0)), *ITS, "--boundary", boundary)
    assert (result["data"]["boundary"], result["data"]["at_boundary"]) == (boundary, 1)
    assert result["nobs"] == nobs


REFUSED = {
    "empty": (b"", [], "is empty"),
    "binary": (bytes(range(256)) * 4, [], "binary"),
    "only a header": (CLEAN[:0], [], "no rows of data"),
    "constant": (CLEAN.assign(rate=0.3), [], "constant"),
    "too few rows": (CLEAN[20:28], ["--lags", 4], "Too few rows"),
    "short runs": (CLEAN[CLEAN.index % 4 > 0], ["--lags", 3], "No unbroken run"),
    "perfect fit": (CLEAN.assign(rate=expit(CLEAN.index / 50 - 1)), [], "perfect"),
    "infinite": (with_cell(np.inf), [], "'inf' in file row 12"),
    "full-width digits": (with_cell("\uff10.\uff13"), [], "file row 12"),
    "zero": (with_cell(0), [], "--boundary squeeze"),
    "bare percentages": (CLEAN.assign(rate=100 * CLEAN.rate), [], "--percent"),
    "above the total": (
        with_cell(4001, "events"),
        ["--outcome", "events", "--denominator", "total"],
        "file row 12",
    ),
    "misspelt column": (CLEAN, ["--outcome", "rat"], "Did you mean 'rate'"),
    "several units": (pd.concat([CLEAN, CLEAN]), [], "--where"),
    "too many lags": (CLEAN, ["--lags", limits.MAX_LAGS + 1], "limit"),
}


@pytest.mark.parametrize(("content", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_gets_one_plain_message(save, refusal, content, options, message):
    assert message in refusal(save(content), *ITS, *options)


def test_a_column_name_is_not_evaluated(save, analyse):
    path = save(CLEAN.assign(**{"1/0": CLEAN.rate, "exit(3)": CLEAN.index % 5}))
    result = analyse(path, *ITS, "--outcome", "1/0", "--covariates", "exit(3)")
    assert "exit(3)" in result["terms"]
    result = analyse(path, "--formula", "`1/0` ~ `exit(3)`", command="fit")
    assert "exit(3)" in result["terms"]


def test_a_failed_run_leaves_existing_output_alone(save, refusal):
    report = save(b"old", "report.html")
    refusal(save(with_cell(0)), *ITS, "--report", report)
    assert report.read_bytes() == b"old"


def test_the_published_stata_file_matches_its_tidied_copy(shared, save, analyse):
    options = ["--time", "quarter", "--intervention", "2011Q3", "--change", "level"]
    options += ["--panel", "state", "--treated", "California"]
    raw = analyse(shared / "data/raw/organ_donations.dta", "--outcome", "rate", *options)
    tidy = pd.read_csv(shared / "data/organ_donations_panel.csv")
    tidy["y"] = tidy["y"].astype("float32").astype(float)  # as Stata stores it
    assert_same_fit(raw, analyse(save(tidy), "--outcome", "y", *options))


def test_the_published_csv_file_matches_a_plain_reading(shared, save, analyse):
    path = shared / "data/raw/WHO_NREVSS_Clinical_Labs.csv"
    rows = pd.read_csv(path, skiprows=1).query("REGION == 'Region 4'")
    plain = pd.DataFrame({"t": range(len(rows)), "y": rows["PERCENT POSITIVE"] / 100})
    start = (rows["YEAR"] * 100 + rows["WEEK"]).tolist().index(202012)
    options = ["--where", "REGION=Region 4", "--outcome", "PERCENT POSITIVE", "--percent"]
    raw = analyse(path, *options, "--time", "YEAR", "WEEK", "--intervention", "2020w12")
    expected = analyse(save(plain), "--outcome", "y", "--time", "t", "--intervention", start)
    assert_same_fit(raw, expected)


def test_the_published_workbook_matches_a_plain_reading(shared, save, analyse):
    path = shared / "data/raw/AE_England_data.xls"
    rows = pd.read_excel(path, "Performance", header=17, engine="calamine")
    outcome = "Percentage in 4 hours or less (all)"
    plain = pd.DataFrame({"month": rows["Period"], "rate": rows[outcome]}).dropna()
    options = ["--sheet", "Performance", "--outcome", f"England Level Data: {outcome}"]
    raw = analyse(path, *ITS, *options, "--time", "England Level Data: Period")
    assert_same_fit(raw, analyse(save(plain), *ITS))


capped = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")


def run_capped(path, *options, gigabytes, seconds):
    """Run the command in a process that cannot take more memory or processor time than given."""
    script = (
        "import resource, sys\n"
        f"resource.setrlimit(resource.RLIMIT_DATA, ({gigabytes * 2**30},) * 2)\n"
        f"resource.setrlimit(resource.RLIMIT_CPU, ({seconds},) * 2)\n"
        "from betark_pm.cli import main\n"
        "sys.exit(main())"
    )
    return subprocess.run(
        [sys.executable, "-c", script, "its", str(path), *FIT, *options],
        capture_output=True,
        text=True,
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        check=False,
    )


def mistyped_year():
    minutes = pd.date_range("2016-12-31 22:00", periods=240, freq="min").astype(str).tolist()
    minutes[100] = "9" + minutes[100][1:]
    return pd.DataFrame({"month": minutes, "rate": np.resize(CLEAN.rate, 240)})


def many_levels():
    days = pd.date_range("1990-01-01", periods=30_000)
    notes = [f"note {i}" for i in range(len(days))]
    return pd.DataFrame({"month": days, "rate": np.resize(CLEAN.rate, len(days)), "note": notes})


def workbook(sheet, text=(b"",)):
    """Build an .xlsx file from pieces of its sheet's rows and of its one shared text."""
    blank, file = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(blank)
    parts = {
        "xl/worksheets/sheet1.xml": [
            b"<worksheet><sheetData>",
            *sheet,
            b"</sheetData></worksheet>",
        ],
        "xl/sharedStrings.xml": [b"<sst><si><t>", *text, b"</t></si></sst>"],
    }
    with (
        zipfile.ZipFile(blank) as source,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, pieces in ({n: [source.read(n)] for n in source.namelist()} | parts).items():
            with archive.open(name, "w") as part:
                for piece in pieces:
                    part.write(piece)
    return file.getvalue()


def far_corner():
    row = b'<row r="%d"><c r="%s%d"><v>1</v></c></row>'
    return workbook([row % (1, b"A", 1), row % (2**20, b"XFD", 2**20)])


def repeated_text():
    row = b'<row r="%d"><c r="A%d" t="s"><v>0</v></c></row>'
    return workbook([row % (i, i) for i in range(1, 20_000)], [b"x" * 300_000])


def large_when_unpacked():
    return workbook([b" " * 2**20] * (limits.MAX_UNPACKED_BYTES // 2**20))


@pytest.mark.slow
@capped
@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (mistyped_year, [], "'9016-12-31 23:40:00' in file row 102"),
        (many_levels, ["--covariates", "note"], "most of them from 'note'"),
        (far_corner, [], "stray cell"),
        (repeated_text, [], "unpacks to more"),
        (large_when_unpacked, [], "unpacks to more"),
        pytest.param(
            lambda: b"month,rate\n" + b"1,0.5\n" * (limits.MAX_ROWS + 1),
            [],
            "5,000,000 rows",
            id="too_many_rows",
        ),
    ],
)
def test_input_that_would_exhaust_memory_is_refused_quickly(save, build, options, message):
    done = run_capped(save(build()), *ITS, *options, gigabytes=2, seconds=20)
    assert done.returncode == 2, done.stderr
    assert message in done.stderr


@capped
@pytest.mark.long
def test_a_million_rows_with_52_lags(save):
    t = np.arange(1_000_000)
    noise = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(0, 0.1, len(t)))
    path = save(pd.DataFrame({"t": t, "y": expit(-1 + 0.2 * (t >= 500_000) + noise).round(6)}))
    options = ["--outcome", "y", "--time", "t", "--intervention", "500000", "--lags", "52"]
    done = run_capped(path, *options, gigabytes=6, seconds=600)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["converged"], result["nobs"]) == (True, len(t) - 52)
    for name, truth in {"level_change": 0.2, "rho1": 0.5, "rho52": 0}.items():
        assert abs(result["terms"][name]["estimate"] - truth) < 4 * result["terms"][name]["std_err"]
