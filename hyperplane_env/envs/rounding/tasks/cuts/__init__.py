"""From hyperplanes to sides to cuts, for the environment."""
