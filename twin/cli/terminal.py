"""Printing. Users' text is never read as markup or as terminal control codes."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager

from rich.console import Console
from rich.text import Text

from twin.cli.progress import progress_row

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_IN_A_FILE = 200


def printable(text: str) -> str:
    """The text with control codes spelled out."""
    return _CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], text)


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_FILE
    return console


def say(text: str = "", style: str = "") -> None:
    """A line that is never wrapped, so that a path in it can be copied."""
    _console().print(Text(printable(text), style), soft_wrap=True)


def warn(text: str) -> None:
    _console(stderr=True).print(Text(f"warning: {printable(text)}", "yellow"), soft_wrap=True)


def number(value: float | None) -> str:
    """Four significant figures; a dash where there is no value."""
    if value is None or value != value:
        return "-"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> None:
    """The first ``words`` columns are set left and the rest, being numbers, right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        heading = Text(printable(title))
        table.add_column(heading, justify="left" if index < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _console().print(table)


def progress_bar(
    title: str, total: float | None
) -> AbstractContextManager[Callable[[float], None]]:
    """Yields a function to call with how much is done. The bar shows only on a terminal."""
    return progress_row(printable(title), total)
