"""Recognise clock changes in local times that were saved without their time zone."""

import numpy as np
import pandas as pd

from betark_pm.table.time.clocks import Seconds
from betark_pm.table.time.grid import Grid, Placed
from betark_pm.table.time.source import Source
from betark_pm.text import quote

# One zone for each common rule about the day and the local hour of the change.
_ZONES = (
    "Europe/London",
    "Europe/Berlin",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def follow_clock_changes(source: Source, grid: Grid, periods: np.ndarray) -> Placed:
    """Place the rows again, if their skipped or repeated hours are those of a clock change."""
    if grid.clock != Seconds() or grid.lead:
        return grid, periods
    wall = grid.origin + periods * grid.step
    zone = _find_zone(wall, grid.step)
    if zone is None or (utc := to_utc(wall, zone)) is None:
        return grid, periods
    source.notes.append(
        f"The times in {quote(source.name)} skip or repeat an hour where clocks change, as they "
        f"do in {zone}, and were read as local times with no gap there."
    )
    grid = Grid(Seconds(zone, is_inferred=True), int(utc.min()), grid.step)
    return grid, grid.periods(utc)


def to_utc(wall: np.ndarray, zone: str) -> np.ndarray | None:
    """Convert the wall-clock seconds of rows to UTC, or return None if one does not exist.

    The rows in a repeated hour take turns at summer and winter time, in the order of the table.
    """
    turn = pd.Series(wall).groupby(wall).cumcount().to_numpy() % 2
    is_summer = turn == (wall[0] > wall[-1])
    local = pd.DatetimeIndex(wall.astype("M8[s]")).tz_localize(
        zone, ambiguous=is_summer, nonexistent="NaT"
    )
    return None if local.hasnans else local.tz_convert(None).to_numpy("M8[s]").astype(np.int64)


def _find_zone(wall: np.ndarray, step: int) -> str | None:
    """Return a zone whose clock changes explain skipped or repeated hours among the rows."""
    times, counts = np.unique(wall, return_counts=True)
    has_changes = (np.diff(times) == step + 3600).any() or (counts == 2 * np.median(counts)).any()
    if 3600 % step or not has_changes:
        return None

    def faults(seconds: np.ndarray) -> float:
        counts = np.unique(seconds, return_counts=True)[1]
        gaps = np.ptp(seconds) // step + 1 - len(counts)
        return gaps + np.count_nonzero(counts > np.median(counts))

    scores: dict[str | None, float] = {None: faults(wall)}
    for zone in _ZONES:
        if (utc := to_utc(wall, zone)) is not None:
            scores[zone] = faults(utc)
    return min(scores, key=scores.__getitem__)
