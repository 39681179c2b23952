"""`SweepPolicy`, which plays `HyperplaneSweep-v0` without Gymnasium and without torch."""
