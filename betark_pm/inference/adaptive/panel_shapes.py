"""The shapes of effect in a difference in differences: their columns, and their weights.

The treated units share the shape, and each has its own size. Among the shapes, None is any path.
"""

from collections.abc import Sequence

import numpy as np

from betark_pm.inference.adaptive.differences import Columns, Differences
from betark_pm.inference.adaptive.shapes import FREE, SIZES, Shape
from betark_pm.inference.courses import Course
from betark_pm.kinds import Array

# With many units, even a small misfit of a shape would outweigh the noise. So this much weight
# stays on the estimate that assumes none.
ANY_PATH = 0.3


def _courses(shape: Shape, since: Array, length: float) -> Array:
    own = (Course(0, kind, shape.delay, pace * length) for kind, pace in shape.courses)
    return np.array([course.values(since) for course in own]).T


class Paths:
    """Each shape's columns over the periods `since` the start, for a usual `length` of stretch."""

    def __init__(self, shapes: Sequence[Shape | None], since: Array, length: float) -> None:
        self.shapes, self.since, self.length = shapes, since, length
        steps = np.asarray(since[:, None] >= since[since >= 0], float)
        self.each = [_courses(shape, since, length) if shape else steps for shape in shapes]
        widths = [x.shape[1] for x in self.each]
        self._x, self._marks = np.hstack(self.each), np.eye(len(shapes)).repeat(widths, axis=0)

    def columns(self, since: Array) -> Columns:
        """For a unit whose periods are these. Its terms are its effects in each."""
        x = self._x[since - self.since[0]]
        used = x.any(axis=0)
        return Columns(x[:, used], x[:, used], self._marks[used])


def segmented(since: Array, shape: Shape) -> Columns:
    """The terms are the changes of level and of slope, or the one that `shape` has."""
    x = _courses(shape, since, 1.0)
    return Columns(x, np.eye(x.shape[1]), np.ones((x.shape[1], 1)))


def weigh(fit: Differences, paths: Paths, variances: Array) -> Array:
    """By the marginal likelihood of the treated units' common path.

    Its precision is cut for the noise of the period effects, and for how far units differ.
    """
    panel, size = fit.panel, len(paths.since)
    gram, moments, squares = np.zeros((size, size)), np.zeros(size), np.zeros(1)
    for units, inverse in fit.cohorts:
        place = panel.period - panel.start[units[0]] - paths.since[0]
        weights, after = 1 / variances[units], panel.treated[units[0]]
        scores = fit.residuals[units] @ inverse
        gram[np.ix_(place, place)] += weights.sum() * inverse
        moments[place] += weights @ scores
        alone = np.linalg.solve(inverse[after][:, after], scores[:, after].T)
        squares += weights @ (scores[:, after] * alone.T).sum(axis=1)
    after = (paths.since >= 0) & (gram.diagonal() > 0)
    squares -= moments[after] @ np.linalg.solve(gram[after][:, after], moments[after])
    differ = max(squares[0] / max(panel.treated.sum() - after.sum(), 1), 1.0)
    noise = differ * (1 + len(panel.treated) / panel.controls)
    gram, moments = gram / noise, moments / noise

    variance = np.array(list(SIZES))[:, None] ** 2 / gram.diagonal()[after].max()
    usual, evidence = (paths.since >= 0) & (paths.since < max(paths.length, 2)), []
    for shape, x in zip(paths.shapes, paths.each, strict=True):
        x = x / (x[usual].mean(axis=0).clip(1e-9) if shape else np.sqrt(paths.length))
        values, vectors = np.linalg.eigh(x.T @ gram @ x)
        gain = 1 + variance * values.clip(0)
        found = (variance * (moments @ x @ vectors) ** 2 / gain - np.log(gain)).sum(axis=1) / 2
        evidence.append(found + np.log((shape or FREE).weight * np.array(list(SIZES.values()))))
    weights = np.exp(evidence - np.max(evidence)).sum(axis=1)
    return np.asarray(weights / weights.sum())
