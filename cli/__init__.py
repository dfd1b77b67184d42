"""The command line: argument parsing and printing."""

import os

# No command multiplies large matrices, and NumPy's idle threads would spin on the other cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
