"""The command and the Python that give the page's numbers."""

import shlex
from collections.abc import Mapping
from typing import Any

from betark_pm.design.specification import as_list
from betark_pm.text import keywords
from betark_pm.web.preparation import Prepared


def _pairs(given: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value}" for name, value in given.items()]


def command(words: list[str], given: Mapping[str, Any]) -> str:
    """
    Examples
    --------
    >>> command(["its", "a b.csv"], {"from_": 2019, "treated": ["-x", "$y"], "placebo": True})
    "betark-pm its 'a b.csv' --from 2019 --treated=-x '--treated=$y' --placebo"
    """
    words = ["betark-pm", *words]
    for name, value in given.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        items = _pairs(value) if isinstance(value, Mapping) else as_list(value)
        if name == "lags" and isinstance(value, list):
            items = ["".join(f"{lag}," for lag in value)]  # "12," is lag 12 alone
        is_dashed = any(isinstance(item, str) and item.startswith("-") for item in items)
        if is_dashed or name == "where":
            words += [f"{flag}={item}" for item in items]
        else:
            words += [flag] if value is True else [flag, *map(str, items)]
    return shlex.join(words)


def _path(prepared: Prepared) -> str:
    name = prepared.source.name
    return f"./{name}" if name.startswith(("-", "~")) else name


def its_command(prepared: Prepared, given: Mapping[str, Any]) -> str:
    before = prepared.reading | {"where": prepared.where} | prepared.steps
    return command(["its", _path(prepared)], {**given, **before, "engine": "newton"})


def its_python(prepared: Prepared, call: str) -> str:
    """The lines that read the data, and then the `call`."""
    assert prepared.selected is not None
    reading = ", ".join([repr(_path(prepared)), *keywords(prepared.reading)])
    lines = ["import betark_pm", "", f"data = betark_pm.read_table({reading})"]
    for column in prepared.where:
        value = prepared.selected[column].astype(str).iloc[0]
        lines.append(f"data = data[data[{column!r}].astype(str) == {value!r}]")
    return "\n".join([*lines, call])
