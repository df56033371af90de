"""The estimates of the paper's model and of the comparator.

Reading fills in what a fit would otherwise compute when first asked.
"""

from contextlib import suppress

import numpy as np

from betark_pm.design.arrays import Design
from betark_pm.design.lags import check_order_or_subset
from betark_pm.errors import LimitError
from betark_pm.fitting.fit import Fit
from betark_pm.fitting.glm_fit import GlmFit
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.fitting.model import problem_of
from betark_pm.inference.order import Selection
from betark_pm.inference.restricted import Mixture
from betark_pm.results.saved.archive import shaped
from betark_pm.results.saved.plain_values import (
    Record,
    read_cell,
    read_messages,
    write_cell,
    write_messages,
)


def write_fit(fit: Fit) -> Record:
    return {
        "terms": list(fit.names),
        "estimates": fit.theta,
        "covariance": fit.cov,
        "log_likelihood": write_cell(fit.llf),
        "nobs": fit.nobs,
        "converged": fit.converged,
        "cov": fit.cov_type,
        "cov_lags": fit.cov_lags,
    }


def _read_fit(stored: Record, size: int) -> Record:
    return {
        "names": shaped(stored["terms"], size, kind=str).tolist(),
        "theta": shaped(stored["estimates"], size),
        "cov": shaped(stored["covariance"], size, size),
        "llf": float(read_cell(stored["log_likelihood"])),
        "nobs": int(stored["nobs"]),
        "converged": bool(stored["converged"]),
        "cov_type": stored["cov"],
        "cov_lags": int(stored["cov_lags"]),
    }


def read_comparator(design: Design, stored: Record) -> GlmFit:
    return GlmFit(design, **_read_fit(stored, design.x.shape[1]), small_sample=False)


def _write_mixture(mixture: Mixture) -> Record:
    return {
        "weights": mixture.weights[0],
        "partial_autocorrelations": mixture.pacf[0],
        "coefficients": mixture.b[0],
        "scale_roots": mixture.root[0],
        "variances": mixture.variance[0],
        "df": mixture.df,
        "shortest_restart": write_cell(mixture.shortest_restart),
        "damping": mixture.damping[0],
    }


def _read_mixture(stored: Record, terms: int, lags: int) -> Mixture:
    points = len(stored["weights"])
    return Mixture(
        weights=shaped(stored["weights"], points)[None],
        pacf=shaped(stored["partial_autocorrelations"], points, lags)[None],
        b=shaped(stored["coefficients"], points, terms)[None],
        root=shaped(stored["scale_roots"], points, terms, terms)[None],
        variance=shaped(stored["variances"], points)[None],
        df=stored["df"],
        shortest_restart=read_cell(stored["shortest_restart"]),
        damping=shaped([stored["damping"]], 1),
    )


def write_likelihood(fit: LikelihoodFit) -> Record:
    found = write_fit(fit) | {"lags": fit.named_lags, "family": fit.family, "engine": fit.engine}
    found |= {
        "singular": fit.singular,
        "cautions": write_messages(fit.cautions),
        "calibrated": None,
    }
    # An estimate that ran away may have no mixture, and is worth saving all the same.
    with suppress(LimitError, np.linalg.LinAlgError):
        found["calibrated"] = _write_mixture(fit.mixture)
    return found


def read_likelihood(design: Design, stored: Record) -> LikelihoodFit:
    problem = problem_of(design, check_order_or_subset(stored["lags"]))
    how = {"engine": stored["engine"], "singular": stored["singular"], "refine": 4}
    fit = LikelihoodFit(design, **_read_fit(stored, problem.size), problem=problem, **how)
    vars(fit)["cautions"] = read_messages(stored["cautions"])
    if stored["calibrated"]:
        vars(fit)["mixture"] = _read_mixture(stored["calibrated"], design.x.shape[1], fit.lags)
    return fit


_COMPARED = {"log_likelihood": "llf", "aic": "aic", "bic": "bic", "converged": "converged"}


def write_selection(selection: Selection) -> Record:
    found = {name: getattr(selection, field)[0] for name, field in _COMPARED.items()}
    return found | {"nobs": selection.rows, "chosen": selection.chosen[0]}


def read_selection(stored: Record) -> Selection:
    found = {field: stored[name][None] for name, field in _COMPARED.items()}
    return Selection(rows=stored["nobs"], chosen=np.array([stored["chosen"]]), **found)
