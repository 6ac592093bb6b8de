"""A process of low priority, for work beside a test. A thread would compete with STOP for the interpreter.

This module imports little, so that the priority falls before the work's own libraries are loaded.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
from collections.abc import Callable
from multiprocessing import get_context
from typing import Any

LOW_PRIORITY = True
_WINDOWS_IDLE_PRIORITY = 0x40


def keep_algebra_on_one_thread() -> None:
    """Stop this process's linear algebra from using threads of its own, which spin on every core between calls."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"  # For libraries that are yet to load.
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def _serve(pipe: Any, low_priority: bool, pickled_work: bytes, *shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if low_priority and sys.platform == "win32":
        ctypes.windll.kernel32.SetPriorityClass(ctypes.c_void_p(-1), _WINDOWS_IDLE_PRIORITY)
    keep_algebra_on_one_thread()
    work = pickle.loads(pickled_work)
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(work(*shared, *pipe.recv()))


class Background:
    """A process that calls `work(*shared, *job)` for one job at a time. No method waits for it."""

    def __init__(self, name: str, work: Callable[..., Any], *shared: Any, low_priority: bool = True) -> None:
        """Start the process. Shared memory can be passed only now, as `shared`."""
        self.failed = self.working = False
        context = get_context("spawn")
        self._pipe, theirs = context.Pipe()
        arguments = (theirs, LOW_PRIORITY and low_priority, pickle.dumps(work), *shared)
        self._process = context.Process(target=_serve, args=arguments, name=f"damperlab-{name}", daemon=True)
        self._process.start()
        theirs.close()
        if LOW_PRIORITY and low_priority and sys.platform != "win32" and self._process.pid:
            with contextlib.suppress(OSError):  # From here, so that it holds while the process is still starting.
                os.setpriority(os.PRIO_PROCESS, self._process.pid, 19)

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def give(self, *job: Any) -> None:
        self.working = True
        try:
            self._pipe.send(job)
        except OSError:
            self.failed = True

    def result(self) -> Any:
        """Give the job's result, or None while it is not done."""
        try:
            if self.working and not self.failed and self._pipe.poll():
                self.working = False
                return self._pipe.recv()
        except (EOFError, OSError):
            self.failed = True
        return None

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
