"""Runs the `twin` command in this process, as a shell would."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from twin.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def twin_command(*arguments):
    out, err, code = io.StringIO(), io.StringIO(), 0
    argv = ["twin", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())
