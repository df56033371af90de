"""The log of the prior weight of each level in `error_models.py`.

`python benchmarks/tune_adaptive.py` fits these, and writes this file.
"""

PERSISTENCE = (-0.5, -0.3, 0.2, 0.5, 0.5, -0.3, -0.1)
COUNTING_SHARE = (0.3, 0.1, -0.5)
SLOPE = (1.3, -1.3, -0.1, -0.5, 0.6)
TREND = (0.4, 0.4, 0.0, -0.5, -0.3)
