"""Observation families: the law of a row given its mean and precision. `beta` is the first."""
