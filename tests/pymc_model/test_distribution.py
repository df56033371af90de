import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import special, stats

import betark_pm as bp
from betark_pm.errors import BoundaryError, InputError, TimeError
from betark_pm.pymc_model.compat import exclusive, group, pm

LINKS = {
    "logit": (special.logit, special.expit),
    "probit": (stats.norm.ppf, stats.norm.cdf),
    "cloglog": (stats.gumbel_l.ppf, stats.gumbel_l.cdf),
    "loglog": (stats.gumbel_r.ppf, stats.gumbel_r.cdf),
    "cauchit": (stats.cauchy.ppf, stats.cauchy.cdf),
}
# Unit b starts in the period after unit a ends, and each has a gap.
TIME = np.array([0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12, 14, 15, 16, 17])
PANEL = np.array(["a"] * 9 + ["b"] * 7)
ROWS = {"time": TIME, "panel": PANEL}
_rng = np.random.default_rng(0)
Y, ETA = _rng.uniform(0.2, 0.6, 16), _rng.normal(-0.4, 0.3, 16)
PHI, SHOCK = _rng.uniform(40, 80, 16), _rng.normal(0, 0.3, 16)


@pytest.fixture(autouse=True)
def _uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def conditionals(y, rho, link="logit", shock=SHOCK):
    """Each counted row's SciPy distribution, with lags looked up by unit and time."""
    forward, inverse = LINKS[link]
    place = {key: row for row, key in enumerate(zip(PANEL, TIME, strict=True))}
    rho, found = np.broadcast_to(rho, (16, np.shape(rho)[-1])), {}
    for (unit, t), row in place.items():
        past = [place.get((unit, t - i - 1)) for i in range(rho.shape[1])]
        if None not in past:
            feedback = (forward(y[..., past]) - ETA[past]) @ rho[row]
            mu = inverse(ETA[row] + feedback + shock[row])
            found[row] = stats.beta(mu * PHI[row], (1 - mu) * PHI[row])
    return found


def series(rho, **options):
    return bp.BetaAutoregressive.dist(eta=ETA, rho=rho, phi=PHI, shock=SHOCK, **ROWS, **options)


