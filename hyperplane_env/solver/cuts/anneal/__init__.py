"""Simulated annealing of 64 replicas at once, one in each vector lane."""
