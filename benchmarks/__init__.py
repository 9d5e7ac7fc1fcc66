"""Measurements of accuracy and speed. `python -m benchmarks [NAME [OPTION ...]]` prints their tables."""

import os

# Before NumPy loads: every figure is for one core.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
