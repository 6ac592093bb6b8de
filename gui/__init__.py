"""The Qt window. Importing this package does not import Qt."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .display import display_problem

if TYPE_CHECKING:
    from ..control import Plan
    from ..control.messages import Outcome

__all__ = ["display_problem", "show_dashboard"]


def show_dashboard(plan: Plan | None = None, *, autostart: bool = False) -> Outcome | None:
    """Open the window, and return when it is closed.

    Parameters
    ----------
    plan : Plan, optional
        The test to open. Without one, the window shows its Home page.
    autostart : bool
        Whether to start the plan at once. A live plan always waits for Arm and Start.

    Returns
    -------
    Outcome or None
        The outcome of the last test, or None if no test was armed or started.
    """
    from .application import run

    return run(plan, autostart)
