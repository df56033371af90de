"""A Bayesian ITS with priors of your own, and the effect as a difference in proportions.

This plain form suits mild autocorrelation. If it diverges near a unit root, use
`bp.ITS(...).sample(priors=...)`, which whitens the coefficients.
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import betark_pm as bp

INTERVENTION = 60


def load() -> pd.DataFrame:
    """Ten years of months. The proportion falls by a tenth, from 30% to 27%."""
    return bp.simulate_its(length=120, start=0.30, step=-0.10, rho=[0.4, 0.2], seed=1)


def build(data: pd.DataFrame) -> pm.Model:
    # Time in years from the intervention, so that each prior has a plain meaning.
    years = (data["t"].to_numpy() - INTERVENTION) / 12
    after = years >= 0
    with pm.Model(coords={"time": data["t"], "lag": [1, 2]}) as model:
        level = pm.Normal("level", mu=-1, sigma=1)
        trend = pm.Normal("trend", sigma=0.2)
        level_change = pm.Normal("level_change", sigma=0.5)
        slope_change = pm.Normal("slope_change", sigma=0.2)
        untreated = level + trend * years
        eta = untreated + after * (level_change + slope_change * years)

        # Any partial autocorrelations in (-1, 1) give a stationary rho.
        pacf = pm.Uniform("pacf", -1, 1, dims="lag")
        rho = pm.Deterministic("rho", pm.math.stack([pacf[0] * (1 - pacf[1]), pacf[1]]), dims="lag")
        phi = pm.LogNormal("phi", mu=np.log(500), sigma=2)
        bp.BetaAutoregressive(
            "y", eta=eta, rho=rho, phi=phi, time=data["t"], observed=data["y"], dims="time"
        )

        difference = pm.math.invlogit(eta) - pm.math.invlogit(untreated)
        pm.Deterministic("average_effect", difference[after].mean())
    return model


if __name__ == "__main__":
    result = pm.sample(2500, model=build(load()), chains=4, target_accept=0.95, random_seed=1)
    print(az.summary(result, var_names=["level_change", "slope_change", "rho", "average_effect"]))
