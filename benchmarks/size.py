"""Rejections of a true null by the calibrated, Wald and Newey-West tests, off the paper's grid.

    python benchmarks/size.py [--reps 2000] [--only paper|off|auto] [--out DIR]

"paper" is the paper's 27 null cells, with the level change too, which the study does not test.
"auto" chooses the lags as `ITS` does. The seed is not the one that the correction was fitted on.
"""

import argparse
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import betark_pm as bp
from betark_pm.design.arrays import run_positions
from betark_pm.fitting.model import select_lags
from betark_pm.inference import sandwich
from betark_pm.inference.calibrated import Combination, collapsed, mixtures
from betark_pm.kinds import Array
from betark_pm.likelihood import recursion
from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.glm import fit_glm
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LINKS
from betark_pm.study.designs import SCENARIOS

SEED = 5150


@dataclass(frozen=True)
class Cell:
    """No level or slope change. The other defaults are the paper's."""

    group: str
    rho: tuple[float, ...]
    length: int
    means: tuple[float, float] = (0.1, 0.1)
    cv: float = 0.05
    burn_in: int = 0
    intervention: float = 0.5
    harmonics: int = 0
    extra_lags: int = 0
    missing: float = 0.0
    units: int = 1
    link: str = "logit"
    later_precision: float = 1.0

    def problem(self, reps: int) -> tuple[Problem, Array, Array]:
        rng = np.random.default_rng([SEED, zlib.crc32(repr(self).encode())])
        t, tau, link = (
            np.arange(self.length),
            int(self.length * self.intervention),
            LINKS[self.link],
        )
        waves = [
            f(t * h * np.pi / 6) for h in range(1, self.harmonics + 1) for f in (np.sin, np.cos)
        ]
        x = np.column_stack([np.ones(self.length), t, t >= tau, np.maximum(t - tau, 0), *waves])
        eta = np.linspace(*link.forward(np.array(self.means)), self.length) + 0.1 * sum(waves)
        phi = ((1 - self.means[0]) / (self.means[0] * self.cv**2) - 1) * self.later_precision ** x[
            :, 2
        ]
        eta, phi = (np.pad(values, (self.burn_in, 0), "edge") for values in (eta, phi))
        y = recursion.simulate(
            np.tile(eta, (reps * self.units, 1)), np.array(self.rho), phi, link, rng
        )
        rows = np.flatnonzero(rng.random(self.length * self.units) >= self.missing)
        unit, period = np.divmod(rows, self.length)
        lags, z = (
            len(self.rho) + self.extra_lags,
            x[:, [0] if self.later_precision == 1 else [0, 2]],
        )
        y = y[:, self.burn_in :].reshape(reps, -1)[:, rows]
        return (
            Problem(y, x[period], z[period], run_positions(period, unit) >= lags, lags, link),
            period,
            unit,
        )


def paper_cells() -> list[Cell]:
    return [Cell(name, rho, n) for name, rho in SCENARIOS.items() for n in (100, 200, 400)]


def other_cells() -> list[Cell]:
    cells = [
        Cell(f"T = {n}, the nine scenarios", rho, n)
        for n in (24, 48, 72)
        for rho in SCENARIOS.values()
    ]
    cells += [
        Cell(f"AR(1) from -0.5 to 0.95, {start} start", (rho,), n, burn_in=burn_in)
        for start, burn_in in (("the paper's", 0), ("stationary", 200))
        for rho in (-0.5, 0.0, 0.5, 0.8, 0.9, 0.95)
        for n in (24, 48, 72)
    ]
    variations: dict[str, dict] = {
        "Stationary start": {"burn_in": 300},
        "Intervention a quarter in": {"intervention": 0.25},
        "Intervention three quarters in": {"intervention": 0.75},
        "Two seasonal harmonics": {"harmonics": 2},
        "cv = 0.2": {"cv": 0.2},
        "Mean from 0.05 to 0.5": {"means": (0.05, 0.5)},
        "One lag too many": {"extra_lags": 1},
        "10% of periods missing": {"missing": 0.1},
        "cloglog link": {"link": "cloglog"},
        "Precision falls to a quarter, modelled": {"later_precision": 0.25},
        "Five pooled units": {"units": 5},
    }
    rhos = [(0.4,), (0.7,), (0.7, 0.2), (0.6, 0.25, 0.1)]
    return cells + [
        Cell(name, rho, n, **options)
        for name, options in variations.items()
        for rho in rhos
        for n in (24, 48, 100)
    ]


