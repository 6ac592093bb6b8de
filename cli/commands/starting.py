"""Start-up work that a command overlaps with loading its plan."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ...signals.errors import InputError
from ..printing.output import notice

if TYPE_CHECKING:
    from ...control import Plan


@contextmanager
def compiling_noticed() -> Iterator[None]:
    """Tell the user once if models are being compiled, since that takes several seconds."""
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


def window_problem() -> str | None:
    """Say why no window can open, if none can. The window is imported while the display is being tried."""
    from ...gui import display_problem

    with ThreadPoolExecutor(1) as pool:
        problem = pool.submit(display_problem)
        if not wait([problem], timeout=0.02).done:
            with suppress(ImportError):  # The answer names the cause.
                import_module("...gui.application", __package__)
        return problem.result()


def needs_terminal(plan: "Plan", headless: bool) -> bool:
    """Tell whether a plan runs in the terminal. Only a rig that is not live goes there for want of a window."""
    if headless or not (problem := window_problem()):
        return headless
    if plan.mode == "live":
        raise InputError(f"{problem} Add --headless to run the real rig from here, or --simulate to rehearse.")
    notice(f"{problem} Running in the terminal instead.")
    return True
