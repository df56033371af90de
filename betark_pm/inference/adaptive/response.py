"""A series of proportions as a response on the link scale, which exact 0s and 1s do not break."""

from typing import NamedTuple

import numpy as np

from betark_pm.kinds import Array
from betark_pm.outcomes.links import Link

_LEAST_TANGENT = 0.15
_FURTHEST = 1e-12


class Series(NamedTuple):
    """One unit's rows, in time order."""

    period: Array
    y: Array
    totals: Array | None
    link: Link

    @property
    def weights(self) -> Array:
        """Between equal, as when real variation dominates, and in proportion to the totals."""
        return (
            np.ones(len(self.y))
            if self.totals is None
            else self.totals / (self.totals + self.totals.mean())
        )

    @property
    def target(self) -> Array:
        """For a mean alone: y drawn in by about one event, so that no stretch averages 0."""
        mean = self.weights @ self.y / self.weights.sum()
        events = len(self.y) * (
            1 if self.totals is None else self.totals.mean() * min(mean, 1 - mean)
        )
        return np.asarray(
            self.y + (mean - self.y) / (1 + max(events, len(self.y) if self.totals is None else 0))
        )


class Working(NamedTuple):
    """`z` is the response, `variance` its relative counting noise, and `tangent` its form."""

    z: Array
    variance: Array
    eta: Array
    tangent: Array


def inside(link: Link, eta: Array) -> Array:
    return np.asarray(eta.clip(*link.forward(np.array([_FURTHEST, 1 - _FURTHEST]))))


def pilot_mean(series: Series, x: Array) -> Array:
    """The linear predictor of a quasi-binomial GLM, lightly ridged. `x` starts with a constant."""
    link, y, w = series.link, series.target, series.weights
    centre = w @ y / w.sum()
    eta, ridge = (
        link.forward(0.7 * y + 0.3 * centre),
        1e-5 * np.diag(np.append(0, (x[:, 1:] ** 2).mean(axis=0))),
    )
    for _ in range(30):
        mu, rest, slope, _ = link.expand(eta)
        gain = w * slope / (mu * rest)
        weighted = x.T * (gain * slope)
        step = (
            x
            @ np.linalg.solve(
                weighted @ x + ridge * weighted[0].sum(), weighted @ eta + (gain * (y - mu)) @ x
            )
            - eta
        )
        size = np.abs(step).max()
        eta = inside(link, eta + step / max(size / (2 + np.abs(eta).max() / 4), 1))
        if size < 0.02:
            break
    return np.asarray(eta)


def tangent_share(totals: Array | None, mu: Array, rest: Array) -> Array:
    """Near 1 where few events are expected, and small where many are."""
    share = np.zeros_like(mu) if totals is None else 1 / (1 + totals * np.minimum(mu, rest) / 2)
    return np.asarray(share.clip(_LEAST_TANGENT, 1 - 1e-6))


def _near_the_count(series: Series, z: Array, above: Array) -> Array:
    """Where a burst of events meets a mean of almost none, the tangent would run away."""
    seen = series.y.clip(_FURTHEST, 1 - _FURTHEST)
    own = series.link.forward(seen)
    reach = 1 + 5 / np.sqrt(series.totals * np.where(above, seen, 1 - seen))
    return np.where(above, np.minimum(z, own + reach), np.maximum(z, own - reach))


def working(series: Series, eta: Array) -> Working:
    """The link itself for large counts, and its tangent at the mean for small ones."""
    link, eta = series.link, inside(series.link, eta)
    if series.totals is not None:
        # A long run of zeros says no more than that its mean is below about one event.
        least = 1 / (series.totals.sum() + 2)
        eta = eta.clip(*link.forward(np.array([least, 1 - least])))
    mu, rest, slope, _ = link.expand(eta)
    share = tangent_share(series.totals, mu, rest)
    z = eta + (link.forward((1 - share) * series.y + share * mu) - eta) / (1 - share)
    if series.totals is not None and share.max() > _LEAST_TANGENT:
        z = _near_the_count(series, z, series.y > mu)
    log_variance = np.log(mu * rest / slope**2 / (1 if series.totals is None else series.totals))
    return Working(z, np.exp((log_variance - log_variance.mean()).clip(-9, 9)), eta, share)


def least_sigma(series: Series, response: Working) -> float:
    """A few events cannot show how noisy they are, so their noise is at least the binomial's."""
    sparse = np.clip((response.tangent.mean() - _LEAST_TANGENT) / 0.25, 0, 1)
    if series.totals is None or sparse < 1e-9:
        return 0.0
    mu, rest, slope, _ = series.link.expand(response.eta)
    binomial = mu * rest / (slope**2 * series.totals)
    return float(np.sqrt(sparse * np.median(binomial / response.variance)))


def proportion(link: Link, z: Array, eta: Array, share: Array) -> Array:
    """The outcome that has the working response `z`."""
    mixed = link.inverse(eta + (1 - share) * (z - eta))
    return np.asarray(((mixed - share * link.inverse(eta)) / (1 - share)).clip(0, 1))


def waves(period: Array, most: int) -> Array:
    """Slow cosines over the series, with which a line can bend."""
    place = (period - period[0] + 0.5) / (period[-1] - period[0] + 1)
    return np.asarray(
        np.cos(np.pi * np.outer(place, np.arange(2, 2 + min(most, len(period) // 8))))
    )


def ridge_fit(x: Array, ridge: Array, y: Array) -> Array:
    gram = x.T @ x
    return np.asarray(
        np.linalg.solve(gram + np.diag(ridge + 1e-10 * np.diag(gram) + 1e-200), y @ x)
    )
