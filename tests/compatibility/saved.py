"""Results that a release saved, with what it showed of them. They are never written again.

`python -m tests.compatibility.saved FOLDER [NAME ...]` records them with the installed release.
"""

import gzip
import json
import sys
import warnings
from functools import partial
from pathlib import Path

import betark_pm as bp
from tests.compatibility import cases


def named_lags(name):
    data, options, fitting = cases.DESIGNS[name]
    return bp.ITS(data(), **cases.USUAL | {"lags": 1} | options).fit(engine="newton", **fitting)


FITS = {name.replace(" ", "_"): partial(cases.default_fit, name) for name in cases.ADAPTIVE}
FITS |= {name: partial(named_lags, name) for name in ("squeezed", "seasons", "kraay")}


def shown(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.errors.BetarkWarning)
        fit = bp.load(path)
        found = {str(level): cases.estimates(fit, level) for level in (0.95, 0.8)}
        return cases.plain(found | cases.checks(fit) | {"notes": fit.notes})


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True)
    for name in (names := sys.argv[2:] or list(FITS)):
        cases.checks(fit := FITS[name]())  # Those that a report lacks are saved once run.
        fit.save(folder / f"{name}.betark")
    text = json.dumps({name: shown(folder / f"{name}.betark") for name in names})
    (folder / "shown.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
