from agents.rounding.summary import describe_changes, summarise  # noqa: F401
