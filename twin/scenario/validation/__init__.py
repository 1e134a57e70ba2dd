"""Checks that need the whole scenario: its script, its changes and its size."""
