"""Posterior sampling. Only `settings` and `structure` may be imported early: the rest load PyMC."""
