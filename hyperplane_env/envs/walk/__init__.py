"""`HyperplaneWalk-v0` and `NodePolicy`: moving the hyperplane, node by node, on any graph."""
