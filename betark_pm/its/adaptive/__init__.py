"""The adaptive method on an ITS design. These modules load Numba, so import them late."""
