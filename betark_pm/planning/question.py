"""`power`: check the question, fill it in from a pilot, and answer it."""

from collections.abc import Sequence
from typing import Any, Literal

from betark_pm import checks
from betark_pm.checks import check_choice, check_count, check_fraction, check_lags, emit
from betark_pm.errors import InputError, LimitError
from betark_pm.kinds import ITSMethod
from betark_pm.limits import MAX_LENGTH
from betark_pm.planning import search
from betark_pm.planning.result import PowerResult
from betark_pm.planning.trial import (
    FEWEST_REPS,
    TESTS,
    Effect,
    Simulator,
    Trial,
    Unknown,
    fewest_periods,
)
from betark_pm.simulate.generator import check_number, check_rho, check_total
from betark_pm.simulate.replicate import check_reps

Direction = Literal["increase", "decrease"]


def _unknown(before: int | None, after: int | None, effect_percent: float | None) -> Unknown | None:
    if before is not None and after is not None:
        return "effect_percent" if effect_percent is None else None
    if effect_percent is None:
        raise InputError(
            "Too little is given. Give `before` and `after` to find the smallest detectable "
            "effect, `effect_percent` to find the periods needed, or all three to find the power."
        )
    if effect_percent == 0:
        raise InputError("No study can detect `effect_percent=0`. Give the effect expected.")
    return "before" if after is not None else "after" if before is not None else "both"


def _check_periods(name: str, value: int | None, least: int, lags: int) -> int:
    if value is None:
        return least
    if check_count(f"With lags={lags}, {name}", value, least=least) > MAX_LENGTH:
        raise LimitError(
            f"{name}={value:,} is past the limit of {MAX_LENGTH:,}. Use fewer periods.", option=name
        )
    return int(value)


def _noise(
    baseline: float | None, cv: float | None, rho: Any, total: int | None, pilot: Any
) -> tuple[float, float, tuple[float, ...], int | None, list[str]]:
    notes = []
    if baseline is not None:
        check_fraction("baseline", baseline, 0.1)
    if pilot is not None:
        from betark_pm.planning.pilot import read_pilot

        found = read_pilot(pilot)
        given = {"baseline": baseline, "cv": cv, "rho": rho}
        if found.total is not None:
            given["total"], total = total, found.total if total is None else total
        elif total is not None and cv is None:
            raise InputError(
                "The pilot's beta fit includes its counting noise, which `total` would add again. "
                'Fit the pilot with `family="beta-binomial"`.'
            )
        if taken := [name for name, value in given.items() if value is None]:
            notes.append(f"From the pilot, and treated as known: {', '.join(taken)}.")
        if rho is None:
            notes.append(found.note())
        baseline = found.baseline if baseline is None else baseline
        cv = found.cv(baseline) if cv is None else cv
        rho = found.rho if rho is None else rho
    if baseline is None or cv is None or rho is None:
        raise InputError(
            "Give `baseline`, `cv` and `rho`, or a pilot to take them from. For independent "
            "errors, `rho` is 0."
        )
    total = None if total is None else check_total(total)
    return float(baseline), check_number("cv", cv), check_rho(rho), total, notes


