"""Commands run in this process, to save the imports of a new one."""

import io
import logging
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from monitor.cli.main import main


def run_here(*arguments, cwd=".", status=0):
    """As `run_cli`, for a command that needs no process of its own."""
    output, errors, log = io.StringIO(), io.StringIO(), logging.getLogger("monitor")
    level, handler = log.level, logging.StreamHandler(errors)
    with (
        chdir(cwd),
        patch.object(sys, "argv", ["linkmon", *map(str, arguments)]),
        redirect_stdout(output),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as ending,
    ):
        log.addHandler(handler)
        try:
            main()
        finally:
            log.setLevel(level)
            log.removeHandler(handler)
    assert ending.value.code == status, errors.getvalue()
    return SimpleNamespace(stdout=output.getvalue(), stderr=errors.getvalue())


def refusal(*arguments, cwd="."):
    """Check that `linkmon` exits with status 2 and no output, and return its standard error."""
    done = run_here(*arguments, cwd=cwd, status=2)
    assert done.stdout == "", done.stderr
    return done.stderr
