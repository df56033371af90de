"""The likelihood and its maximisation, on plain arrays. Nothing here imports PyMC."""
