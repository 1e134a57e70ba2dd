"""The plain state of a mission: its clock, nodes, hazards and settings."""
