"""Find the series that total others, by their numbers.

A series of the same size as a sum of others differs from it by at least the parts' own noise. A
total shares that noise, and differs only by rounding, suppressed cells and a small remainder that
is not listed. So the evidence is an F test of the difference's variance against the parts' noise.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from math import comb, log
from typing import NamedTuple

import numpy as np
import pandas as pd

from betark_pm.table.columns import as_typed
from betark_pm.table.numbers import shown_step
from betark_pm.table.reshape.layouts import first_rows, group_codes, is_constant
from betark_pm.table.reshape.rows import TOTAL
from betark_pm.text import fold

# Minus the logarithm of the p-value that is needed, before any search is paid for.
_PROOF = 10.0
# The parts make up this much of their total.
_COVERED = (0.9, 1.03)
# The most of the parts' noise that is left in a sum; and in a mean, whose weights are fitted.
_LEFT_IN_SUM, _LEFT_IN_MEAN = 0.5, 0.02
# Publishers suppress counts below this, and round to no more.
_SUPPRESSED = 10
# Limits on the work: the periods and cells compared, the largest series tried, a search's width.
_PERIODS, _CELLS, _TRIED, _SEARCHED, _WIDTH = 240, 5_000_000, 200, 40, 300


class Total(NamedTuple):
    """Its `parts` are series that total no others. They `overlap` if they sum to a multiple."""

    parts: np.ndarray
    overlap: bool = False


@dataclass(frozen=True)
class Series:
    """A table's rows as series, which the `keys` tell apart within a unit.

    `codes` is each row's series, and `unit` each series' unit. `labels` has a row for each series,
    with the columns that describe it. `cells` is (measures, series, periods), NaN where unknown.
    """

    codes: np.ndarray
    unit: np.ndarray
    keys: list[Hashable]
    labels: pd.DataFrame
    cells: np.ndarray

    @classmethod
    def of(
        cls,
        data: pd.DataFrame,
        keys: Sequence[Hashable],
        others: Sequence[Hashable],
        unit: np.ndarray,
        period: np.ndarray,
        measures: Sequence[np.ndarray],
    ) -> "Series":
        codes = group_codes(data, keys, unit)
        first = first_rows(codes)
        more = [c for c in others if c not in keys and is_constant(data[c], codes, first)]
        when, known = pd.factorize(period, sort=True)
        stride = -(-len(known) // int(np.clip(_CELLS // len(first), 8, _PERIODS)))
        rows = when % stride == 0
        cells = np.full((len(measures), len(first), -(-len(known) // stride)), np.nan)
        cells[:, codes[rows], when[rows] // stride] = [each[rows] for each in measures]
        return cls(codes, unit[first], list(keys), data[[*keys, *more]].iloc[first], cells)

    def name(self, series: int) -> str:
        return " / ".join(as_typed(cell) for cell in self.labels.iloc[series][self.keys])

    def groupings(self) -> list[np.ndarray]:
        """Each way to group the series by their columns, such as by board, from the finest."""
        columns = [c for c in self.labels if self.labels[c].nunique() > 1][:6]
        chosen = (c for size in range(len(columns) + 1) for c in combinations(columns, size))
        found = {(g := group_codes(self.labels, c, self.unit)).tobytes(): g for c in chosen}
        return sorted(found.values(), key=lambda groups: -groups.max())


def _typical(squares: np.ndarray) -> float:
    """The mean without the largest tenth, which may be revisions, shocks or typing errors."""
    return float(np.sort(squares)[: len(squares) - len(squares) // 10].mean())


def _readings(own: np.ndarray, parts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The periods with every part. Then all, with the unknown cells as 0, and as small counts."""
    known = ~np.isnan(own) & ((own > 0) | (parts > 0).any(axis=0))
    whole = known & ~np.isnan(parts).any(axis=0)
    yield own[whole], parts[:, whole]
    if (whole != known).any():
        for small in (0, 0.6 * parts[parts > 0].min(initial=_SUPPRESSED)):
            yield own[known], np.nan_to_num(parts[:, known], nan=small)


