"""The problems themselves: graphs, quadratic problems, cuts into parts, models and black boxes."""
