"""Wording that messages and reports share."""


def counted(count: int, noun: str) -> str:
    """Such as "no loops", "1 loop" or "1,024 loops"."""
    return f"{f'{count:,}' if count else 'no'} {noun}{'' if count == 1 else 's'}"
