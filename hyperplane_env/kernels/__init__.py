"""What the Numba kernels are built from: compilation, threads and explicit vector lanes."""
