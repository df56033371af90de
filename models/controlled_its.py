"""A controlled ITS: the effect is the treated series' change beyond the control's.

The two series are stacked into one vector, and `panel` restarts the recursion for each. They
have their own precision, and are independent apart from their means.
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import betark_pm as bp

INTERVENTION = 48
TERMS = ["level", "trend", "level_change", "slope_change"]


def load() -> pd.DataFrame:
    """Both groups fall at the intervention: the control by 5%, and the treated by 20%."""
    control = bp.simulate_its(length=96, start=0.25, step=-0.05, rho=[0.4], seed=1)
    treated = bp.simulate_its(length=96, start=0.30, step=-0.20, rho=[0.4], seed=2)
    return pd.concat([control.assign(treated=0), treated.assign(treated=1)], ignore_index=True)


def build(data: pd.DataFrame) -> pm.Model:
    years, treated = (data["t"].to_numpy() - INTERVENTION) / 12, data["treated"].to_numpy()
    x = np.column_stack([np.ones(len(data)), years, years >= 0, years.clip(0)])
    with pm.Model(coords={"term": TERMS, "group": ["control", "treated"]}) as model:
        control = pm.Normal("control", mu=[-1, 0, 0, 0], sigma=[1, 0.2, 0.5, 0.2], dims="term")
        # Its first two entries say whether the groups were alike before; the others are the effect.
        gap = pm.Normal("gap", sigma=[1, 0.2, 0.5, 0.2], dims="term")
        rho = pm.Uniform("rho", -1, 1)
        phi = pm.LogNormal("phi", mu=np.log(500), sigma=2, dims="group")
        bp.BetaAutoregressive(
            "y",
            eta=pm.math.dot(x, control) + treated * pm.math.dot(x, gap),
            rho=rho,
            phi=phi[treated],
            time=data["t"],
            panel=treated,
            observed=data["y"],
        )
    return model


if __name__ == "__main__":
    result = pm.sample(model=build(load()), chains=4, target_accept=0.9, random_seed=1)
    print(az.summary(result, var_names=["gap", "rho"]))
