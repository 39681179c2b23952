"""Training a `NodePolicy` on many graphs."""
