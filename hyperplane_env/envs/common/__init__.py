"""The Markov decision process, for any family: chains of actions, their rounding and their rewards."""
