"""`solve`: the paper's method, which learns a hyperplane for one problem."""
