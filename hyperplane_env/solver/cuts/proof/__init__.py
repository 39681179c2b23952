"""Branch and bound on the odd-cycle LP or the triangle SDP. `prover` is the way in."""
