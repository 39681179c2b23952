"""`train`: learning one policy for many graphs."""
