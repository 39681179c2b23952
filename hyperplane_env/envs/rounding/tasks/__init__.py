"""How each family of problems is rounded and scored."""
