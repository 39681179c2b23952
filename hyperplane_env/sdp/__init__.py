"""The semidefinite relaxation: two solvers, and the bound that both are certified by."""
