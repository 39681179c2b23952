"""The frame of simulated annealing on 64 replicas, which cuts and parts fill in with their own sweeps."""
