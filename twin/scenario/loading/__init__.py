"""From files, overrides and defaults to one tree of keys, and back."""
