"""Parts: each node gets one of k labels, and the weight between the parts counts."""
