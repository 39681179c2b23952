"""From whatever names or holds a problem to the problem. `load` is the way in."""
