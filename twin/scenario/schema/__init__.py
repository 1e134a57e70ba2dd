"""The keys of a resolved scenario: SI numbers, local metres, no references to files."""
