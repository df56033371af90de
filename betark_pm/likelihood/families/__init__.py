"""Observation families: the law of a row given its mean and precision, and what it feeds back."""

from betark_pm.kinds import Array
from betark_pm.likelihood.families.beta import BETA
from betark_pm.likelihood.families.beta_binomial import BetaBinomial
from betark_pm.likelihood.families.interface import Family


def family_of(totals: Array | None) -> Family:
    """The beta-binomial for counts out of `totals`, or without them the beta."""
    return BETA if totals is None else BetaBinomial(totals)
