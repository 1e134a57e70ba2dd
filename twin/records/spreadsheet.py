"""CSV files that a spreadsheet opens without running anything in them."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: object) -> object:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(_FORMULA_STARTS):
        return cell
    return "'" + cell


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """Writes the columns without the index, with the byte-order mark that Excel needs for UTF-8."""
    safe = table.rename(columns=as_text)
    for position, kind in enumerate(table.dtypes):
        if kind.kind not in "biufcmM":
            safe.isetitem(position, table.iloc[:, position].astype(object).map(as_text).to_numpy())
    # With CRLF as the line ending, a cell that holds either character is quoted.
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
