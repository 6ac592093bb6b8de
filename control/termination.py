"""What a process does when it is told to end from outside: by Ctrl-C, a signal, or the closing of its terminal."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def _signals(*names: str) -> tuple[signal.Signals, ...]:
    return tuple(getattr(signal, name) for name in names if hasattr(signal, name))


ENDING_SIGNALS = _signals("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
SUSPENDING_SIGNALS = _signals("SIGTSTP", "SIGTTIN", "SIGTTOU")
_CTRL_CLOSE_EVENT = 2
"""Those below it are Ctrl-C and Ctrl-Break, and those above it a log-off and a shutdown."""
_GRACE_SECONDS = 20.0
_console_handlers: list[Any] = []
"""Windows holds only their addresses."""


@contextmanager
def on_termination(action: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, a termination signal or a closed terminal calls `action` instead of ending the program."""
    handlers: dict[Any, Any] = {number: signal.signal(number, lambda *_: action()) for number in ENDING_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def on_console_close(action: Callable[[], None]) -> None:
    """Windows ends a process as soon as its handler returns, and at the latest 5 s after its console was closed.

    Python's own handler returns at once. This one calls `action`, in another thread, and uses up the time.
    """
    if sys.platform != "win32":
        return

    def handle(event: int) -> bool:
        if event >= _CTRL_CLOSE_EVENT:
            action()
            time.sleep(_GRACE_SECONDS)
        return False

    _console_handlers.append(ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle))
    ctypes.windll.kernel32.SetConsoleCtrlHandler(_console_handlers[-1], True)


def leave_ending_to_parent() -> None:
    """For a process that its parent needs while the rig is stopped. Windows would end it first, with the console."""
    for number in (*ENDING_SIGNALS, *SUSPENDING_SIGNALS):
        signal.signal(number, signal.SIG_IGN)
    if sys.platform == "win32":
        sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        ctypes.windll.kernel32.FreeConsole()
