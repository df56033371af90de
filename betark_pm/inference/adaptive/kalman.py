"""Generalised least squares under many error models, in time linear in the rows.

    e_t = a_t v_t^LOADING + u_t sqrt(v_t) + l_t      v_t: the row's relative counting variance
    a_t = rho a_(t-1) + shock                        with the variance 1 - share; u_t has `share`
    l_t = l_(t-1) + s_(t-1),  s_t = memory s_(t-1) + shock, whose variance is `bend`

`models` (4, m) has the rows rho, share, memory and bend. The last axis of every array runs over
the models, so that the innermost loops use SIMD lanes. Shapes have n rows and c columns.
"""

import math

import numpy as np

from betark_pm.compiled import kernel
from betark_pm.inference.adaptive.algebra import add_product
from betark_pm.kinds import Array

# The AR part is mostly real variation, so its sd follows the counting variance only faintly.
LOADING = 0.125
# Models are filtered a few at a time, so that their errors stay in the processor's cache.
_CELLS, _FEWEST = 130_000, 4


@kernel
def _advance(cov: Array, states: Array, models: Array) -> None:
    """One period on. `states` (c, 3, m) are a, l and s, and `cov` (6, m) their upper triangle."""
    rho, share, memory, bend = models[0], models[1], models[2], models[3]
    aa, al, as_, ll, ls, ss = cov[0], cov[1], cov[2], cov[3], cov[4], cov[5]
    for g in range(len(rho)):
        aa[g] = rho[g] ** 2 * aa[g] + (1 - share[g]) * (1 - rho[g] ** 2)
        al[g] = rho[g] * (al[g] + as_[g])
        as_[g] *= rho[g] * memory[g]
    for g in range(len(rho)):
        ll[g] += 2 * ls[g] + ss[g]
        ls[g] = memory[g] * (ls[g] + ss[g])
        ss[g] = memory[g] ** 2 * ss[g] + bend[g]
    for j in range(len(states)):
        a, level, slope = states[j, 0], states[j, 1], states[j, 2]
        for g in range(len(rho)):
            a[g] *= rho[g]
            level[g] += slope[g]
            slope[g] *= memory[g]


@kernel
def _filter(columns: Array, period: Array, variance: Array, models: Array) -> tuple[Array, Array]:
    """Each column's one-step errors over their sd (m, c, n), and that sd (n, m).

    The filter runs on through a gap.
    """
    (n, c), m = columns.shape, models.shape[1]
    cov, gain, states = np.zeros((6, m)), np.zeros((3, m)), np.zeros((c, 3, m))
    errors, sd, share = np.empty((m, c, n)), np.zeros((n, m)), models[1]
    for g in range(m):
        cov[0, g] = 1 - share[g]
        cov[5, g] = models[3, g] / (1 - models[2, g] ** 2) if models[2, g] < 1 else 0.0
    aa, al, ll, scale, error = cov[0], cov[1], cov[3], np.zeros(m), np.zeros(m)
    for t in range(n):
        for _ in range(period[t] - period[max(t - 1, 0)]):
            _advance(cov, states, models)
        v, load, own = variance[t], variance[t] ** LOADING, sd[t]
        for g in range(m):
            own[g] = math.sqrt(load * load * aa[g] + 2 * load * al[g] + ll[g] + v * share[g])
            scale[g] = 1 / own[g]
        for i, with_level in enumerate((1, 3, 4)):
            k, first, second = gain[i], cov[i], cov[with_level]
            for g in range(m):
                k[g] = (load * first[g] + second[g]) * scale[g]
        place = 0
        for i in range(3):
            for j in range(i, 3):
                add_product(cov[place], -1.0, gain[i], gain[j])
                place += 1
        for j in range(c):
            a, level, slope, value = states[j, 0], states[j, 1], states[j, 2], columns[t, j]
            for g in range(m):
                error[g] = (value - load * a[g] - level[g]) * scale[g]
            for g in range(m):
                a[g] += gain[0, g] * error[g]
                level[g] += gain[1, g] * error[g]
                slope[g] += gain[2, g] * error[g]
            for g in range(m):
                errors[g, j, t] = error[g]
    return errors, sd


def one_step(values: Array, period: Array, variance: Array, models: Array) -> tuple[Array, Array]:
    """The values' one-step errors over their sd, and that sd: both (n, m)."""
    errors, sd = _filter(values[:, None].copy(), period, variance, np.ascontiguousarray(models))
    return errors[:, 0].T, sd


def spectra(models: Array, angles: Array) -> tuple[Array, Array]:
    """The spectra (m, angles) of the steady errors and of the moving slope's path.

    `angles` are frequencies, in radians a period.
    """
    rho, share, memory, bend = models[..., None]

    def gain(root: Array | float) -> Array:
        return np.asarray(1 - 2 * root * np.cos(angles) + root**2)

    steady = (1 - share) * (1 - rho**2) / gain(rho) + share
    return steady, bend / (gain(1.0) * gain(memory))


def cross_products(columns: Array, period: Array, variance: Array, models: Array) -> Array:
    """The columns' V^-1 columns (c, c, m), with each V scaled to det V = 1.

    That makes a typical one-step error the unit of every prior.
    """
    columns, (n, c), m = np.ascontiguousarray(columns), columns.shape, models.shape[1]
    gram, step = np.empty((c, c, m)), max(_CELLS // (n * c), _FEWEST)
    for some in (slice(first, first + step) for first in range(0, m, step)):
        errors, sd = _filter(columns, period, variance, models[:, some].copy())
        typical = np.exp(2 * np.log(sd).mean(axis=0))
        gram[..., some] = (errors @ errors.mT).transpose(1, 2, 0) * typical
    return gram
