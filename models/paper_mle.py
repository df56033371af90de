"""The paper's estimator, step by step: flat priors, `find_MAP`, then a Hessian.

`bp.ITS(...).fit()` does the same, and also tries other starts and checks the result.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor

import betark_pm as bp

LAGS, INTERVENTION = 2, 150
TERMS = ["Intercept", "trend", "level_change", "slope_change"]


def load() -> pd.DataFrame:
    """The paper's prediabetes example: 300 days, with a programme from day 150."""
    return bp.simulate_its(
        length=300, start=0.35, pre_trend=0.10, post_trend=-0.15, rho=[0.7, 0.2], seed=1
    )


def fit(data: pd.DataFrame) -> pd.DataFrame:
    # 1. The design. The optimiser needs columns of similar size, so it gets them scaled.
    t, y = data["t"].to_numpy(), data["y"].to_numpy()
    x = np.column_stack([np.ones(len(t)), t, t >= INTERVENTION, (t - INTERVENTION).clip(0)])
    size, p = np.abs(x).max(axis=0), x.shape[1]

    # 2. The start: least squares on the logits, rho = 0.1 / k, and phi by moments.
    b_start = np.linalg.lstsq(x / size, np.log(y / (1 - y)))[0]
    start = np.r_[b_start, [0.1 / LAGS] * LAGS, np.log(y.mean() * (1 - y.mean()) / y.var())]

    # 3. The model. Under flat priors its mode is the maximum likelihood estimate.
    with pm.Model() as model:
        theta = pm.Flat("theta", shape=len(start), initval=start)
        b, rho, log_phi = theta[:p], theta[p:-1], theta[-1]
        eta = pm.math.dot(x / size, b)
        bp.BetaAutoregressive("y", eta=eta, rho=rho, phi=pm.math.exp(log_phi), time=t, observed=y)

    # This graph runs too few times to repay compiling it.
    with model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        # 4. The mode. Rounding would defeat a tighter tolerance.
        options = {"method": "BFGS", "tol": 1e-2, "progressbar": False}
        if pm.__version__.startswith("5."):
            estimate = pm.find_MAP(**options)["theta"]
        else:
            found = pm.find_MAP(**options, jitter=False, return_inferencedata=True)
            estimate = found.posterior["theta"].to_numpy()[0, 0]

        # 5. The score and the Hessian.
        (value,) = model.value_vars
        score = pytensor.grad(model.logp(), value)
        hessian = pytensor.gradient.jacobian(score, value, vectorize=True)
        derivatives = pytensor.function([value], [score, hessian])

    # 6. The optimiser stops a little short, so finish with Newton steps.
    for _ in range(5):
        slope, curvature = derivatives(estimate)
        step = np.linalg.solve(-curvature, slope)
        estimate = estimate + step
    if np.linalg.eigvalsh(curvature).max() >= 0 or not slope @ step < 1e-10:
        raise RuntimeError("This is not a maximum. Try another start, or fewer lags.")

    # 7. Standard errors from the observed information, back in the columns' own units.
    std_err = np.sqrt(np.diag(np.linalg.inv(-curvature)))
    names = [*TERMS, *(f"rho{i + 1}" for i in range(LAGS)), "precision:Intercept"]
    units = np.r_[size, np.ones(LAGS + 1)]
    return pd.DataFrame({"estimate": estimate / units, "std_err": std_err / units}, index=names)


if __name__ == "__main__":
    result = fit(load())
    print(result)
