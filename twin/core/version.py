"""The version of the software and of what it stores."""

__version__ = "0.2.0"
"""The release of sc3-twin."""

# Of run folders, checkpoints, studies and actors. Raise it only together with a migration.
FORMAT = 2
