"""A specification and a table to plain arrays."""
