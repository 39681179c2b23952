"""`HyperplaneRounding-v0`, the paper's environment: an action is the hyperplane that rounds an SDP solution."""
