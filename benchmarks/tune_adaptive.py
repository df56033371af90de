"""Fit every fitted weight of the adaptive method, and write `inference/adaptive/prior.py`.

    python benchmarks/tune_adaptive.py

At false dates in real series, with and without planted effects, it maximises the log score of the
true average effect plus the share of effects found. False alarms above a limit are penalised, there
and in simulated series, and so are intervals that miss too often. It reads neither the held-out
sources nor the seeds of the validation, and its result does not depend on the weights it replaces.
"""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from corpus_tools import held_out, scorer
from scipy import optimize, signal, special

import betark_pm as bp
from betark_pm.inference.adaptive import error_models, prior, shapes
from betark_pm.inference.adaptive.averaging import Averaging, Candidate, Components
from betark_pm.its.adaptive.fit import fit_adaptive
from betark_pm.kinds import Array
from betark_pm.parallel import parallel_map
from betark_pm.simulate.generator import Process
from betark_pm.study.designs import SCENARIOS

SEED, PER_SOURCE, REPS = 101, 36, 150
FACTORS = {
    "PERSISTENCE": len(error_models.PERSISTENCES),
    "COUNTING_SHARE": len(error_models.COUNTING_SHARES),
    "SLOPE": 1 + len(error_models.DRIFTS) + len(error_models.WANDERS),
    "TREND": len(error_models.TRENDS),
}
# For each kind of series: the false alarms allowed to the tests of the average, the level and the
# slope; and how often, for any one planted shape, the interval may miss the truth.
ALLOWED = {
    "real": (0.052, 0.06, 0.06, 0.08),
    "annual": (0.06, 0.075, 0.09, 0.1),
    "paper": (0.075, 0.085, 0.085, 1),
    "trend": (0.06, 0.08, 0.08, 1),
    "drift": (0.125, 1, 1, 1),
}
# What each kind counts for in the score, and a share of effects found beside the log score.
WORTH, FOUND = {"real": 1.0, "annual": 0.25}, 4.0
PENALTY, RIDGE, SMOOTHING = 400, 0.01, 0.15
POINTS = 500


class Case(NamedTuple):
    kind: str
    group: str
    planted: str
    truth: float
    data: pd.DataFrame
    options: dict[str, Any]


def real(outcome: str) -> Iterator[Case]:
    """Few annual sources have counts, so those series are proportions for either `outcome`."""
    score = scorer()
    for kind, corpus in (
        ("real", score.recast(score.load(), outcome)),
        ("annual", score.load_annual()),
    ):
        windows = score.windows(corpus[~corpus["source"].isin(held_out())], PER_SOURCE, SEED)
        for i, window in enumerate(windows):
            options = {"time": "date", "intervention": min(window.starts.values()), "outcome": "y"}
            if (kind, outcome) == ("real", "count"):
                options["outcome_type"] = outcome
            elif window.counted:
                options |= {"outcome": "numerator", "denominator": "denominator"}
            for shape in ("none", *score.SHAPES[: None if kind == "real" else 2]):
                rows, truth = score.plant(window, shape, np.random.default_rng(i))
                yield Case(kind, kind, shape, truth, rows, options)


