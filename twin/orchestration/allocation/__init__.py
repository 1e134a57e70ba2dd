"""Sharing the three budgets among the loops of one pairing."""
