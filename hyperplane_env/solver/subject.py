from agents.rounding.subjects.base import Subject  # noqa: F401
