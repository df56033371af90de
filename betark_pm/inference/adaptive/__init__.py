"""The adaptive method: the outcome's mean under many error models at once (docs/adaptive.md).

Importing any of its modules may load Numba, so import them late.
"""
