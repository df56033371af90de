"""Hospitals with their own levels and effects, which start treatment at different times.

The units' values are centred, which suits units that are well measured. If their spread is
small beside their errors, use `bp.ITS(...).sample(varying=...)`, which suits both.
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import betark_pm as bp

HOSPITALS, MONTHS = 12, 30


def load() -> pd.DataFrame:
    """Drawn from the distribution itself. The effects scatter about -0.3, with sd 0.2."""
    rng = np.random.default_rng(1)
    hospital, month = np.indices((HOSPITALS, MONTHS)).reshape(2, -1)
    after = month >= rng.integers(10, 20, HOSPITALS)[hospital]
    level, effect = rng.normal(-1, 0.4, HOSPITALS), rng.normal(-0.3, 0.2, HOSPITALS)
    series = bp.BetaAutoregressive.dist(
        eta=level[hospital] + after * effect[hospital], rho=[0.4], phi=1500, panel=hospital
    )
    y = pm.draw(series, random_seed=rng, mode="FAST_COMPILE")
    columns = {"hospital": hospital, "month": month, "after": after, "y": y}
    return pd.DataFrame(columns).assign(true_effect=effect[hospital])


def build(data: pd.DataFrame) -> pm.Model:
    data = data.sort_values(["hospital", "month"])
    hospital, names = pd.factorize(data["hospital"])
    years = (data["month"] - data["month"].mean()).to_numpy() / 12
    with pm.Model(coords={"hospital": names}) as model:
        mean_level = pm.Normal("mean_level", mu=-1, sigma=1)
        level = pm.Normal("level", mean_level, pm.HalfNormal("sd_level", 1), dims="hospital")
        mean_effect = pm.Normal("mean_effect", sigma=0.5)
        effect = pm.Normal("effect", mean_effect, pm.HalfNormal("sd_effect", 0.5), dims="hospital")
        trend = pm.Normal("trend", sigma=0.2)
        eta = level[hospital] + trend * years + effect[hospital] * data["after"].to_numpy()
        rho, phi = pm.Uniform("rho", -1, 1), pm.LogNormal("phi", mu=np.log(500), sigma=2)
        bp.BetaAutoregressive(
            "y", eta=eta, rho=rho, phi=phi, time=data["month"], panel=hospital, observed=data["y"]
        )

        # The distribution conditions on each hospital's first row. Score those rows too, with
        # about their stationary variance, or differences in level can pass for a unit root.
        first = np.unique(hospital, return_index=True)[1]
        mu, nu = pm.math.invlogit(eta[first]), phi * (1 - rho**2)
        pm.Beta("first", mu=mu, nu=nu, observed=data["y"].to_numpy()[first])
    return model


if __name__ == "__main__":
    result = pm.sample(model=build(load()), chains=4, random_seed=1)
    print(az.summary(result, var_names=["mean_effect", "sd_effect", "rho", "effect"]))
