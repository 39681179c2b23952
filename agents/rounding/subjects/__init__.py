"""What a run needs to know of each family of problems, beyond its task."""
