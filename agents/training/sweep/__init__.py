"""Training a `SweepPolicy` in `HyperplaneSweep-v0`."""
