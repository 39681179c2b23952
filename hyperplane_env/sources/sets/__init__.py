"""Sets of graphs: collections, folders, files of several graphs, and the suites."""