@pytest.mark.parametrize("logp", ["closed", pytest.param("scan", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("link", "rho"),
    [
        ("logit", [0.5, -0.3]),
        ("logit", []),
        ("logit", np.linspace([0.1, 0.4], [0.7, -0.2], 16)),
        ("probit", [0.6]),
        ("cloglog", [0.6]),
        ("loglog", [0.6]),
        ("cauchit", [0.4, 0.2, 0.1]),
    ],
)
def test_log_density_matches_scipy(link, rho, logp):
    expected = np.zeros(16)
    for row, beta in conditionals(Y, rho, link).items():
        expected[row] = beta.logpdf(Y[row])
    found = pm.logp(series(rho, link=link, logp=logp), Y).eval()
    np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.slow
def test_scan_and_closed_form_give_a_model_the_same_gradient():
    def gradient(logp):
        with pm.Model() as model:
            level, rho = pm.Normal("level"), pm.Normal("rho", shape=2)
            phi = pm.Gamma("phi", mu=50, sigma=20)
            bp.BetaAutoregressive("y", eta=level, rho=rho, phi=phi, logp=logp, observed=Y, **ROWS)
        return model.compile_dlogp()({"level": -0.3, "rho": [0.5, 0.2], "phi_log__": 4.0})

    np.testing.assert_allclose(gradient("scan"), gradient("closed"), rtol=1e-9)


def test_scan_and_closed_form_agree_across_gaps():
    scan, closed = (
        pm.logp(series([0.5, -0.3], logp=logp), Y).eval() for logp in ("scan", "closed")
    )
    np.testing.assert_allclose(scan, closed, atol=1e-10)


def assert_drawn_from_the_recursion(draws, rho, shock=SHOCK):
    """Each row's conditional distribution function makes the draws independent uniforms."""
    found = conditionals(draws, rho, shock=shock)
    uniform = np.array([beta.cdf(draws[:, row]) for row, beta in found.items()])
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001
    assert (
        abs(np.corrcoef(uniform[1:].ravel(), uniform[:-1].ravel())[0, 1]) < 3.3 / uniform.size**0.5
    )
    return np.setdiff1d(np.arange(16), list(found))


@pytest.mark.parametrize("rho", [[], [0.8], [0.9, -0.5]])
def test_draws_follow_the_recursion_and_restart_without_feedback(rho):
    draws = pm.draw(series(rho), 60, random_seed=1)
    first = assert_drawn_from_the_recursion(draws, rho)
    assert len(first) == 4 * len(rho)
    if rho:
        mu = special.expit(ETA + SHOCK)
        uniform = stats.beta.cdf(draws, mu * PHI, (1 - mu) * PHI)[:, first]
        assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001


def test_draws_start_from_the_initial_rows_and_read_no_others():
    initial = np.where(np.isin(TIME, [0, 1, 6, 7, 10, 11, 14, 15]), Y, np.nan)
    draws = pm.draw(series([0.9, -0.5], initial=initial), 60, random_seed=1)
    first = assert_drawn_from_the_recursion(draws, [0.9, -0.5])
    np.testing.assert_array_equal(draws[:, first], np.tile(Y[first], (60, 1)))


@pytest.mark.slow
def test_prior_and_posterior_predictive_sampling_run_the_recursion():
    with pm.Model(coords={"row": range(16)}), exclusive():
        rho = pm.Uniform("rho", 0.7999, 0.8001, shape=1)
        bp.BetaAutoregressive("y", eta=ETA, rho=rho, phi=PHI, observed=Y, dims="row", **ROWS)
        prior = pm.sample_prior_predictive(60, random_seed=1)
        fitted = group(prior, "prior") * 0 - 0.6
        posterior = pm.sample_posterior_predictive(fitted, random_seed=2, progressbar=False)
    for draws, value in (
        (prior["prior_predictive"], 0.8),
        (posterior["posterior_predictive"], -0.6),
    ):
        assert draws["y"].dims == ("chain", "draw", "row")
        paths = draws["y"].to_numpy()[0]
        first = assert_drawn_from_the_recursion(paths, [value], shock=np.zeros(16))
        assert (paths[:, first] == Y[first]).all()


def test_new_data_reach_both_the_density_and_the_first_rows():
    with pm.Model() as model:
        data = pm.Data("data", Y)
        y = bp.BetaAutoregressive(
            "y", eta=ETA, rho=0.5, phi=PHI, shock=SHOCK, observed=data, **ROWS
        )
        pm.set_data({"data": Y[::-1].copy()})
    expected = sum(beta.logpdf(Y[::-1][row]) for row, beta in conditionals(Y[::-1], [0.5]).items())
    assert model.compile_logp()({}) == pytest.approx(expected)
    assert pm.draw(y)[0] == Y[-1]


def test_flat_priors_with_named_dims_give_their_shapes():
    with pm.Model(coords={"lag": [1, 2], "term": ["a"]}) as model:
        b, rho = pm.Flat("b", dims="term"), pm.Flat("rho", dims="lag")
        eta = pm.math.dot(pm.Data("x", ETA[:, None]), b)
        bp.BetaAutoregressive("y", eta=eta, rho=rho, phi=PHI, shock=SHOCK, observed=Y, **ROWS)
    expected = sum(beta.logpdf(Y[row]) for row, beta in conditionals(Y, [0.5, 0.2]).items())
    assert model.compile_logp()({"b": [1.0], "rho": [0.5, 0.2]}) == pytest.approx(expected)


def test_dates_and_pandas_columns_mark_the_same_runs():
    frame = pd.DataFrame({"month": pd.date_range("2020-01", periods=18, freq="MS")[TIME]})
    frame = frame.assign(eta=ETA, unit=PANEL).set_axis(range(100, 116))
    dist = bp.BetaAutoregressive.dist(
        eta=frame.eta, rho=[0.5], phi=PHI, shock=SHOCK, time=frame.month, panel=frame.unit
    )
    np.testing.assert_array_equal(pm.logp(dist, Y).eval(), pm.logp(series([0.5]), Y).eval())


def test_rho_as_a_list_and_times_as_data_follow_a_new_length():
    with pm.Model() as model:
        rho = [pm.Normal("rho1"), pm.Normal("rho2")]
        rows = {"eta": ETA, "phi": PHI, "time": 2000 + TIME / 4, "panel": (PANEL == "b") * 1.0}
        rows["observed"] = Y
        short = {name: pm.Data(name, values[:8]) for name, values in rows.items()}
        bp.BetaAutoregressive("y", rho=rho, **short)
        pm.set_data(rows)
    found = conditionals(Y, [0.5, 0.2], shock=np.zeros(16))
    density, point = model.compile_logp([model["y"]]), {"rho1": 0.5, "rho2": 0.2}
    assert density(point) == pytest.approx(sum(law.logpdf(Y[row]) for row, law in found.items()))
    pm.set_data({"time": rows["time"][::-1]}, model=model)
    with pytest.raises(ValueError, match="sorted"):
        density(point)


@pytest.mark.parametrize("logp", ["closed", pytest.param("scan", marks=pytest.mark.slow)])
def test_counts_have_the_beta_binomial_density(logp):
    totals = np.arange(5, 21)
    counts = np.minimum(np.arange(16) ** 2 % 7, totals)
    smooth = special.logit((np.array([counts, totals * special.expit(ETA)]) + 0.5) / (totals + 1))
    mu = special.expit(ETA[1:] + 0.6 * (smooth[0] - smooth[1])[:-1])
    phi = np.geomspace(2, 2000, 16)
    expected = stats.betabinom.logpmf(counts[1:], totals[1:], mu * phi[1:], (1 - mu) * phi[1:])
    dist = bp.BetaAutoregressive.dist(eta=ETA, rho=0.6, phi=phi, denominator=totals, logp=logp)
    np.testing.assert_allclose(pm.logp(dist, counts).eval(), [0, *expected], atol=1e-9)


def test_a_drifting_series_stays_inside_the_interval():
    dist = bp.BetaAutoregressive.dist(eta=np.full(60, -3.0), rho=[0.99], phi=2.0)
    draws = pm.draw(dist, 5, random_seed=1)
    assert 0 < draws.min() < 1e-11
    assert draws.max() < 1


def test_a_value_outside_the_interval_is_impossible():
    assert pm.logp(series([0.5]), np.where(TIME == 2, 1.0, Y)).eval().sum() == -np.inf


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"observed": np.where(TIME == 2, 0, Y)}, BoundaryError, r"positions \[2\]"),
        ({"observed": np.ma.masked_where(TIME == 2, Y)}, BoundaryError, "missing"),
        ({"initial": np.where(TIME == 6, np.nan, Y)}, BoundaryError, "`initial`"),
        ({"time": TIME[::-1]}, TimeError, "sorted"),
        ({"panel": np.tile(["a", "b"], 8)}, TimeError, "sorted"),
        ({"panel": [None, *PANEL[1:]]}, InputError, "missing"),
        ({"eta": ETA[:5]}, InputError, r"eta \(5,\)"),
        ({"initial": Y[:5]}, InputError, "one entry a row"),
        ({"rho": np.zeros((2, 1))}, InputError, r"rho \(2, 1\)"),
        ({"rho": np.zeros(16)}, InputError, r"\(n, 1\)"),
        ({"denominator": 10}, BoundaryError, "whole counts"),
        ({"denominator": 2, "observed": TIME}, BoundaryError, "within their totals"),
        ({"denominator": 20.5, "observed": TIME}, InputError, "whole numbers"),
        ({"time": pm.Normal.dist(shape=16)}, InputError, "must be data"),
        ({"link": "log"}, InputError, "logit"),
        ({"logp": "fast"}, InputError, "closed"),
    ],
)
def test_bad_input_is_refused(change, error, text):
    options = {"eta": ETA, "rho": [0.5], "phi": 50, "observed": Y, **ROWS}
    with pm.Model(), pytest.raises(error, match=text):
        bp.BetaAutoregressive("y", **options | change)
