"""Proofs on graphs with int64 weights: `presolve` shrinks a graph, and `proof` bounds and branches."""
