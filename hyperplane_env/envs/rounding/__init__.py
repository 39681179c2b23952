"""`HyperplaneRounding-v0`, the paper's environment: an action is a hyperplane that rounds the SDP."""
