"""What a command does while it loads a plan."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .output import notice


@contextmanager
def compiling_noticed() -> Iterator[None]:
    """Says once why the user is kept waiting, if any code has to be compiled."""
    from numba.core import event

    class Listener(event.Listener):
        has_told = False

        def on_start(self, event: Any) -> None:
            if not self.has_told:
                self.has_told = True
                notice("Compiling the models. This takes several seconds, on their first use only.")

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


@contextmanager
def engine_ahead() -> Iterator[None]:
    """For a command that is about to run the engine."""
    from ..control.engine_host import spare_host

    with spare_host(), compiling_noticed():
        yield
