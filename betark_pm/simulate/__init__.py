"""Generating series, and replicating fits to them."""
