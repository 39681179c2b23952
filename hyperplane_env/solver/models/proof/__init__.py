"""Branch and bound on bits, by enumeration, an LP or an SDP. `prover` is the way in."""
