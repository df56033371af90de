"""The estimates of the paper's model and of the comparator."""

from typing import Any

import numpy as np

from betark_pm.design.arrays import Design
from betark_pm.results.saved.plain_values import Record, read_cell, read_messages
from betark_pm.results.saved.records import make

_CORRECTION = np.array(
    [-0.86, 0.064, -0.484, -0.009, -0.265, 0.438, 0.509, 0.604, 0.192, 0.071, 0.257, 0.202]
)
_FIT = {"names": "terms", "theta": "estimates", "cov": "covariance", "cov_type": "cov"}
_FIT |= {"llf": "log_likelihood", "named_lags": "lags"}
_MIXTURE = {"weights": "weights", "pacf": "partial_autocorrelations", "b": "coefficients"}
_MIXTURE |= {"root": "scale_roots", "variance": "variances", "damping": "damping"}


def _fit(design: Design, stored: Record) -> Record:
    renamed = {ours: read_cell(stored[key]) for ours, key in _FIT.items() if key in stored}
    return stored | renamed | {"design": design}


def comparator(design: Design, stored: Record) -> Any:
    return make("glm_fit", _fit(design, stored) | {"small_sample": False})


def likelihood(design: Design, stored: Record) -> Any:
    if mixture := stored["calibrated"]:
        found = {ours: np.asarray(mixture[key])[None] for ours, key in _MIXTURE.items()}
        found |= {key: read_cell(mixture[key]) for key in ("df", "shortest_restart")}
        mixture = make("mixture", found)
    more = {"cautions": read_messages(stored["cautions"]), "kept_mixture": mixture}
    return make(
        "likelihood_fit", _fit(design, stored) | more | {"correction": _CORRECTION, "refine": 4}
    )
