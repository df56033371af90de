"""The remedy that a message offers removes it."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main

RNG = np.random.default_rng(2)
MONTHS = pd.period_range("2018-01", periods=36, freq="M").astype(str)


def one(share=0.2, **columns):
    return pd.DataFrame({"t": MONTHS, "k": RNG.binomial(400, share, 36), "n": 400} | columns)


ONE = one()
SITES = pd.concat(
    [one(share, site=site) for site, share in zip("abc", (0.1, 0.2, 0.4), strict=True)]
)
TOTAL = SITES.groupby("t", as_index=False)[["k", "n"]].sum().assign(site="Z")
CROSSED = pd.concat([one(measure=m, sex=s) for m in ("statin", "aspirin") for s in "fm"])
NONE_AFTER = ONE.assign(k=np.where(ONE.index < 18, ONE["k"], 0))
NUMBERED = SITES.assign(t=SITES.index)
HALVES = SITES.assign(t=[f"{2010 + i // 2}H{i % 2 + 1}" for i in SITES.index])
LOOSE = pd.concat([SITES, TOTAL, one(site="d")])
ADVICE = [
    (NONE_AFTER, "--family beta-binomial --lags 2 --change level", ["Leave out --lags"]),
    (NONE_AFTER, "--lags 0", ["--boundary squeeze"]),
    (ONE, "--family beta-binomial --lags 0 --boundary drop", ["Leave out --boundary"]),
    (ONE, "--seasonality dummies --cycle 12.5", ["--seasonality harmonics"]),
    (ONE, "--exclude 2018/19", ["--fiscal-start 4"]),
    (ONE, "--where t>=2018-03", ["--from 2018-03"]),
    (ONE.assign(k=ONE["k"] / 4), "--denominator= --lags 0", ["--percent"]),
    (SITES, "--lags 0", ["--panel site", "--where site=a", "--every month"]),
    (SITES, "--lags 0 --panel site --treated a b c", ["Leave out --treated"]),
    (CROSSED, "--lags 0", ["--where measure=statin --where sex=f", "--every month"]),
    (NUMBERED, "--lags 0 --intervention 18", ["--panel site", "--where site=a"]),
    (HALVES, "--lags 0 --intervention 2019", ["--every year"]),
    (LOOSE, "--lags 0 --every month", ["--where site=Z", "--where 'site!=Z'"]),
]


@pytest.fixture
def run(tmp_path, capsys):
    def command(table, options):
        table.to_csv(path := tmp_path / "data.csv", index=False)
        words = shlex.split(f"--outcome k --time t --engine newton {options}")
        words += [] if "--intervention" in words else ["--intervention", "2019-07"]
        words += [] if "--denominator=" in words else ["--denominator", "n"]
        status = main(["its", str(path), *(word for word in words if word != "--denominator=")])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return command


def following(options, remedy):
    if not remedy.startswith("Leave out "):
        return f"{options.removeprefix('--where t>=2018-03')} {remedy}"
    flags = [f"--{each}" for each in options.split("--")[1:]]
    kept = [flag for flag in flags if flag.split()[0] != remedy.split()[-1]]
    assert len(kept) < len(flags), "it was never given"
    return " ".join(kept)


@pytest.mark.parametrize(("table", "options", "remedies"), ADVICE, ids=[case[1] for case in ADVICE])
def test_each_remedy_removes_its_error(run, table, options, remedies):
    status, message = run(table, options)
    assert status == 2
    for remedy in remedies:
        assert remedy in message
        status, printed = run(table, following(options, remedy))
        assert status == 0, printed


def test_no_sum_is_offered_of_times_that_cannot_be_summed(run):
    assert "--every" not in run(NUMBERED, "--intervention 18")[1]


def test_lags_are_not_to_be_left_out_where_none_were_given(run):
    advised = [
        "Leave out --lags" in " ".join(run(SITES, f"--panel site --json {lags}")[1].split())
        for lags in ("", "--lags 2")
    ]
    assert advised == [False, True]


def test_a_cycle_alone_reaches_every_check():
    roles = {"outcome": "k", "denominator": "n", "time": "t", "intervention": 18}
    plain, cyclic = (
        bp.ITS(ONE.assign(t=range(36)), **roles, cycle=cycle).fit(engine="newton")
        for cycle in (None, 12)
    )
    assert "Give `cycle`" in " ".join(plain.notes)
    pd.testing.assert_frame_equal(cyclic.compare_lags(), plain.compare_lags())
    assert "every 12 periods" in str(cyclic.summary())


@pytest.mark.parametrize(
    ("where", "same"),
    [("site=a site=b", ["a", "b"]), ("site!=c", ["a", "b"]), ("site!=c site!=a", ["b"])],
)
def test_where_keeps_several_values_or_drops_them(run, where, same):
    flags, options = (
        " ".join(f"--where {w}" for w in where.split()),
        "--every month --lags 0 --json",
    )
    ours, right = run(SITES, f"{options} {flags}"), run(SITES[SITES["site"].isin(same)], options)
    assert json.loads(ours[1])["terms"] == json.loads(right[1])["terms"]


def test_where_does_not_lose_a_misspelt_row(run):
    table = SITES.reset_index(drop=True)
    table.loc[3, "site"] = "a."
    assert "'a', 'a.'" in run(table, "--where site=a")[1]
    assert json.loads(run(table, "--where site=a --where site=a. --lags 0 --json")[1])["nobs"] == 36
