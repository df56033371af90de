"""Turn a column of times into consecutive periods.

`spelling` reads one cell and `codes` one number. `column` and `parts` read whole columns, which
settles what single cells leave open. `grid` finds the frequency, on one of the `clocks`, with
`weeks` and `daylight` for the calendar's quirks. `axis` is what the rest of the package sees.
"""

from betark_pm.table.time.axis import TimeAxis
from betark_pm.table.time.build import build_axis

__all__ = ["TimeAxis", "build_axis"]
