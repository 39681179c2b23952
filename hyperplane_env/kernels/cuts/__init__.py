"""Counting and sweeping 64 cuts at once, for the environments and the solver alike."""
