"""The report in other forms: a printable brief, tables and an animation."""
