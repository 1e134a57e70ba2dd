"""The run folder: tables, summary, checkpoints and their format."""
