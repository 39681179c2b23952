"""The semidefinite relaxation: two solvers, and the upper bound that certifies the results of both."""
