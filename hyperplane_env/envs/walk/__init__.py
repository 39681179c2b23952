"""`HyperplaneWalk-v0`: each node of any graph moves its own height over the hyperplane."""
