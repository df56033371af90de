"""The Bayesian methods of `BetaAR` and `ITS`. PyMC is loaded only when one is called."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import specify
from betark_pm.checks import takes_random_seed
from betark_pm.design.arrays import Design
from betark_pm.fitting.model import Model
from betark_pm.kinds import Lags, LinkName, Logp

if TYPE_CHECKING:
    import pymc as pm

    from betark_pm.bayes.draws import Draws
    from betark_pm.bayes.posterior import Posterior


class Bayesian:
    """The base of `BetaAR`."""

    _model: Model

    @property
    def design(self) -> Design:
        return self._model.design

    @property
    def link(self) -> LinkName:
        return self.design.spec.link

    @property
    def lags(self) -> Lags:
        """The order or subset. With "auto", the first fit or use of this runs the selection."""
        return self._model.choose_lags()

    def to_pymc(
        self,
        *,
        priors: Mapping[str, Any] | Literal["flat"] | None = None,
        varying: Sequence[str] = (),
        shared_shock: bool = False,
        logp: Logp = "closed",
        whiten: bool = True,
    ) -> "pm.Model":
        """The same specification as a ``pm.Model`` with named dims, to extend.

        Parameters
        ----------
        priors : mapping or "flat", optional
            As for `sample`. "flat" gives the paper's model, whose mode is the maximum
            likelihood estimate. Do not sample from it: its posterior is improper.
        varying, shared_shock
            As for `sample`.
        logp : {"closed", "scan"}
            The log-density in closed form, or through the scan, which is far slower.
        whiten : bool, default True
            Let samplers move in coordinates where the coefficients are nearly independent. The
            posterior is the same. Turn it off for second derivatives or for JAX.

        Returns
        -------
        pymc.Model
            With `b` (term), `rho` (lag), `d` (precision_term) and the observed `y`. Its
            ``pm.Data`` are `x`, `y_data` and what else has a value for each row (docs/pymc.md).

        Examples
        --------
        >>> import betark_pm as bp
        >>> data = bp.simulate_its(length=60, start=0.3, rho=[0.5], seed=1)
        >>> bp.BetaAR("y ~ t", data, lags=1, time="t").to_pymc().coords["term"]
        ('Intercept', 't')
        """
        spec = specify(self, varying, shared_shock)
        from betark_pm.bayes.build import build_model

        return build_model(spec, priors, logp=logp, whiten=whiten)

    @takes_random_seed
    def sample(
        self,
        *,
        priors: Mapping[str, Any] | None = None,
        varying: Sequence[str] = (),
        shared_shock: bool = False,
        condition_on: int | None = None,
        draws: int = 1000,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float = 0.9,
        sampler: Literal["auto", "nutpie", "pymc"] = "auto",
        seed: int | None = None,
        progressbar: bool = True,
    ) -> "Posterior":
        """Draw from the posterior with NUTS.

        Parameters
        ----------
        priors : mapping, optional
            Scalar distributions such as ``pm.Normal.dist(0, 0.1)``, by name: a mean term,
            "precision:TERM", "pacf1".. or "pacf" for all lags, "rho1".. or "rho" in their
            place, and "sd:NAME" for what varies. The defaults are proper, scaled to the data
            and stationary; the summary lists them.
        varying : sequence of str
            In a panel, what differs by unit around a population value: any mean terms,
            "precision" and "rho". With varying mean terms, each unit's first row is taken to
            be a draw from the stationary distribution, and is not just conditioned on.
        shared_shock : bool, default False
            In a panel, add to g(mu) a normal shock that all units share in each period. It
            carries forward through rho, as a unit's own errors do.
        condition_on : int, optional
            Leave this many first rows of each run out of the likelihood; the default is `lags`.
            Give models the largest of their lags, so that ``az.compare`` sees the same rows.
        draws, tune, chains : int
            Kept and warm-up draws in each chain, and the number of chains.
        cores : int, optional
            Chains to run at once. The default is the sampler's.
        target_accept : float, default 0.9
            Higher means smaller steps and fewer divergences.
        sampler : {"auto", "nutpie", "pymc"}
            "auto" takes nutpie if it is installed.
        seed : int, optional
        progressbar : bool, default True

        Returns
        -------
        Posterior
            Also when the diagnostics are bad: see its `converged` and `warnings`.

        Examples
        --------
        >>> posterior = its.sample(seed=1)  # doctest: +SKIP
        >>> az.summary(posterior.idata, var_names=["b", "rho"])  # doctest: +SKIP
        """
        spec = specify(self, varying, shared_shock, condition_on)
        settings = Settings(draws, tune, chains, cores, target_accept, sampler, seed, progressbar)
        from betark_pm.bayes.sampling import sample

        return sample(spec, priors, settings)

    @takes_random_seed
    def sample_prior(
        self,
        *,
        priors: Mapping[str, Any] | None = None,
        varying: Sequence[str] = (),
        shared_shock: bool = False,
        draws: int = 500,
        seed: int | None = None,
    ) -> "Draws":
        """Draw from the prior, to see what series it expects.

        Parameters
        ----------
        priors, varying, shared_shock, draws, seed
            As for `sample`.

        Returns
        -------
        Draws
            With the predictive methods of a posterior, and `idata` for ArviZ.

        Examples
        --------
        >>> import betark_pm as bp
        >>> data = bp.simulate_its(length=60, start=0.3, rho=[0.5], seed=1)
        >>> prior = bp.BetaAR("y ~ t", data, lags=1, time="t").sample_prior(seed=1)
        >>> dict(prior.predict_one_step().sizes)
        {'chain': 1, 'draw': 500, 'time': 59}
        """
        spec = specify(self, varying, shared_shock)
        settings = Settings(draws=draws, random_seed=seed)
        from betark_pm.bayes.sampling import sample_prior

        return sample_prior(spec, priors, settings)
