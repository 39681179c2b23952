"""A model written in bits, with its flips and its repair, for the environments and the solver alike."""