def _evidence(total: np.ndarray, parts: np.ndarray, step: float, left: float, fitted: int) -> float:
    """That `total` (periods) is the sum of `parts` (series, periods), in a table shown to `step`.

    The difference may have up to `left` of the parts' noise, and `fitted` weights were estimated.
    """
    from scipy.special import fdtr

    summed, (m, n) = parts.sum(axis=0), parts.shape
    low, high = np.multiply(_COVERED, total.sum())
    if n < 5 + 2 * fitted or not 0 < low <= summed.sum() <= high:
        return 0.0
    moves = np.diff(np.vstack([parts, summed, total]), axis=1)
    moves -= moves.mean(axis=1, keepdims=True)
    shared = moves[-2]
    apart = moves[:-2] - np.outer(moves[:-2] @ shared / (shared @ shared or 1), shared)
    noise = min(map(_typical, [(apart**2).sum(axis=0) * m / (m - 1), *moves[-2:] ** 2])) / 2
    share = np.median(summed[total > 0] / total[total > 0])
    missed = max(_typical((share * total - summed) ** 2), step**2 / (2 * np.pi))
    if not missed < left * noise:
        return 0.0
    # Successive differences have about two thirds of a sample's degrees of freedom.
    ratio = missed / noise * min(1, _LEFT_IN_SUM / left)
    return -log(max(fdtr(0.9 * n - 1 - fitted, 2 * (n - 1) / 3, ratio), 1e-300))


def _coincidence(total: np.ndarray, parts: np.ndarray, step: float) -> float | None:
    """The evidence in sizes that add up within their rounding, though they never vary."""
    slack = min(step, _SUPPRESSED) * (len(parts) + 1) / 2
    if not len(total) or np.quantile(np.abs(total - parts.sum(axis=0)), 0.9) > slack:
        return None
    return min(log(max(total.mean() / (step * (len(parts) + 1)), 1)), _PROOF / 2)


class _Search:
    """`alive` marks the series that total no others, as far as is known."""

    def __init__(self, series: Series, are_rates: bool) -> None:
        self.series, self.cells, self.are_rates = series, series.cells, are_rates
        seen = (~np.isnan(self.cells)).sum(axis=2).clip(1)
        self.size = (np.nansum(self.cells, axis=2) / seen).sum(axis=0)
        self.steps = [shown_step(each) for each in self.cells]
        self.alive, self.found = np.ones(len(self.size), dtype=bool), dict[int, Total]()

    def add(self, own: int, total: Total) -> None:
        self.alive[own], self.found[own] = False, total

    def _weights(self, own: int, others: np.ndarray) -> np.ndarray:
        """The non-negative least squares fit of one series by others."""
        from scipy.optimize import nnls

        y, x = self.cells[:, own], self.cells[:, others].transpose(0, 2, 1)
        known = ~np.isnan(y)
        whole = known & ~np.isnan(x).any(axis=2)
        use = whole if 2 * whole.sum() > known.sum() else known
        scale = np.sqrt(np.nansum(np.abs(y), axis=1, keepdims=True)).clip(1e-9)
        with suppress(RuntimeError):
            if use.any():
                return nnls(np.nan_to_num(x / scale[..., None])[use], (y / scale)[use])[0]
        return np.zeros(len(others))

    def _guesses(self, own: int, rest: np.ndarray, rank: int) -> Iterator[tuple[np.ndarray, float]]:
        """Weights for `rest`, each with the logarithm of the number that it was chosen from."""
        is_smaller = self.size[rest] < self.size[own]
        times = round(self.size[rest[is_smaller]].sum() / self.size[own])
        if 1 <= times <= min(6, is_smaller.sum() / 2):
            yield is_smaller / times, 0.0
        # A subtotal often stands just above or below its parts.
        for side in (rest > own, rest < own) if times else ():
            order = np.flatnonzero(side & is_smaller)[:: 1 if (rest[side] > own).all() else -1]
            if len(order):
                run = order[: np.abs(self.size[rest[order]].cumsum() - self.size[own]).argmin() + 1]
                yield np.isin(np.arange(len(rest)), run) * 1.0, log(len(rest))
        if self.are_rates and len(rest) > 2 * self.cells.shape[2]:
            return  # So many rates can be weighted to fit any series this short.
        if rank < _SEARCHED and len(rest) <= _WIDTH and is_smaller.sum() > 2:
            weights = np.zeros(len(rest))
            weights[is_smaller] = self._weights(own, rest[is_smaller]) > 0.5
            yield weights, log(comb(len(rest), int(weights.sum())))
        if self.are_rates and len(rest) <= _SEARCHED:
            weights = self._weights(own, rest)
            if abs(weights.sum() - 1) < 0.03:
                yield weights, log(len(rest))

    def _proves(self, own: int, parts: np.ndarray, weights: np.ndarray, cost: float) -> bool:
        is_mean = self.are_rates and np.ptp(weights) > 0
        left, fitted = (_LEFT_IN_MEAN, len(parts)) if is_mean else (_LEFT_IN_SUM, 0)
        readings = [list(_readings(c[own], c[parts] * weights[:, None])) for c in self.cells]
        found, (total, each) = 0.0, readings[0][0]
        if len(total) >= 5 and not 0.75 * total.sum() <= each.sum() <= 1.25 * total.sum():
            return False  # other events in the same population
        if len(readings) == 2:
            found = max(_evidence(*each, self.steps[1], left, 0) for each in readings[1])
            if (chance := _coincidence(*readings[1][0], self.steps[1])) is not None:
                # Another series of just this size would add as much noise again as the parts.
                found, left = max(found, chance), 2 * left
        events = max(_evidence(*each, self.steps[0], left, fitted) for each in readings[0])
        # Sizes may add up by chance. Events too many for rounding to hide must then add up too.
        if (
            not events
            and len(total) >= 5
            and total.mean() > _SUPPRESSED * self.steps[0] * len(parts)
        ):
            return False
        return found + events > _PROOF + cost

    def within(self, members: np.ndarray) -> None:
        """From the smallest up, so that a nation meets its sites once their boards are gone."""
        largest = members[np.argsort(-self.size[members], kind="stable")][:_TRIED]
        largest = largest[self.size[largest] > 0]
        for rank, own in reversed(list(enumerate(largest.tolist()))):
            rest = members[self.alive[members] & (members != own)]
            for weights, cost in self._guesses(own, rest, rank) if len(rest) > 1 else ():
                parts, weights = rest[weights > 0], weights[weights > 0]
                if len(parts) > 1 and self._proves(own, parts, weights, cost):
                    overlap = weights[0] < 1 and not np.ptp(weights) and weights.sum() > 1.01
                    self.add(own, Total(parts, bool(overlap)))
                    break

    def by_label(self, trusts_names: bool) -> None:
        """Small counts prove little. They follow their label, if that is a total elsewhere."""
        series = self.series
        for key in series.keys:
            codes, levels = pd.factorize(series.labels[key], use_na_sentinel=False)
            along = [own for own, t in self.found.items() if codes[own] not in codes[t.parts]]
            along = [own for own in along if len(self.found[own].parts) > 1]
            is_total = np.bincount(codes[along], minlength=len(levels)) > np.bincount(codes) / 3
            if trusts_names:
                is_total |= [TOTAL.fullmatch(fold(level)[:200]) is not None for level in levels]
            groups = group_codes(series.labels, [c for c in series.keys if c != key], series.unit)
            for own in np.flatnonzero(is_total[codes] & self.alive).tolist():
                parts = np.flatnonzero((groups == groups[own]) & self.alive)
                parts = parts[parts != own]
                covered = self.size[parts].sum()
                if len(parts) and self.size[own] >= _COVERED[0] * covered:
                    self.add(own, Total(parts))


