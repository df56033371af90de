"""The paper's designs. Each entry is a cell with the labels that its table gives it."""

from itertools import product
from typing import Any, NamedTuple

from betark_pm.simulate.generator import Process
from betark_pm.study.workload import Cell

SCENARIOS = {
    "AR(1) mild": (0.4,),
    "AR(1) oscillatory": (-0.4,),
    "AR(1) persistent": (0.7,),
    "AR(2) mild": (0.4, 0.2),
    "AR(2) oscillatory": (0.5, -0.4),
    "AR(2) persistent": (0.7, 0.2),
    "AR(3) mild": (0.4, 0.2, 0.1),
    "AR(3) oscillatory": (0.7, -0.3, 0.15),
    "AR(3) persistent": (0.6, 0.25, 0.1),
}
LENGTHS = (100, 200, 400)
PERCENTS = (25, 50, 100)
ORDERS = (1, 2, 3)


class Entry(NamedTuple):
    labels: dict[str, Any]
    cell: Cell


def _entry(labels: dict[str, Any], scenario: str, **design: Any) -> Entry:
    return Entry(labels, Cell.of(**{"start": 0.10, "cv": 0.05, **design}, rho=SCENARIOS[scenario]))


def main() -> list[Entry]:
    return [
        _entry({"scenario": name, "length": n, "percent": p}, name, length=n, post_trend=p / 100)
        for name, n, p in product(SCENARIOS, LENGTHS, (0, *PERCENTS))
    ]


def dispersion() -> list[Entry]:
    return [
        _entry({"cv": cv}, "AR(2) mild", length=300, step=0.2, post_trend=0.1, cv=cv)
        for cv in (0.05, 0.10, 0.20, 0.30)
    ]


def wrong_order() -> list[Entry]:
    labels = [
        {"length": length, "order": order, "lags": lags}
        for length, order in product(LENGTHS, ORDERS)
        for lags in range(max(order - 1, 1), order + 2)
    ]
    return [
        _entry(at, f"AR({at['order']}) mild", length=at["length"], post_trend=0.5, lags=at["lags"])
        for at in labels
    ]


def sensitivity() -> list[Entry]:
    """`after` names the later trend. The paper lacks "continued", the null after a slope."""
    trends = {"continued": None, "flat": 0.0, "rising": 0.5}
    entries = []
    for start, pre_trend, after in product((0.05, 0.10, 0.30, 0.50), (-0.25, 0.0, 0.25), trends):
        before = {"start": start, "pre_trend": pre_trend}
        design = {"length": 200, "post_trend": trends[after], **before}
        entries.append(_entry({**before, "after": after}, "AR(1) mild", **design))
    return entries


def example(order: int) -> Process:
    rho = SCENARIOS[f"AR({order}) persistent"]
    return Process(length=300, start=0.35, pre_trend=0.10, post_trend=-0.15, cv=0.05, rho=rho)
