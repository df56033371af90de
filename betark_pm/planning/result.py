"""What `power` returns."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from betark_pm.checks import check_count, emit
from betark_pm.errors import BetarkWarning, InferenceWarning, InputError
from betark_pm.planning import search, wording
from betark_pm.planning.search import Goal
from betark_pm.planning.trial import Rejections, Simulator, Trial, Unknown
from betark_pm.render.document import Section, Summary, Table
from betark_pm.simulate.generator import check_number, drift_warning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 7
# Past this share, a rate says more about the failures than about the tests.
_MOST_DRIFTED = 0.10


class PowerResult:
    """The power and the actual size of both tests for one planned study.

    Attributes
    ----------
    table : pandas.DataFrame
        Indexed by "wald", "calibrated" and, if asked for, "adaptive",
        with `power`, `power_mc_se`, `size`, `size_mc_se`,
        and the fits that failed with and without the effect: `failed` and `failed_null`.
    design : dict
        The study that `table` describes, as arguments of `power`. If a target was not reached,
        it is the best one tried.
    solved_for : {"effect_percent", "before", "after", "both"} or None
    solution : float, int or None
        The answer; for "both", the periods on each side. None if the target was not reached.
    reached : bool or None
        None if nothing was solved for.
    notes, warnings : tuple of str
    cautions : tuple of BetarkWarning
        The warnings as objects, each with a `code`.
    """

    def __init__(
        self, trial: Trial, simulator: Simulator, goal: Goal | None, notes: Iterable[str]
    ) -> None:
        self._trial, self.simulator, self.goal = trial, simulator, goal
        self.design: dict[str, Any] = asdict(trial)
        if trial.total is None:
            del self.design["total"]
        self.solved_for = goal.unknown if goal else None
        self.reached = goal.reached if goal else None
        self.solution = trial.value(goal.unknown) if goal and goal.reached else None

        effect, null = simulator.run(trial), simulator.run(trial.null())
        if null.drifted.mean() > _MOST_DRIFTED:
            raise InputError(wording.collapsed(trial, null.drifted.mean()), code="process-drifts")
        rows = [[*effect.rate(test), *null.rate(test)] for test in self.simulator.tests]
        columns = ["power", "power_mc_se", "size", "size_mc_se"]
        rates = pd.DataFrame(rows, pd.Index(self.simulator.tests, name="method"), columns)
        self.table = rates.assign(failed=effect.failed.sum(0), failed_null=null.failed.sum(0))
        self.cautions = tuple(self._find_problems(effect, null))
        self.warnings = tuple(map(str, self.cautions))
        self.notes = (*self._notes(), *notes)

    def _oversized(self, test: str) -> bool:
        alpha, reps = self.simulator.alpha, self.simulator.reps
        allowed = max(1.5 * alpha, alpha + 3 * np.sqrt(alpha * (1 - alpha) / reps))
        return bool(self.table["size"][test] > allowed)

    def _find_problems(self, effect: Rejections, null: Rejections) -> list[BetarkWarning]:
        goal, problems = self.goal, list[BetarkWarning]()
        if goal and not goal.reached:
            problems.append(BetarkWarning(wording.unreachable(goal), code="target-unreachable"))
        method = goal.method if goal else self.simulator.tests[-1]
        if self._oversized(method):
            size, alpha = self.table["size"][method], self.simulator.alpha
            message = wording.oversized(method, size, alpha)
            problems.append(InferenceWarning(message, code="oversized-test"))
        if drifted := effect.drifted.sum() + null.drifted.sum():
            total = 2 * self.simulator.reps
            problems.append(drift_warning(f"{drifted} of {total} series (counted as failed)"))
        return problems

    def _notes(self) -> list[str]:
        goal, notes = self.goal, []
        if self._oversized("wald") and not (goal and goal.method == "wald"):
            size = self.table["size"]["wald"]
            notes.append(wording.oversized("wald", size, self.simulator.alpha))
        if goal and goal.reached:
            notes += wording.cautions(goal, self._trial)
        return notes

    def summary(self) -> Summary:
        """The plan in words, with the table: text in a terminal, HTML in a notebook."""
        trial, simulator, goal = self._trial, self.simulator, self.goal
        rows = [
            [
                wording.TEST_NAMES[test],
                f"{row['power']:.3f} ({row['power_mc_se']:.3f})",
                f"{row['size']:.3f} ({row['size_mc_se']:.3f})",
                f"{row['failed'] + row['failed_null']:.0f} of {2 * simulator.reps:,}",
            ]
            for test, row in self.table.iterrows()
        ]
        blocks: list[str | Table] = [
            *([wording.answer(goal, trial)] if goal else []),
            *wording.design(trial),
            Table(["Test", "Power (MC error)", "Actual size (MC error)", "Failed fits"], rows),
            wording.method(simulator),
        ]
        parts = {"Power": blocks, "Notes": self.notes, "Warnings": self.warnings}
        return Summary([Section(title, part) for title, part in parts.items()])

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _default_values(self, along: Unknown) -> list[float]:
        here, goal = self._trial.value(along), self.goal
        if along == "effect_percent":
            top = goal.rungs[-1] if goal and not goal.reached else 1.5 * here
            values = np.linspace(0, top, _CURVE_POINTS)
        else:
            assert goal is not None
            low, high = goal.rungs[0], goal.rungs[-1]
            if goal.reached:
                low, high = max(low, here / 3), min(high, 2 * here)
            values = np.geomspace(low, high, _CURVE_POINTS)
        others = {
            search.tidy(along, value) for value in values if abs(value - here) > abs(here) / 20
        }
        return sorted(v for v in {here, *others} if self._trial.at(along, v).is_possible())

    def curve(self, values: Iterable[float] | None = None) -> pd.DataFrame:
        """Simulate both tests' power along what was solved for, or else along the effect.

        Parameters
        ----------
        values : iterable of numbers, optional
            Percentages or periods. By default, about seven around this design.

        Returns
        -------
        pandas.DataFrame
            Indexed by those values, with `wald`, `calibrated`, and a `_mc_se` for each.
        """
        along = self.solved_for or "effect_percent"
        if values is None:
            chosen = self._default_values(along)
        elif along == "effect_percent":
            chosen = [check_number("Each effect_percent", value) for value in values]
        else:
            least = search.fewest(self._trial, along)
            chosen = [check_count("Each number of periods", v, least=least) for v in values]
        runs = [self.simulator.run(self._trial.at(along, value)) for value in chosen]
        if any(run.drifted.any() for run in runs):
            emit([drift_warning("Some of the curve's series (counted as failed)")])
        rows = [
            [number for test in self.simulator.tests for number in run.rate(test)] for run in runs
        ]
        columns = [f"{test}{suffix}" for test in self.simulator.tests for suffix in ("", "_mc_se")]
        return pd.DataFrame(rows, pd.Index(chosen, name=along), columns)

    def plot(self, ax: "Axes | None" = None, *, values: Iterable[float] | None = None) -> "Axes":
        """Draw `curve` at `values`, with bands of two Monte Carlo errors, and return the axes."""
        from betark_pm.planning.curve_figure import draw_curve

        target = self.goal.target if self.goal else None
        curve, sizes = self.curve(values), self.table["size"]
        return draw_curve(curve, self._trial, sizes, target, self.solution, ax)
