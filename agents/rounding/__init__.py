"""`solve`: the paper's method, which learns to round the relaxation of one problem."""
