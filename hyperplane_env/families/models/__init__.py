"""Models: whole-number variables, an objective of products of any order, and linear rows."""
