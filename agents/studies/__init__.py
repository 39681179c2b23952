"""Many runs at once: comparisons, and the reproduction of the paper."""
