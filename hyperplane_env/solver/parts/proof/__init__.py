"""Bounds on a k-cut, and proofs of small ones."""
