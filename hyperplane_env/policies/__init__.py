"""Trained policies that run on any graph, without torch."""
