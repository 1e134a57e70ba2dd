"""Arrays in the form in which the page's script reads them."""

import base64

import numpy as np

from twin.report.analysis.columns import Column


def packed(values: Column, kind: str = "f4") -> dict[str, str]:
    """An array as the script's `unpack` reads it."""
    limit = np.finfo(kind).max if kind[0] == "f" else None
    stored = np.ascontiguousarray(values if limit is None else values.clip(None, limit), f"<{kind}")
    return {"packed": kind, "bytes": base64.b64encode(stored.tobytes()).decode()}