def _twins(series: Series) -> dict[int, int]:
    """The series that repeat an earlier one, as a board repeats its only hospital."""
    first, found = dict[bytes, int](), {}
    for own, cells in enumerate(np.nan_to_num(series.cells, nan=-1).swapaxes(0, 1)):
        twin = first.setdefault(series.unit[own].tobytes() + cells.tobytes(), own)
        if twin != own and max(len(np.unique(each)) for each in cells) > 3:
            found[own] = twin
    return found


def find_totals(
    series: Series, *, are_rates: bool = False, trusts_names: bool = False
) -> dict[int, Total]:
    """The totals among `series`. With `are_rates`, a weighted mean of others is one too.

    With `trusts_names`, so is one that is named like a total, and is as large as the rest.
    """
    twins, groupings = _twins(series), series.groupings()
    # Twins are one series where the table has totals. Where it has none they are left alone.
    for hidden in (twins, {}) if twins else ({},):
        search = _Search(series, are_rates)
        search.alive[list(hidden)] = False
        for groups in groupings:
            order = np.flatnonzero(search.alive)
            order = order[np.argsort(groups[order], kind="stable")]
            for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
                if len(members) > 2:
                    search.within(members)
            search.by_label(trusts_names and groups is groupings[-1])
        if found := search.found:
            found |= {own: Total(np.array([twin])) for own, twin in hidden.items()}
            return {own: _to_leaves(total, found) for own, total in found.items()}
    return {}


def _to_leaves(total: Total, found: dict[int, Total]) -> Total:
    below = [
        _to_leaves(found[part], found) if part in found else Total(np.array([part]))
        for part in total.parts.tolist()
    ]
    parts = np.unique(np.concatenate([each.parts for each in below]))
    return Total(parts, total.overlap or any(each.overlap for each in below))
