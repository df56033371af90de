"""Simulation: the paper's generator, its Monte Carlo study, and power planning."""
