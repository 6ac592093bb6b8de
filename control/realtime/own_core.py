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
