"""Interrupted time series: the terms, the effects, the figure and the report."""
