"""What every algorithm shares, and the algorithms that need no torch."""
