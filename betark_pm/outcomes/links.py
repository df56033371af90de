"""Link functions, with the derivatives that the score and information need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from betark_pm.checks import check_choice
from betark_pm.kinds import Array

VAST = 1e150
"""It stands for no bound at all, and keeps the arithmetic finite."""


class Mean(NamedTuple):
    """The inverse link at a point. `rest` is 1 - mu, computed without cancellation."""

    mu: Array
    rest: Array
    slope: Array
    curvature: Array


@dataclass(frozen=True)
class Link:
    name: str
    forward: Callable[[Array], Array]
    expand: Callable[[Array], Mean]

    def inverse(self, eta: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.expand(eta).mu


def _logit(eta: Array) -> Mean:
    mu, rest = special.expit(eta), special.expit(-eta)
    slope = mu * rest
    return Mean(mu, rest, slope, slope * (rest - mu))


def _probit(eta: Array) -> Mean:
    slope = np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi)
    return Mean(special.ndtr(eta), special.ndtr(-eta), slope, -eta * slope)


def _cloglog(eta: Array) -> Mean:
    hazard = np.exp(np.minimum(eta, 700.0))
    rest = np.exp(-hazard)
    slope = hazard * rest
    return Mean(-np.expm1(-hazard), rest, slope, slope * (1 - hazard))


def _loglog(eta: Array) -> Mean:
    mirrored = _cloglog(-eta)
    return Mean(mirrored.rest, mirrored.mu, mirrored.slope, -mirrored.curvature)


def _cauchit(eta: Array) -> Mean:
    slope = 1 / (np.pi * (1 + eta**2))
    mu, rest = np.arctan2(1, -eta) / np.pi, np.arctan2(1, eta) / np.pi
    return Mean(mu, rest, slope, -2 * np.pi * eta * slope**2)


def _log(eta: Array) -> Mean:
    mu = np.exp(np.minimum(eta, np.log(VAST)))
    return Mean(mu, 1 - mu, mu, mu)


def _identity(eta: Array) -> Mean:
    return Mean(eta, 1 - eta, np.ones_like(eta), np.zeros_like(eta))


def _cloglog_forward(y: Array) -> Array:
    return np.log(-np.log1p(-y))


def _loglog_forward(y: Array) -> Array:
    return -np.log(-np.log(y))


def _cauchit_forward(y: Array) -> Array:
    return -1 / np.tan(np.pi * y)


LINKS = {
    link.name: link
    for link in (
        Link("logit", special.logit, _logit),
        Link("probit", special.ndtri, _probit),
        Link("cloglog", _cloglog_forward, _cloglog),
        Link("loglog", _loglog_forward, _loglog),
        Link("cauchit", _cauchit_forward, _cauchit),
    )
}
"""Those of a proportion."""
LOGIT = LINKS["logit"]
LOG, IDENTITY = Link("log", np.log, _log), Link("identity", np.asarray, _identity)
EVERY_LINK = LINKS | {link.name: link for link in (LOG, IDENTITY)}


def get_link(name: str) -> Link:
    check_choice("link", name, LINKS)
    return LINKS[name]
