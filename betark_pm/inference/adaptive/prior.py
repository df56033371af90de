"""The log of the prior weight of each level in `error_models.py`, by the kind of outcome.

The rows are for the persistence, the counting share, the slope and the trend.
`python benchmarks/tune_adaptive.py` fits these, and writes this file.
"""

WEIGHTS = {
    "proportion": (
        (-0.5, -0.3, 0.2, 0.5, 0.5, -0.3, -0.1),
        (0.3, 0.1, -0.5),
        (1.3, -1.3, -0.1, -0.5, 0.6),
        (0.4, 0.4, 0.0, -0.5, -0.3),
    ),
    "count": (
        (-0.7, -0.4, 0.0, 0.7, 0.4, -0.1, 0.0),
        (0.4, 0.2, -0.6),
        (0.3, -1.2, -0.2, 0.9, 0.2),
        (0.4, 0.0, 0.1, -0.2, -0.2),
    ),
}
