"""Local search on bits. The general methods move a `FlipState` of `kernels.bits.flips`."""
