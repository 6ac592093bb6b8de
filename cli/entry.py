"""The command line's entry point, which turns errors into exit codes.

It imports little, since the engine's process waits for that, and then imports it again.
"""

import glob
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..signals.errors import DamperLabError
from .printing.escaping import escaped, escaping_output
from .printing.output import show_warning

_NEED_AN_ENGINE = ("demo", "run", "replay", "commission")


@contextmanager
def _engine_ahead(arguments: list[str]) -> Iterator[None]:
    """Start the engine's process before the arguments are parsed, if they name a command that will need it."""
    if not arguments or arguments[0] not in _NEED_AN_ENGINE or {"-h", "--help"} & set(arguments):
        yield
        return
    from ..control.client.engine_host import spare_host

    with spare_host():
        yield


def _typed_arguments() -> list[str]:
    """Give the arguments with wildcards such as runs/* expanded, since a Windows shell does not expand them."""
    if sys.platform != "win32":
        return sys.argv[1:]
    found = {word: sorted(glob.glob(word)) for word in sys.argv[1:] if "*" in word or "?" in word}  # noqa: PTH207
    return [name for word in sys.argv[1:] for name in found.get(word) or [word]]


def _prepare_output() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Under pythonw.
            setattr(sys, name, io.StringIO())
        # Windows would write to a file or a pipe in its ANSI code page. Its console takes UTF-8 already.
        encoding = "utf-8" if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING") else None
        if reconfigure := getattr(getattr(sys, name), "reconfigure", None):
            reconfigure(encoding=encoding, errors="backslashreplace")  # Not every name that a user typed encodes.


def main(arguments: list[str] | None = None) -> None:
    """Run the damperlab command.

    Parameters
    ----------
    arguments : list of str, optional
        The words after the command's name. The default is this process's command line.

    Raises
    ------
    SystemExit
        Always, with code 0 when done, 1 for an aborted run or failed acceptance, and 2 for bad input or unreachable
        hardware. With ``--debug``, the error behind a code 2 is raised instead.
    """
    arguments = _typed_arguments() if arguments is None else arguments
    _prepare_output()
    words = [argument for argument in arguments if argument != "--debug"]
    try:
        with _engine_ahead(words), escaping_output(), warnings.catch_warnings():
            from .app import app_for

            warnings.showwarning = show_warning
            app_for(words)(words, prog_name="damperlab")
    except (DamperLabError, OSError) as error:
        if "--debug" in arguments:
            raise
        described = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
        print(escaped(f"Error: {described}"), file=sys.stderr)
        sys.exit(2)
