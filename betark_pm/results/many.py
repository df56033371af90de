"""The result of `its_by`."""

import os
from typing import TYPE_CHECKING

import pandas as pd

from betark_pm.errors import BetarkWarning, InputError
from betark_pm.its.many.run import ManyAnalysis
from betark_pm.output import table_writer, write_atomic
from betark_pm.render import many_text, reports
from betark_pm.render.document import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ManyResults:
    """Many series, each analysed apart.

    Attributes
    ----------
    table : pandas.DataFrame
        Indexed by series. The difference is the average over the treated periods, unscaled,
        with lower, upper, p_value and Benjamini and Hochberg's q_value. Then come fitted and
        counterfactual; the ratios of `ITSResults.effects`; the level and slope tests; the
        intervention and the count of periods; the cautions' codes; and error_code and error,
        which are empty for a series that was analysed.
    cautions : tuple
        About the whole table, each with a `code` and a `message`.
    notes : tuple of str
        What was decided in reading the table.
    """

    def __init__(self, analysis: ManyAnalysis) -> None:
        self._analysis, self.table = analysis, analysis.table.copy()
        self.cautions: tuple[BetarkWarning, ...] = tuple(analysis.cautions)
        self.notes = tuple(analysis.notes)

    def __repr__(self) -> str:
        counts = f"{len(self._analysis.rows):,} of {len(self._analysis.labels):,}"
        return f"<ManyResults: {counts} series analysed; see .table and .summary()>"

    def pooled(self) -> pd.DataFrame:
        """The mean effect over the series, by a random-effects meta-analysis of odds ratios.

        For counts, rate ratios take their place. For a continuous outcome, differences do, so the
        series must share their units; or with the log link, mean ratios.

        The interval allows for shocks that the series share. It needs three series.

        Returns
        -------
        pandas.DataFrame
            The row odds_ratio, and the difference and relative_change that it amounts to in a
            typical series, whose treated mean is the median one. The columns are estimate, lower,
            upper and p_value, and prediction_lower and prediction_upper for the true effect in
            another series like these.

            Its ``attrs`` are series, level and typical; tau, the standard deviation of the true
            log odds ratios, and i_squared, which both err on the high side; the correlation of the
            series' shocks, with correlation_p_value; and widening, the interval's width over that
            for independent series with no drift.
        """
        if isinstance(pooled := self._analysis.pooled, InputError):
            raise pooled
        frame = pooled.frame.copy()
        frame.attrs = dict(pooled.spread)
        return frame

    def summary(self) -> Summary:
        """The finding, the pooled effect, and the series with the clearest changes."""
        return many_text.summary(self._analysis)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a forest plot of up to 60 series, or a funnel plot of more; return `ax`."""
        from betark_pm.render.many_figure import draw

        return draw(self._analysis, ax)

    def report(self, path: str | os.PathLike[str], *, full: bool = False) -> None:
        """Write a Word document if `path` ends in .docx, and else one self-contained HTML file.

        Both have the finding, the figure, the pooled effect, and a small chart of each series. The
        HTML file has a table to sort and search.

        Parameters
        ----------
        path : str or path
        full : bool
            Of more than 96 series, draw them all, and not only the clearest changes. Each is
            fitted again for its chart. In Word, also add a table of every series.
        """
        write_atomic(path, reports.renderer(path, many=True)(self._analysis, None, str, full))

    def write_table(self, path: str | os.PathLike[str]) -> None:
        """Write the table as .csv, .parquet or .xlsx. No name in it can run as a formula."""
        table_writer(path)(self._analysis.flat)
