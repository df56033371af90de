"""What each release gave still comes out: its members, flags, JSON keys and numbers."""

import gzip
import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

from tests.compatibility import cases

RELEASES = {
    path.name.partition(".")[0]: json.loads(gzip.decompress(path.read_bytes()))
    for path in Path(__file__).parent.glob("*.json.gz")
}


# The adaptive method was corrected after these, so of its results only the names are promised.
CORRECTED = {"57d9df0"}
OF_OTHER_METHODS = {"comparator", "mle", "calibrated", "wald", "compare_lags"}


def names_alone(value):
    return {k: names_alone(v) for k, v in value.items()} if isinstance(value, dict) else {}


def promised(release, name):
    found = RELEASES[release].get(name, {})
    if release not in CORRECTED:
        return found
    is_adaptive = name.startswith("adaptive/")
    corrected = set(found) - OF_OTHER_METHODS if is_adaptive else {"adaptive"}
    # The adaptive method measured the shocks that pooled series share, whatever their own method.
    corrected |= {"pooled", "spread"} if name == "many" else set()
    # It is simulated, and NumPy 2.5 draws other binomial counts: the release itself then differs.
    corrected |= {"marginal_gap"} if name == "its/binomial" else set()
    return {k: names_alone(v) if k in corrected else v for k, v in found.items()}


def same_numbers(then, now):
    """Sentences may be reworded, and their numbers rounded to more or fewer decimals."""
    old, new = (re.findall(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?", text) for text in (then, now))
    pairs = [[Decimal(each.replace(",", "")) for each in pair] for pair in zip(old, new)]  # noqa: B905
    return len(old) == len(new) and all(
        2 * abs(a - b) <= Decimal(10) ** max(a.as_tuple().exponent, b.as_tuple().exponent)
        for a, b in pairs
    )


def differences(then, now, where=""):
    """A mapping may have gained keys. Everything else is equal, and numbers to 1e-8."""
    if isinstance(then, dict):
        for key, value in then.items():
            if isinstance(now, dict) and key in now:
                yield from differences(value, now[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}/{i}")
    elif where.endswith("/1") and (then, now) == (False, True) and "/functions/" in where:
        return  # A parameter that had to be given now has a default.
    elif re.search(r"finding$|/notes/\d+$", where) and isinstance(then, str):
        if not same_numbers(then, now):
            yield f"{where} was {then!r} and is {now!r}"
    elif now != (
        pytest.approx(then, rel=1e-8, abs=1e-10, nan_ok=True) if isinstance(then, float) else then
    ):
        yield f"{where} was {then!r} and is {now!r}"


@pytest.mark.parametrize("name", sorted({name for found in RELEASES.values() for name in found}))
def test_a_released_result_is_kept(name):
    now = cases.run(name)
    for release in RELEASES:
        assert list(differences(promised(release, name), now, release)) == []


def test_the_comparison_sees_small_changes_and_losses():
    then = {"a": [1.0, "x"], "b": {}}
    assert list(differences(then, {"a": [1.0, "x"], "b": 1, "c": 2})) == []
    assert len(list(differences(then, {"a": [1 + 1e-7, "y"]}))) == 3
