"""Scenarios: the schema, the loader and the readers of users' files."""
