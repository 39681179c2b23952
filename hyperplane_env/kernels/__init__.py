"""Explicit vector lanes for Numba, and the kernels on batches of cuts that rounding and search share."""
