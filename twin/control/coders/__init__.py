"""Coders: from an estimation error to bits, and from bits to an estimate."""
