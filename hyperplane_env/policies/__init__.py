"""The decision process in which each node has a height over the hyperplane, and an action moves them all."""
