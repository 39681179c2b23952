from hyperplane_env import load_graph
from hyperplane_env.problems.integers import IntegerForm
from hyperplane_env.problems.reduction import reduce


def integer_graph(source):
    """The graph that the methods and the provers get."""
    return IntegerForm(reduce(load_graph(source))).graph
