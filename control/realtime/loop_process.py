"""The engine's handle to a `PointLoop` in a process of its own."""

import contextlib
import ctypes
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from multiprocessing import get_context
from typing import Any

import numpy as np

from ...daq import Hardware
from ...daq.interfaces import OutputLine
from ...daq.registry import single_point_driver
from ...signals import DamperLabError, HardwareError
from ...signals.arrays import Array
from ..rig.rescue import stop_devices
from .loop_outputs import LawSource
from .loop_server import MESSAGE_BYTES, Opened, serve
from .own_core import core_left_free
from .point_loop import PointLoop, TargetSource, Trip

_ANSWER_SECONDS = 4.0
"""The time allowed for an answer, in s. It is less than a client waits for the engine."""
_LONGEST_NAP = 1e-3
_SLOW_SECONDS = 120.0
"""The time in s allowed for opening, compiling and closing, and for any answer from a simulated rig."""


class LoopProcess:
    """A proxy with the methods of `PointLoop`. Its trips and attributes are as at the last answer."""

    ready = True

    def __init__(self, hardware: Hardware, columns: int, most_misses: int) -> None:
        self._hardware = hardware
        self._is_simulated = hardware.daq.driver == "simulated"
        self._patience = _SLOW_SECONDS if self._is_simulated else _ANSWER_SECONDS / min(hardware.speed, 1.0)
        self._loss: str | None = None
        self._has_closed = self.is_closed = False
        self._trips: list[Trip] = []
        self._outputs_set: set[str] = set()
        self.misses = 0
        self.progress: Any = None
        self.extra_rows: Array = np.empty((0, 0))
        context = get_context("spawn")
        self._sent = context.RawValue(ctypes.c_int64, 0)
        (self._requests, self._lines, self._building), theirs = zip(*(context.Pipe() for _ in range(3)), strict=True)
        arguments = (hardware, columns, most_misses, theirs[0], self._sent, *theirs[1:])
        self._process = context.Process(target=serve, args=arguments, name="damperlab-loop")
        self._process.start()
        for pipe in theirs:
            pipe.close()
        self._free_core = contextlib.ExitStack()
        try:
            self._opened: Opened = self._result(self._receive(self._requests, _SLOW_SECONDS))
            self._free_core.enter_context(core_left_free())
        except BaseException:
            self._end_process()
            raise
        opened = self._opened
        self.rate, self.lead, self.notices, self.details = opened.rate, opened.lead, opened.notices, opened.details
        self.found_at = opened.found_at

    def _lose(self, how: str) -> HardwareError:
        """Give the loop's process up and kill it, since one that hangs might wake and move the rig."""
        self._process.kill()
        self._loss, self.is_closed = self._loss or f"The hybrid loop's process {how}.", False
        return HardwareError(self._loss)

    def _send(self, pipe: Any, name: str, *arguments: Any) -> None:
        if self._loss:
            raise HardwareError(self._loss)
        try:
            pipe.send((name, arguments))
        except OSError:
            raise self._lose("ended unexpectedly") from None
        if pipe is self._requests:
            self._sent.value += 1

    def _receive(self, pipe: Any, seconds: float) -> Any:
        """Poll for an answer. A process that blocks on a pipe is woken on the writer's core, and delays the loop."""
        deadline, nap = time.monotonic() + seconds, _LONGEST_NAP / 8
        try:
            while not pipe.poll() and time.monotonic() < deadline:
                time.sleep(nap)
                nap = min(2 * nap, _LONGEST_NAP)
            if pipe.poll():
                return pipe.recv()
        except (EOFError, OSError):
            raise self._lose("ended unexpectedly") from None
        raise self._lose(f"did not answer for {seconds:.0f} s, and was ended")

    @staticmethod
    def _result(answer: Any) -> Any:
        if isinstance(answer, DamperLabError):
            raise answer
        return answer

    def _ask(self, name: str, *arguments: Any, seconds: float = 0.0) -> Any:
        self._send(self._requests, name, *arguments)
        answer, trips, self.misses, self.is_closed, self.progress = self._receive(
            self._requests, seconds or self._patience
        )
        self._trips += trips
        return self._result(answer)

    def _errand(self, pipe: Any, name: str, *arguments: Any, seconds: float = 0.0) -> Any:
        self._send(pipe, name, *arguments)
        return self._result(self._receive(pipe, seconds or self._patience))

    def start(self) -> None:
        self._ask("start", seconds=_SLOW_SECONDS)

    def read(self, count: int) -> Array:
        row_bytes, received = self._opened.row_bytes, bytearray()
        try:
            while missing := count - len(received) // row_bytes:
                received += self._ask("next_rows", min(missing, max(MESSAGE_BYTES // row_bytes, 1)))
        except HardwareError:
            if not received:
                raise
        block, sensors = np.frombuffer(received).reshape(-1, row_bytes // 8).T, len(self._hardware.sensors)
        self.extra_rows = block[sensors:]
        return block[:sensors]

    def write(self, setpoints: Array) -> None:
        values = np.asarray(setpoints, np.float64).tobytes()
        for first in range(0, len(values), MESSAGE_BYTES):
            self._send(self._requests, "write", values[first : first + MESSAGE_BYTES])

    def position(self) -> float:
        return self._opened.position

    def poll(self, now: float) -> None:
        pass

    def halt(self) -> None:
        with contextlib.suppress(HardwareError):
            self._ask("halt")

    def resume(self) -> float | None:
        return self._ask("resume")

    def prepare(self, build: Callable[[], TargetSource | LawSource]) -> None:
        self._errand(self._building, "prepare", build, seconds=_SLOW_SECONDS)

    def close_the_loop(self) -> None:
        if not self._trips:
            self._ask("close_the_loop")

    def start_law(self, name: str) -> None:
        if not self._trips:
            self._outputs_set.add(name)
            self._ask("start_law", name)

    def write_output(self, name: str, value: float) -> None:
        self._outputs_set.add(name)
        self._ask("write_output", name, value)

    def with_source(self, action: Callable[[Any], Any]) -> Any:
        return self._ask("with_source", action)

    def take_trips(self) -> list[Trip]:
        """Give the stops that the loop has reported since the last call, oldest first. This never waits."""
        trips, self._trips = self._trips, []
        return trips

    def interlock_closed(self) -> bool:
        return self._errand(self._lines, "interlock_closed")

    def set_line(self, line: OutputLine, level: bool) -> None:
        self._errand(self._lines, "set_line", line, level)

    def operate(self, settings: Mapping[str, float]) -> None:
        self._errand(self._lines, "operate", dict(settings))

    def close(self) -> None:
        if self._has_closed:
            return
        self._has_closed = True
        try:
            self._ask("close", seconds=_SLOW_SECONDS)
        except HardwareError:
            if not self._loss:
                raise
        finally:
            self._end_process()
        if self._loss and not self._is_simulated:
            own = {name: self._hardware.outputs[name] for name in self.found_at}  # The engine has seen to the others.
            report = stop_devices(replace(self._hardware, outputs=own), self._outputs_set)
            if report.kind == "unconfirmed":
                raise HardwareError(report.message)

    def _end_process(self) -> None:
        """Close the pipes, so that a loop that still runs brakes and closes its devices, and wait for its end."""
        self._free_core.close()
        for pipe in (self._requests, self._lines, self._building):
            pipe.close()
        self._process.join(_SLOW_SECONDS)
        self._process.kill()


HybridLoop = PointLoop | LoopProcess


def open_loop(hardware: Hardware, columns: int, most_misses: int) -> HybridLoop:
    """Open a hybrid rig's loop: in a process of its own for real time, and in this one for simulated time."""
    if hardware.speed <= 1:
        return LoopProcess(hardware, columns, most_misses)
    return PointLoop(hardware, single_point_driver(hardware)(hardware), columns, most_misses)
