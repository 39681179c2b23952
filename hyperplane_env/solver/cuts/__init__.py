"""Two-sided cuts: Max-Cut, and QUBO, Ising and Max-2-SAT as reduced to it."""
