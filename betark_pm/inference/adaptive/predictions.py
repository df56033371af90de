"""Some rows against what the others predict, with each as a term of its own."""

import numpy as np

from betark_pm.inference.adaptive.averaging import Averaging, Components
from betark_pm.inference.adaptive.regression import Regression
from betark_pm.inference.pool import Estimates
from betark_pm.kinds import Array

AT_ONCE = 24


def surprises(
    fitted: Averaging, components: Components, i: int, whole: Regression, asked: Array
) -> Estimates:
    """How far the rows `asked` of `whole` lie from their predictions by unit i of `fitted`.

    That unit's rows are the first of `whole`. The time taken grows as the cube of those asked.
    """
    known, effects = fitted.units[i]
    rows = np.append(np.arange(len(known.z)), asked)
    both = whole.on(rows)
    period, width = both.series.period, len(effects.courses)
    columns = [*(course.values(period) for course in effects.courses), rows[:, None] == asked]
    factor = both.factor(np.column_stack(columns), fitted.grid.models)[0]
    own = np.broadcast_to(np.arange(len(asked))[:, None], (len(asked), len(components.weights)))
    picks = np.vstack([components.picks[i], width + own])
    ridges = np.vstack([components.ridges[i], 0.0 * own])
    b, root, _ = both.solve(
        factor, components.which[i], picks, ridges, len(asked), df := components.df[i]
    )
    # An error of prediction is mostly the row's own, so two units' overlap only in one period.
    return Estimates(period[-len(asked) :], own, b[-len(asked) :], root, df, np.eye(len(asked)))