def calibrated_p(problem: Problem, theta: Array, period: Array, unit: Array) -> Array:
    contrasts = np.eye(problem.x.shape[1])[[3, 2]]
    return np.vstack(
        [Combination.of(mix, contrasts).test()[1] for mix in mixtures(problem, theta, period, unit)]
    )


def fixed_lags(cell: Cell, reps: int) -> dict[str, float]:
    """A Wald test that fails to converge counts as no rejection."""
    problem, period, unit = cell.problem(reps)
    found, glm, critical = estimate(problem), fit_glm(problem.y, problem.x), special.ndtri(0.975)
    rejects = calibrated_p(problem, found.theta, period, unit) < 0.05
    (slope, level), warned = rejects.mean(axis=0), collapsed(problem, found.theta)
    robust = glm.sandwich(sandwich.newey_west(glm.basis, glm.residuals, period, unit, problem.lags))
    return {
        "slope": slope,
        "level": level,
        "wald": np.mean(np.abs(found.theta[:, 3]) > critical * np.sqrt(found.cov[:, 3, 3])),
        "glm_hac": np.mean(np.abs(glm.params[:, 3]) > critical * np.sqrt(robust[:, 3, 3])),
        "unconverged": np.mean(~found.converged),
        "warned": warned.mean(),
        "worst_unwarned": rejects[~warned].mean(axis=0).max(),
    }


def chosen_lags(cell: Cell, reps: int) -> dict[str, float]:
    """Size after `ITS`'s rule, and after three simpler ones."""
    problem, period, unit = cell.problem(reps)
    rows = pd.DataFrame({"t": period, "y": problem.y[0]})
    design = bp.ITS(rows, outcome="y", time="t", intervention=int(problem.x[:, 2].argmax())).design
    found = select_lags(design, problem.y)
    largest, sizes = found.aic.shape[1] - 1, range(found.aic.shape[1])
    rules = {
        "auto": found.chosen,
        "aic_plus_1": np.minimum(found.aic.argmin(axis=1) + 1, largest),
        "aic": found.aic.argmin(axis=1),
        "bic": found.bic.argmin(axis=1),
    }
    p = np.full((largest + 1, reps, 2), np.nan)
    for lags in sizes:
        if (some := np.any([rule == lags for rule in rules.values()], axis=0)).any():
            part = replace(problem, y=problem.y[some], lags=lags, used=period >= lags)
            p[lags, some] = calibrated_p(part, estimate(part).theta, period, unit)
    return {
        f"{name}_{term}": rate
        for name, rule in rules.items()
        for term, rate in zip(
            ("slope", "level"), (p[rule, np.arange(reps)] < 0.05).mean(axis=0), strict=True
        )
    }


def draw(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    from betark_pm.render.plotting import BLUE, GREY, VERMILION, tidy_axes

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    methods = {
        "glm_hac": ("GLM + HAC", GREY, "s"),
        "wald": ("Wald", VERMILION, "^"),
        "slope": ("Calibrated", BLUE, "o"),
    }
    for ax, (length, cells) in zip(
        figure.subplots(1, 3, sharey=True), table.groupby("length"), strict=True
    ):
        ax.axvline(0.05, color="black", linewidth=0.8)
        for column, (label, colour, marker) in methods.items():
            ax.plot(cells[column], cells["group"], marker, color=colour, label=label)
        ax.set(title=f"T = {length}", xlim=(0, 0.72), ylim=(8.5, -0.5))
        tidy_axes(ax)
    figure.supxlabel(
        "Share of true nulls rejected at the 5% level (the line is 0.05)", fontsize="medium"
    )
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parts = {
        "paper": (fixed_lags, paper_cells()),
        "off": (fixed_lags, other_cells()),
        "auto": (chosen_lags, paper_cells() + other_cells()[:18]),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=2000)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--out", type=Path, help="a folder for each cell's rates, and the figure")
    args = parser.parse_args()
    for name, (measure, cells) in parts.items():
        if args.only in (None, name):
            table = pd.DataFrame(
                [
                    {"group": c.group, "rho": c.rho, "length": c.length} | measure(c, args.reps)
                    for c in cells
                ]
            )
            print(table.round(4).to_string(), flush=True)
            if args.out:
                table.to_csv(args.out / f"size-{name}.csv", index=False)
                if name == "paper":
                    draw(table, args.out / "size.png")


if __name__ == "__main__":
    main()
