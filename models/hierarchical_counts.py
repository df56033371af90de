"""Infections out of operations, in wards with their own levels: counts with many zeros.

Every ward adopts a checklist, at a time of its own. `bp.ITS(..., family="beta-binomial")` with
`sample(varying=["Intercept"])` fits much the same model without the code.
"""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import betark_pm as bp

WARDS, MONTHS = 10, 24


def load() -> pd.DataFrame:
    """Drawn from the distribution itself. The checklist changes the log-odds by -0.4."""
    rng = np.random.default_rng(1)
    ward, month = np.indices((WARDS, MONTHS)).reshape(2, -1)
    after = month >= rng.integers(8, 16, WARDS)[ward]
    operations = rng.poisson(rng.uniform(30, 150, WARDS)[ward])
    eta = rng.normal(-3.5, 0.5, WARDS)[ward] - 0.4 * after
    series = bp.BetaAutoregressive.dist(
        eta=eta, rho=[0.4], phi=150, denominator=operations, panel=ward
    )
    infections = pm.draw(series, random_seed=rng, mode="FAST_COMPILE")
    columns = {"ward": ward, "month": month, "after": after, "operations": operations}
    return pd.DataFrame(columns).assign(infections=infections)


def build(data: pd.DataFrame) -> pm.Model:
    data = data.sort_values(["ward", "month"])
    ward, names = pd.factorize(data["ward"])
    counts, totals = data["infections"].to_numpy(), data["operations"].to_numpy()
    with pm.Model(coords={"ward": names}) as model:
        mean_level, sd_level = pm.Normal("mean_level", -3, 1), pm.HalfNormal("sd_level", 1)
        # Non-centred, since a few events say little about a ward's own level.
        offset = pm.Normal("offset", dims="ward")
        level = pm.Deterministic("level", mean_level + sd_level * offset, dims="ward")
        eta = level[ward] + pm.Normal("effect", sigma=0.5) * data["after"].to_numpy()
        rho, phi = pm.Uniform("rho", -1, 1), pm.LogNormal("phi", mu=np.log(200), sigma=1.5)
        rows = {"time": data["month"], "panel": ward, "denominator": totals}
        bp.BetaAutoregressive("y", eta=eta, rho=rho, phi=phi, **rows, observed=counts)

        # Score each ward's first row too, as in hierarchical_panel.py.
        first = np.unique(ward, return_index=True)[1]
        mu, nu = pm.math.invlogit(eta[first]), phi * (1 - rho**2)
        shapes = {"alpha": mu * nu, "beta": (1 - mu) * nu}
        pm.BetaBinomial("first", n=totals[first], **shapes, observed=counts[first])
    return model


if __name__ == "__main__":
    result = pm.sample(3000, model=build(load()), chains=2, target_accept=0.9, random_seed=1)
    print(az.summary(result, var_names=["mean_level", "sd_level", "effect", "rho", "phi"]))
