"""Comparing variants of a scenario."""
