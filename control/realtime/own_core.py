"""Leaves one core to the hybrid loop, which misses deadlines whenever it has to share one."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _set_cores(change: Callable[[set[int]], set[int]]) -> None:
    """Change the cores of every thread of this process. Linux keeps them for each thread."""
    assert sys.platform == "linux"
    with suppress(OSError):
        for thread in (int(task.name) for task in Path("/proc/self/task").iterdir()):
            with suppress(OSError):  # The thread has ended, or has no other core.
                os.sched_setaffinity(thread, change(os.sched_getaffinity(thread)))


def outrank_other_programs() -> None:
    """Raise this thread's priority on Linux, if the user may, so that other programs are put on the other cores.

    On a single core it would starve the engine. A real-time policy is not used, since Linux suspends one that spins.
    """
    if sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1:
        with suppress(OSError):
            os.nice(-10)


@contextmanager
def core_left_free() -> Iterator[None]:
    """Keep this process, and those that it starts meanwhile, off one core during a `with` block.

    The loop must have been started before. It is not bound to that core: the system moves it there, or elsewhere if
    another program is there already. Only Linux needs this, since Windows obeys the priority of `prompt_scheduling`.
    """
    if sys.platform != "linux" or len(cores := os.sched_getaffinity(0)) < 2:
        yield
        return
    free = {max(cores)}
    _set_cores(lambda allowed: allowed - free)
    try:
        yield
    finally:
        _set_cores(lambda allowed: allowed | free)
