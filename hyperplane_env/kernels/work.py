"""Kernels count their *work* in units of about a nanosecond of one core, so that a seed repeats."""

SLICE = 5e6  # work between two yields, so that a limit holds to a few milliseconds
