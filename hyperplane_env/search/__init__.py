"""The finishing search."""
