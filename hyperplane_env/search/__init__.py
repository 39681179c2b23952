"""Local search on packed cuts: the polish inside the reward, and the finishing search."""
