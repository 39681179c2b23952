"""HiGHS on a model as it was stated: as the partner of the search, and to explain infeasibility."""