def simulated() -> Iterator[Case]:
    """With no effect: the paper's hardest errors, faint straight trends, and a drifting slope."""
    rng = np.random.default_rng(SEED)

    def case(kind: str, group: str, y: Array, start: int, **more: Any) -> Case:
        options = {"outcome": "y", "time": "t", "intervention": start} | more
        return Case(kind, group, "none", 0.0, pd.DataFrame({"t": range(len(y)), "y": y}), options)

    for name in (name for name in SCENARIOS if re.search(r"persistent|3", name)):
        for length in (100, 300):
            for y in Process(length=length, rho=SCENARIOS[name]).draw(REPS, rng):
                yield case("paper", name, y, length // 2)
    for size in (2, 3, 5):
        for _ in range(2 * REPS):
            z = size * np.linspace(0, 1, 60) + rng.standard_normal(60)
            yield case("trend", f"trend {size}", special.expit(z / 20 - 1.5), rng.integers(30, 46))
    for _ in range(2 * REPS):
        noise = signal.lfilter([0.048], [1, -0.3], rng.standard_normal(96))
        z = noise + 0.002 * rng.standard_normal(96).cumsum().cumsum()
        yield case("drift", "drift", special.expit(z - 1.4), 48)


def sample(averaging: Averaging, candidates: list[Candidate]) -> tuple[Components, Array]:
    """Models whose weights are right under equal priors on the factors, and their factors' cells.

    They are spread more widely than that posterior, so that they serve for other priors too.
    """
    (regression, effects), grid = averaging.units[0], averaging.grid
    log = averaging.log_evidence(0, candidates)[0]
    log += np.log([shapes.weight(each) for each in candidates])[:, None]
    spread = np.exp(0.7 * (log - log.max())).cumsum()
    drawn = np.searchsorted(spread / spread[-1], (np.arange(POINTS) + 0.5) / POINTS)
    candidate, which = np.divmod(drawn, log.shape[1])
    trend, model = np.divmod(which, grid.models.shape[1])
    picks, ridges = (each.take(candidate, axis=1) for each in effects.priors(candidates, 1))
    df = regression.df - shapes.flat_terms(candidates[0])
    weights = np.exp(0.3 * (log.ravel()[drawn] - log.max()))
    cells = np.ravel_multi_index([*grid.levels[:, model], trend], list(FACTORS.values()))
    return Components(weights, [which], [picks], [ridges], [df]), cells


def measure(case: Case) -> Array | None:
    """(4, tests, points): weights, cells, and the probability above and density at a test's null.

    The tests are of the average, the level and the slope, and of the average against the truth.
    """
    try:
        fit = fit_adaptive(bp.ITS(case.data, **case.options)._designs.exact)
    except bp.errors.InputError:
        return None
    averaging, treated = fit.averaging, fit.design.treated
    regression, effects = averaging.units[0]
    slopes = regression.soft.slope((regression.z[treated] + regression.z[treated].mean()) / 2)
    mean = fit.design.y[treated].mean()
    without = min(mean / (1 + case.truth), fit.design.scale.bounds[1] - 1e-9)
    one, zero = regression.soft.forward(np.array([mean, without]))
    level, slope = np.eye(len(effects.courses))[:2]
    found = []
    for candidates, contrasts in (
        ([(each,) for each in fit.options[0]], [slopes / slopes.sum() @ effects.columns[treated]]),
        ([averaging.classical], [level, slope]),
    ):
        components, cells = sample(averaging, candidates)
        pool = averaging.pool(components, averaging.solve(components))
        for weights, centre, scale, df in (pool.linear([each]) for each in contrasts):
            found.append([weights, cells, centre, scale, df + 0 * scale])
    weights, cells, centre, scale, df = np.moveaxis(np.array([*found, found[0]]), 1, 0)
    t = (centre - np.array([0, 0, 0, one - zero])[:, None]) / (scale + 1e-12)
    density = (1 + t**2 / df) ** (-(df + 1) / 2) / (scale + 1e-12)
    return np.array([weights, cells, special.stdtr(df, t), density], "f4")


def measure_all(numbered: tuple[int, list[Case]]) -> list[Array | None]:
    warnings.simplefilter("ignore")
    return list(map(measure, numbered[1]))


class Objective:
    def __init__(self, cases: list[Case], measured: list[Array]) -> None:
        self.weights, cells, self.above, self.density = np.moveaxis(np.array(measured), 1, 0)
        self.cells, self.cases = cells.astype(int), pd.DataFrame([each[:3] for each in cases])
        kind, group, planted = (self.cases[i] for i in range(3))
        self.null = np.equal.outer(planted.to_numpy() == "none", [True, True, True, False])
        self.group = pd.factorize(group + planted)[0]
        self.worth = (kind.map(WORTH).fillna(0) / kind.map(kind.value_counts())).to_numpy()
        self.allowed = np.array([ALLOWED[each] for each in kind.groupby(self.group).first()])
        self.counts = np.bincount(self.group)[:, None]

    def posterior(self, theta: Array) -> tuple[Array, Array]:
        """Each model's weight, and each test's normal deviate."""
        factors = np.split(theta, np.cumsum(list(FACTORS.values()))[:-1])
        weights = self.weights * np.exp(sum(np.ix_(*factors))).ravel()[self.cells]
        weights /= weights.sum(axis=2, keepdims=True)
        return weights, special.ndtri((weights * self.above).sum(axis=2).clip(1e-9, 1 - 1e-9))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The loss and its gradient."""
        weights, z = self.posterior(theta)
        rejects = special.expit((np.abs(z) - 1.96) / SMOOTHING)
        alarms = np.column_stack(
            [np.bincount(self.group, each) for each in (rejects * self.null).T]
        )
        over = (alarms / self.counts - self.allowed).clip(0)
        gain = FOUND * self.worth[:, None] * ~self.null * [1, 0, 0, 0]
        density = (weights[:, 3] * self.density[:, 3]).sum(axis=1) + 1e-9
        value = self.worth @ np.log(density) + (gain * rejects).sum() - PENALTY * (over**2).sum()
        by_rejects = gain - self.null * (2 * PENALTY * over / self.counts)[self.group]
        by_z = by_rejects * rejects * (1 - rejects) / SMOOTHING * np.sign(z)
        by_tail = by_z * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
        by_model = (self.above - special.ndtr(z)[..., None]) * by_tail[..., None]
        by_model[:, 3] += (self.density[:, 3] / density[:, None] - 1) * self.worth[:, None]
        sizes = list(FACTORS.values())
        cells = np.bincount(self.cells.ravel(), (weights * by_model).ravel(), np.prod(sizes))
        margins = [np.moveaxis(cells.reshape(sizes), i, 0).sum(axis=(1, 2, 3)) for i in range(4)]
        return RIDGE * theta @ theta - value, 2 * RIDGE * theta - np.concatenate(margins)


def write(weights: dict[str, Array]) -> None:
    path, text = Path(prior.__file__), ""
    for outcome, theta in weights.items():
        rows = np.split(theta.round(1) + 0, np.cumsum(list(FACTORS.values()))[:-1])
        lines = "".join(f"        {tuple(row.tolist())},\n" for row in rows)
        text += f'    "{outcome}": (\n{lines}    ),\n'
    head = path.read_text("utf-8").split("WEIGHTS =")[0]
    path.write_text(f"{head}WEIGHTS = {{\n{text}}}\n", "utf-8")
    print(text)


def tune(outcome: str) -> Array:
    cases = [*real(outcome), *simulated()]
    batches = [(first, cases[first : first + 200]) for first in range(0, len(cases), 200)]
    done = {first: found for (first, _), found in parallel_map(measure_all, batches, workers=None)}
    measured = [each for first in sorted(done) for each in done[first]]
    kept = [i for i, each in enumerate(measured) if each is not None]
    objective = Objective([cases[i] for i in kept], [measured[i] for i in kept])
    start = np.zeros(sum(FACTORS.values()))
    theta = optimize.minimize(objective, start, jac=True, method="L-BFGS-B").x
    rates = pd.DataFrame(np.abs(objective.posterior(theta)[1]) > 1.96)
    by = [objective.cases[1], objective.cases[2]]
    print(
        rates.groupby(by, sort=False)
        .mean()
        .set_axis(["average", "level", "slope", "missed"], axis=1)
        .round(3)
    )
    return np.asarray(theta)


if __name__ == "__main__":
    write({outcome: tune(outcome) for outcome in ("proportion", "count")})
