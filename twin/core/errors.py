"""The failures that users are told about without a traceback."""


class TwinError(Exception):
    """The work could not be done; the message says why and what to try. Exit code 1."""


class InputError(TwinError, ValueError):
    """The user's input is at fault; the message gives file, place, cause and fix. Exit code 2."""


class InputWarning(UserWarning):
    """The input was read, but on an assumption that its author should confirm."""
