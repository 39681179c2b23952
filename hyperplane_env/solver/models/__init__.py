"""Models: integer variables, an objective of products of any order, and linear constraints."""
