"""From a specification to draws."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pymc as pm

from betark_pm.bayes import nuts
from betark_pm.bayes.build import assemble
from betark_pm.bayes.draws import Draws
from betark_pm.bayes.first_guess import first_guess
from betark_pm.bayes.labels import DIMS, prior_idata
from betark_pm.bayes.posterior import Posterior
from betark_pm.bayes.priors import choose_priors
from betark_pm.bayes.settings import Settings
from betark_pm.bayes.structure import Structure
from betark_pm.checks import emit
from betark_pm.errors import InputError
from betark_pm.pymc_model import compat

# Rows times iterations from which chains side by side repay nutpie's own compiler.
_PARALLEL_FROM = 15_000_000


def shown(model: pm.Model) -> list[str]:
    """The variables that users see, then the free ones that they are built from."""
    named = [name for name in DIMS if name in model.named_vars]
    return list(dict.fromkeys(named + [rv.name for rv in model.free_RVs]))


def sample(spec: Structure, given: Any, settings: Settings) -> Posterior:
    guess = first_guess(spec)
    with compat.exclusive():
        priors = choose_priors(spec, guess, given)
        model = assemble(spec, guess, priors)
    options = asdict(settings)
    work = len(spec.used) * settings.chains * (settings.draws + settings.tune)
    if options.pop("sampler") == "pymc":
        chains = nuts.with_pymc(model, shown(model), **options)
    elif work >= _PARALLEL_FROM and 1 not in (settings.cores, settings.chains):
        chains = nuts.with_nutpie(model, shown(model), **options)
    else:
        chains = nuts.Callback(model, shown(model))(**options)
    # The samplers hand back what they have when interrupted.
    if chains.values["b"].shape[1] < 10 or not np.isfinite(chains.values["b"]).all():
        raise InputError("Sampling stopped before it finished. Run it again, with fewer `draws`.")
    posterior = Posterior(spec, chains, priors.describe(spec), settings)
    emit(posterior.cautions)
    return posterior


def sample_prior(spec: Structure, given: Any, settings: Settings) -> Draws:
    guess = first_guess(spec)
    with compat.exclusive():
        priors = choose_priors(spec, guess, given)
        model = assemble(spec, guess, priors, whiten=False)
        names, rng = shown(model), np.random.default_rng(settings.random_seed)
        drawn = pm.draw([model[n] for n in names], settings.draws, rng, mode="FAST_COMPILE")
    values = {name: draws[np.newaxis] for name, draws in zip(names, drawn, strict=True)}
    return Draws(spec, values, priors.describe(spec), prior_idata(spec, values, rng))
