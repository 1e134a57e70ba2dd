"""Snapshot in, decision out: the critic and the policies."""
