"""The main function of the hybrid loop's own process, where nothing competes with the loop for the interpreter."""

import contextlib
import gc
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...daq import Hardware
from ...daq.registry import single_point_driver
from ...signals import DamperLabError, HardwareError
from ..rig.computer import prompt_scheduling
from ..termination import leave_ending_to_parent
from .own_core import outrank_other_programs
from .point_loop import PointLoop

MESSAGE_BYTES = 4096
"""The most bytes of samples in one message. It fits any pipe's buffer, so the loop never waits for the engine."""
_SWITCH_INTERVAL = 1e-5
"""How long an errand may keep the loop from the interpreter. Python's own 5 ms would be many samples."""


@dataclass(frozen=True)
class Opened:
    """The loop's first message to the engine, once its devices are open."""

    rate: float
    lead: float
    position: float
    row_bytes: int
    notices: list[str]
    details: dict[str, Any]
    found_at: dict[str, float | None]


def _attempt(action: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and give its result or the error for the engine to raise."""
    try:
        return action(*arguments)
    except DamperLabError as error:
        return error
    except Exception as error:
        return HardwareError(f"The loop failed: {error!r}")


class _Server:
    """The server of the engine's requests. It acts between samples, so no halt parts a sample from its command."""

    def __init__(self, loop: PointLoop, requests: Any, sent: Any) -> None:
        self._loop, self._requests, self._sent = loop, requests, sent
        self._received = self._rows_wanted = 0
        self._has_started = self._must_end = False

    def run_errands(self, errands: Any) -> None:
        """Serve slow calls, such as those to the digital lines, on a thread beside the loop."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                name, arguments = errands.recv()
                errands.send(_attempt(getattr(self._loop, name), *arguments))
        self._must_end = True

    def run(self) -> None:
        loop = self._loop
        while not self._must_end:
            if self._has_started and loop.fault is None:
                loop.take_a_sample()
            elif not self._rows_wanted:
                self._serve()
            # A count in shared memory is read far sooner than a pipe is polled.
            while self._received < self._sent.value and not self._must_end:
                self._serve()
            if self._rows_wanted and (loop.unread >= self._rows_wanted or loop.fault):
                count, self._rows_wanted = self._rows_wanted, 0
                self._reply(_attempt(lambda count=count: loop.next_rows(count).tobytes()))

    def _serve(self) -> None:
        name, arguments = self._requests.recv()
        self._received += 1
        if name == "next_rows":
            self._rows_wanted = arguments[0]
        elif name == "write":
            self._loop.write(np.frombuffer(arguments[0]))
        else:
            result = _attempt(getattr(self._loop, name), *arguments)
            self._has_started |= name == "start" and result is None
            self._must_end |= name == "close"
            self._reply(result)

    def _reply(self, result: Any) -> None:
        loop = self._loop
        self._requests.send((result, loop.take_trips(), loop.misses, loop.is_closed, loop.progress))


def serve(hardware: Hardware, columns: int, most_misses: int, requests: Any, sent: Any, *errands: Any) -> None:
    """Open the devices and run the loop. If the engine dies, brake the actuator and close the devices."""
    leave_ending_to_parent()  # The stop is the engine's to conduct.
    loop = _attempt(lambda: PointLoop(hardware, single_point_driver(hardware)(hardware), columns, most_misses))
    if not isinstance(loop, PointLoop):
        requests.send(loop)
        return
    with prompt_scheduling(hardware), contextlib.closing(loop), contextlib.suppress(EOFError, OSError):
        server = _Server(loop, requests, sent)
        for pipe in errands:
            threading.Thread(target=server.run_errands, args=(pipe,), name="errands", daemon=True).start()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        gc.freeze()
        outrank_other_programs()
        requests.send(
            Opened(loop.rate, loop.lead, loop.position(), loop.row_bytes, loop.notices, loop.details, loop.found_at)
        )
        server.run()