@checks.takes_random_seed
def power(
    *,
    effect: Effect,
    effect_percent: float | None = None,
    before: int | None = None,
    after: int | None = None,
    baseline: float | None = None,
    cv: float | None = None,
    rho: Sequence[float] | float | None = None,
    total: int | None = None,
    pilot: Any = None,
    horizon: int | None = None,
    lags: int | None = None,
    alpha: float = 0.05,
    target: float = 0.80,
    method: ITSMethod = "calibrated",
    direction: Direction | None = None,
    max_periods: int = 500,
    reps: int = 1000,
    seed: int = 0,
) -> PowerResult:
    """Simulate the power and the actual size of the Wald and calibrated tests.

    Leave out `effect_percent` to solve for the smallest detectable effect. Leave out `before`,
    `after` or both to solve for the periods needed; with both left out they are equal.

    Parameters
    ----------
    effect : {"level", "slope"}
        The term that changes and is tested. The fitted model has both, and a trend.
    effect_percent : float, optional
        The change in the mean, in percent of `baseline`: -20 takes 0.10 to 0.08.
    before, after : int, optional
        Periods before the intervention, and from it on.
    baseline : float
        The mean without the intervention.
    cv : float
        Standard deviation of an outcome given its past, divided by `baseline`. With
        autocorrelation this is less than the spread of the series.
    rho : float or sequence of float
        Stationary autoregressive coefficients, lag 1 first.
    total : int, optional
        Patients in each period. The study then has counts, fitted by the beta-binomial, and `cv`
        is the noise of the underlying rate alone: 0 means binomial counts.
    pilot : result of ``BetaAR.fit`` or ``ITS.fit``, optional
        Supplies whichever of `baseline`, `cv` and `rho` is not given. Its `rho` is corrected for
        the downward bias of maximum likelihood. A beta-binomial fit also supplies `total`.
    horizon : int, optional
        For a slope, the periods past the intervention at which the change amounts to
        `effect_percent`. By default that is the last period, as in the paper.
    lags : int, optional
        The order that will be fitted; by default ``len(rho)``.
    alpha : float
        The level of the two-sided tests.
    target : float
        The power to solve for.
    method : {"calibrated", "wald", "adaptive"}
        The test that must reach `target`. "adaptive" is the test of the average effect that
        `ITS` reports by default. It is simulated only if
        named, since it takes longer.
    direction : {"increase", "decrease"}, optional
        The sign of the effect to solve for; by default an increase.
    max_periods : int
        The most periods on one side that a search tries.
    reps : int
        Series simulated for each design, 100 or more.
    seed : int

    Returns
    -------
    PowerResult
        Print it, or use its `table`, `solution`, `curve()` and `plot()`. If the target cannot be
        reached, `reached` is False and `solution` is None, with a warning.

    Raises
    ------
    InputError
        If a mean would leave (0, 1), or the process itself drifts to 0 or 1 too often.

    Examples
    --------
    >>> import betark_pm as bp
    >>> plan = bp.power(
    ...     effect="level", effect_percent=-40, before=24, after=24, baseline=0.1, cv=0.05, rho=0.3,
    ...     reps=100,
    ... )
    >>> plan.table["power"].to_dict()
    {'wald': 1.0, 'calibrated': 1.0}
    """
    check_choice("effect", effect, Effect)
    check_choice("method", method, ITSMethod)
    alpha, target = check_fraction("alpha", alpha, 0.05), check_fraction("target", target, 0.8)
    tests = TESTS if method == "adaptive" else TESTS[:2]
    simulator = Simulator(check_reps(reps, FEWEST_REPS), check_count("seed", seed), alpha, tests)
    if effect_percent is not None:
        effect_percent = check_number("effect_percent", effect_percent)
    unknown = _unknown(before, after, effect_percent)
    if unknown and target <= alpha:
        raise InputError(f"`target={target}` is no more than `alpha`. Ask for a power such as 0.8.")
    if direction is not None:
        check_choice("direction", direction, Direction)
        if effect_percent is not None:
            raise InputError("Give `direction` or `effect_percent`, not both: a fall is negative.")
    if horizon is not None:
        horizon = check_count("horizon", horizon, least=1)
        if effect == "level":
            raise InputError("A level change is immediate. Leave out `horizon`, or use a slope.")
    baseline, cv, rho, total, notes = _noise(baseline, cv, rho, total, pilot)
    lags = check_lags(len(rho) if lags is None else lags)
    least_before, least_after = fewest_periods(lags)
    before = _check_periods("before", before, least_before, lags)
    after = _check_periods("after", after, least_after, lags)
    change = effect, effect_percent or 0.0, horizon
    trial = Trial(baseline, cv, rho, lags, before, after, *change, total)
    trial.process()

    goal = None
    if unknown:
        max_periods = _check_periods("max_periods", max_periods, least_before, lags)
        rungs = search.ladder(trial, unknown, -1 if direction == "decrease" else 1, max_periods)

        def power_at(value: float) -> float:
            return simulator.run(trial.at(unknown, value), aim=(method, target)).rate(method).value

        value, reached = search.solve(power_at, rungs, unknown, target)
        trial, goal = trial.at(unknown, value), search.Goal(unknown, method, target, rungs, reached)
    result = PowerResult(trial, simulator, goal, notes)
    emit(result.cautions)
    return result
