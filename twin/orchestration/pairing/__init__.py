"""Searching among pairings: assignment, bounds and branching."""
