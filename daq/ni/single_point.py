"""Hardware-timed single-point input and output, for a hybrid rig. See docs/ni-single-point.md."""

import threading
import time

import numpy as np

from ...signals.arrays import Array
from ..hardware import Hardware
from ..interfaces import OutputLine
from .acquisition import KEEP_ALIVE_SECONDS
from .point_tasks import PointInput, PointOutput
from .sample_count import SampleCount


class NiSinglePoint:
    """Gives one sample for each edge of the clock. Those that were missed are interpolated, and given as late."""

    def __init__(self, hardware: Hardware) -> None:
        self._input = PointInput(hardware)
        try:
            self._output = PointOutput(hardware, self._input)
        except BaseException:
            self._input.close()
            raise
        self.rate, self.notices, self.details = self._input.rate, self._input.notices, self._input.details
        self._is_emulated, self._is_paced = hardware.emulated, hardware.speed <= 1
        # The C library takes only a plain array of its own size, which the caller's may not be.
        self._newest = np.empty(len(hardware.sensors))
        self._last_given = np.empty_like(self._newest)
        self._count = SampleCount(self.rate, None)
        self._given = self._fed_at = 0
        self._feed_is_due = threading.Event()
        self._closing = False
        self._feeder = threading.Thread(target=self._feed_when_due, name="ni-watchdog", daemon=True)

    def position(self) -> float:
        return self._output.position()

    def start(self) -> None:
        if self._is_paced and self._input.lines.watchdogs:
            self._feeder.start()
        self._output.arm()
        self._input.start()
        # An emulator's time need not be the computer's.
        self._count = SampleCount(self.rate, None if self._is_emulated else time.perf_counter())

    def read(self, raw: Array) -> float:
        count = self._count
        while count.clocked <= self._given:  # Twice, if an edge came between the last read and its count.
            self._input.read_point(self._newest)
            count.note_read(time.perf_counter(), self._input.samples_clocked())
        if self._given and count.clocked > self._given + 1:
            self._last_given += (self._newest - self._last_given) / (count.clocked - self._given)
        else:
            self._last_given[:] = self._newest
        raw[:] = self._last_given
        self._given += 1
        self._keep_alive()
        return count.lateness(self._given, time.perf_counter())

    def write(self, position: float) -> None:
        if self._given >= self._count.clocked:  # The edge that a missed sample's command was for has passed.
            self._output.write_point(position)

    def _keep_alive(self) -> None:
        """Only a loop that runs has the watchdog fed, but it does not wait for the call."""
        if self._given - self._fed_at >= KEEP_ALIVE_SECONDS * self.rate:
            self._fed_at = self._given
            if self._is_paced:
                self._feed_is_due.set()
            else:
                self._input.feed_watchdog()

    def _feed_when_due(self) -> None:
        while not self._closing:
            self._feed_is_due.wait()
            self._feed_is_due.clear()
            self._input.feed_watchdog()

    def interlock_closed(self) -> bool:
        return self._input.interlock_closed()

    def set_line(self, line: OutputLine, level: bool) -> None:
        self._input.set_line(line, level)

    def close(self) -> None:
        self._closing = True
        self._feed_is_due.set()
        if self._feeder.is_alive():
            self._feeder.join()
        try:
            self._output.close()
        finally:
            self._input.close()
