"""`HyperplaneSweep-v0`, in which one hyperplane moves all the nodes for a block of sweeps."""
