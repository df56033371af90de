"""Fit `CORRECTION` of the calibrated test to random designs, and print it.

The designs are drawn from wide ranges, and none is one of the paper's cells. `size.py` checks
the result on other seeds. Run: python benchmarks/tune_calibration.py (about 5 CPU-minutes).
"""

import numpy as np
from scipy import optimize, special

from betark_pm.inference.calibrated import Combination, bounded, features, mixtures
from betark_pm.kinds import Array
from betark_pm.likelihood import ar, recursion
from betark_pm.likelihood.estimate import estimate
from betark_pm.likelihood.problem import Problem
from betark_pm.outcomes.links import LOGIT

SEED, DESIGNS, REPLICATIONS = 2024, 240, 700
LEVELS = {0.01: 0.15, 0.05: 1.0, 0.10: 0.3}
# Slope change, level change, average effect, earlier trend, intercept, last counterfactual.
IMPORTANCE = np.array([3, 1.5, 1.5, 0.5, 0.25, 0.5])
# Rejecting too often is the worse fault.
EXCESS_COST = 2.0


def random_rho(order: int, rng: np.random.Generator) -> Array:
    """1 - sum(rho) is log-uniform from 0.03 to 1.5."""
    remainder = np.exp(rng.uniform(np.log(0.03), np.log(1.5)))
    while True:
        later = rng.uniform(-0.4, 0.4, order - 1)
        first = 1 - remainder / np.prod(1 - later)
        if first > -0.7:
            return ar.from_pacf(np.append(first, later))


def simulate_design(rng: np.random.Generator) -> Array:
    """The raw deviate and the three summaries (4, replications, combinations), under the null."""
    length = int(np.exp(rng.uniform(np.log(24), np.log(400))))
    order = min(rng.choice([1, 1, 2, 2, 3, 3, 4]), length // 8)
    t, tau = np.arange(length), int(length * rng.uniform(0.25, 0.75))
    columns = [np.ones(length), t, t >= tau, np.maximum(t - tau, 0)]
    if rng.random() < 0.2:
        columns += [np.sin(t * np.pi / 6), np.cos(t * np.pi / 6)]
    x = np.column_stack(columns)
    contrasts = np.zeros((len(IMPORTANCE), x.shape[1]))
    contrasts[:, :4] = [
        [0, 0, 0, 1],
        [0, 0, 1, 0],
        [0, 0, 1, (length - 1 - tau) / 2],
        [0, 1, 0, 0],
        [1, 0, 0, 0],
        [1, length - 1, 0, 0],
    ]
    burn_in = rng.choice([0, 300])
    eta = np.zeros((REPLICATIONS, burn_in + length))
    y = recursion.simulate(eta, random_rho(order, rng), 40_000, LOGIT, rng)[:, burn_in:]
    problem = Problem(y, x, np.ones((length, 1)), t >= order, order, LOGIT)
    parts = []
    for mix in mixtures(problem, estimate(problem).theta):
        found = Combination.of(mix, contrasts)
        zero = np.zeros_like(found.estimate)
        parts.append([found.raw_z(zero), *found.shape, found.log_effective_rows + zero])
    return np.concatenate(parts, axis=1)


def fit_correction(simulated: Array) -> Array:
    """Minimise the squared error of the smoothed rejection rates, over designs and levels."""
    z, *summaries = simulated.swapaxes(0, 1)
    log_z, terms, softness = np.log(np.abs(z) + 1e-9), features(*summaries), 0.03

    def loss(weights: Array) -> tuple[float, Array]:
        total, slopes = 0.02 * weights @ weights, np.zeros_like(z)
        correction, rate = bounded(terms @ weights)
        corrected = log_z + correction
        for alpha, share in LEVELS.items():
            rejects = special.expit((corrected - np.log(special.ndtri(1 - alpha / 2))) / softness)
            error = rejects.mean(axis=1, keepdims=True) - alpha
            cost = np.where(error > 0, EXCESS_COST, 1) * IMPORTANCE * share / alpha**2 * 25
            total += (cost * error**2).sum() / error.size
            slopes += 2 * cost * error * rejects * (1 - rejects) / softness / z.size
        return total, np.tensordot(slopes * rate, terms, 3) + 0.04 * weights

    return optimize.minimize(loss, np.zeros(terms.shape[-1]), jac=True, method="L-BFGS-B").x


if __name__ == "__main__":
    generator = np.random.default_rng(SEED)
    print(fit_correction(np.stack([simulate_design(generator) for _ in range(DESIGNS)])).round(3))
