"""Posterior sampling. Only `interface` may be imported early: the rest loads PyMC."""
