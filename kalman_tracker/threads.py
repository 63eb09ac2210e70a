"""For the node and the commands, which have a process of their own. It must not import NumPy."""

import os
import sys

BLAS_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def limit_blas_threads() -> None:
    """Ask for one, unless the user has chosen, or NumPy has read these variables already."""
    if "numpy" not in sys.modules:
        for name in BLAS_LIMITS:
            os.environ.setdefault(name, "1")
