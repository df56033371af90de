"""The sentences of a power plan."""

from betark_pm.planning.search import Goal
from betark_pm.planning.trial import Simulator, Trial
from betark_pm.text import percent

TEST_NAMES = {"wald": "Wald", "calibrated": "Calibrated", "adaptive": "Adaptive, average effect"}
PERIODS = {
    "before": "periods before the intervention",
    "after": "periods from the intervention on",
    "both": "periods on each side of the intervention",
}

_IN_A_SENTENCE = {
    "wald": "the Wald test",
    "calibrated": "the calibrated test",
    "adaptive": "the adaptive test of the average effect",
}


def spell(rho: tuple[float, ...]) -> str:
    return ", ".join(f"{value:.4g}" for value in rho)


def _aim(goal: Goal) -> str:
    return f"{percent(goal.target)} power with {_IN_A_SENTENCE[goal.method]}"


def answer(goal: Goal, trial: Trial) -> str:
    if not goal.reached:
        return f"{_aim(goal)} is not reachable. The best design tried is below."
    if goal.unknown == "effect_percent":
        return f"The smallest effect for {_aim(goal)} is about {trial.effect_percent:+g}%."
    return f"{_aim(goal)} needs about {trial.value(goal.unknown)} {PERIODS[goal.unknown]}."


def unreachable(goal: Goal) -> str:
    if goal.unknown == "effect_percent":
        tried, remedy = f"any effect up to {goal.rungs[-1]:+g}%", "more periods"
    else:
        tried = f"{goal.rungs[0]} to {goal.rungs[-1]} {PERIODS[goal.unknown]}"
        tried += " (`max_periods` sets the most tried)"
        remedy = "a larger effect"
        if goal.unknown != "both":
            remedy += f", more periods {'after' if goal.unknown == 'before' else 'before'}"
    return f"{_aim(goal)} is not reachable with {tried}. Plan for {remedy} or less noise."


def _errors(trial: Trial) -> str:
    return f"rho = {spell(trial.rho)}" if trial.rho else "independent errors"


def design(trial: Trial) -> list[str]:
    changed = trial.baseline * (1 + trial.effect_percent / 100)
    when = (
        "at once" if trial.effect == "level" else f"over the {trial.reach} periods that follow it"
    )
    noise = f"cv = {trial.cv:.3g}"
    if trial.total is not None:
        noise = f"counts out of {trial.total:,} a period, a rate with {noise}"
    return [
        f"{trial.before} periods before and {trial.after} from the intervention on, with "
        f"{noise} and {_errors(trial)}, fitted as AR({trial.lags}).",
        f"A {trial.effect} change of {trial.effect_percent:+g}%: the intervention moves the mean "
        f"from {trial.baseline:.4g} to {changed:.4g} {when}.",
    ]


def method(simulator: Simulator) -> str:
    return (
        f"Two-sided {percent(simulator.alpha)} tests on {simulator.reps:,} series (seed "
        f"{simulator.seed}); size is the rate without the effect. A failed fit does not reject."
    )


def oversized(test: str, size: float, alpha: float) -> str:
    remedy = "Plan on the calibrated test."
    if test == "adaptive":
        remedy = "Near a unit root, plan a much longer study."
    elif test == "calibrated":
        remedy = "Fit every lag that rho has; near a unit root, plan a much longer study."
    return (
        f"With no effect {_IN_A_SENTENCE[test]} rejects {size:.1%} of the time here, not "
        f"{percent(alpha)}, so part of its power is false alarms. {remedy}"
    )


def collapsed(trial: Trial, share: float) -> str:
    return (
        f"No power can be given: with cv = {trial.cv:.3g} and {_errors(trial)}, {share:.0%} of the "
        f"series run into 0 or 1 with no intervention, so the model does not hold a baseline of "
        f"{trial.baseline:.4g}. Lower cv or rho; longer periods are usually less noisy."
    )


def cautions(goal: Goal, trial: Trial) -> list[str]:
    notes = ["The answer has simulation error, the more where the curve is flat; reps narrows it."]
    if trial.value(goal.unknown) == goal.rungs[0]:
        notes = ["This is the smallest value tried, and it already meets the target."]
    if trial.effect == "slope" and trial.horizon is None and goal.unknown in ("after", "both"):
        notes.append(
            "The change was held as the total by the last period, so a longer study had a gentler "
            "slope. To hold the slope instead, give `horizon`."
        )
    return notes
