"""Training a `NodePolicy` on HyperplaneWalk-v0."""
