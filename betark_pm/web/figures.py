"""The series and its fit as pictures on which a date can be picked."""

import base64
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from htmltools import Tag, tags
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from betark_pm.design.arrays import scale_of
from betark_pm.design.specification import ITSSpecification
from betark_pm.render import plotting
from betark_pm.table.time import TimeAxis
from betark_pm.web.preparation import Prepared


def draw_series(prepared: Prepared, ax: Axes) -> None:
    points, axis, entries = prepared.points, prepared.axis, prepared.entries
    assert points is not None
    assert axis is not None
    points = points.sort_values(["unit", "period"], ignore_index=True)
    # A blank between two units breaks the line, so that thousands are drawn as quickly as one.
    blanks = points[points["unit"] != points["unit"].shift()].assign(y=np.nan)
    points = pd.concat([blanks, points]).sort_index(kind="stable")
    is_control = ~points["unit"].isin(entries["treated"]) & bool(entries["treated"])
    for rows, colour in ((points[is_control], "0.6"), (points[~is_control], plotting.BLUE)):
        ax.plot(axis.stamps(rows["period"]), rows["y"], "o-", c=colour, ms=3, lw=0.8, alpha=0.7)
    if entries["intervention"]:
        ax.axvline(axis.stamps(axis.locate(entries["intervention"]))[0], c=plotting.GREY, lw=1)
    plotting.outcome_axis(ax, entries["outcome"], scale_of(ITSSpecification.of(prepared.roles)))
    plotting.time_axis(ax, axis.stamps(0))
    plotting.tidy_axes(ax)


def still(png: bytes, description: str, **attributes: Any) -> Tag:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return tags.img(src=source, alt=description, **attributes)


def picture(draw: Callable[[Axes], object], axis: TimeAxis, narrow: bool, description: str) -> Tag:
    """The image knows where each date lies, as a share of its width."""
    drawn: list[Axes] = []

    def on(figure: Figure) -> None:
        drawn.append(figure.subplots())
        draw(drawn[0])
        plotting.mask_missing_glyphs(figure)

    png = plotting.image((4.2, 4.6) if narrow else (8.5, 4.3), on)
    ax, periods = drawn[0], np.unique(axis.periods)
    (low, high), box = ax.get_xlim(), ax.get_position()
    x = np.asarray(ax.convert_xunits(axis.stamps(periods).to_numpy()), dtype=float)
    places = (box.x0 + box.width * (x - low) / (high - low)).round(5).tolist()
    return still(
        png,
        description,
        id="figure",
        data_dates=json.dumps(list(zip(places, map(axis.label, periods.tolist()), strict=True))),
        data_box=json.dumps([box.x0, box.x1, 1 - box.y1, 1 - box.y0]),
    )
