"""One axis of a Galil DMC-4080, as far as PVT streaming needs it."""

import math
import re
from collections import deque
from typing import NamedTuple

import numpy as np

from ...daq.controllers.galil import GalilSettings
from ...signals.arrays import Array
from ..core.bench import Bench

_SLOTS = 255
_LINE = 80
_RAMP_STEP, _STEEPEST_RAMP = 1024, 1_073_740_800
_ERRORS = {
    0: "",
    1: "Unrecognized command",
    4: "Operand error",
    6: "Number out of range",
    7: "Command not valid while running",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    32: "Segment buffer full",
}


class _Refused(Exception):
    """A command that the controller refuses. The argument is its error code."""


class _Cubic(NamedTuple):
    start: float
    duration: float
    position: float
    velocity: float
    end_position: float
    end_velocity: float

    def at(self, times: Array) -> tuple[Array, Array]:
        t, mean = times - self.start, (self.end_position - self.position) / self.duration
        square = (3 * mean - 2 * self.velocity - self.end_velocity) / self.duration
        cube = (self.velocity + self.end_velocity - 2 * mean) / self.duration**2
        position = self.position + t * (self.velocity + t * (square + t * cube))
        return position, self.velocity + t * (2 * square + 3 * t * cube)


class GalilEmulator:
    """An emulated Galil axis.

    It reports a servo sample of 1000 us, which lasts 1/1024 s unless the rig file gives another length. To inject
    faults, call `trip`, or set `echo`, `chatter` or `sample_time`.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench, self._settings = bench, GalilSettings.of(bench.hardware)
        self.seconds_per_byte = self._settings.seconds_per_byte
        self.identity = "DMC4080 Rev 1.2h1-SIN"
        self.sample_time = self._settings.sample_time or 1 / 1024
        self.echo = True
        self.chatter = b""
        """What a stored programme prints ahead of every reply."""
        self.motor_on = False
        self.stop_code = 1
        self.position, self.velocity = float(self._settings.centre), 0.0
        """The profile's position and velocity, in counts and counts/s."""
        self.queue: deque[tuple[int, int, int]] = deque()
        """The segments as counts, velocity and samples. Each keeps its slot until it is done."""
        self.parameters = {"FL": 2147483647, "BL": -2147483648, "DC": 256000, "ER": 16384, "OE": 0}
        self._path: _Cubic | None = None
        self._in_pvt = self._marks_chatter = False
        self._done = self._error = 0
        self._pending = b""
        bench.command = self._command
        bench.listeners.append(self._watch)

    @property
    def moving(self) -> bool:
        return self._path is not None

    def trip(self, stop_code: int) -> None:
        """Stop dead, as for the abort input (6), a following error (8) or an amplifier fault (15)."""
        with self._bench.changed:
            self._path, self._in_pvt, self.velocity, self.stop_code = None, False, 0.0, stop_code
            self.queue.clear()
            self.motor_on = self.motor_on and not self.parameters["OE"] and stop_code != 15

    def receive(self, data: bytes) -> bytes:
        reply = data if self.echo else b""
        *lines, self._pending = (self._pending + data).split(b"\r")
        for line in lines:
            reply += bytes(byte | 0x80 for byte in self.chatter) if self._marks_chatter else self.chatter
            for command in line[:_LINE].decode("latin-1").split(";"):
                try:
                    answer = self._execute(command.strip(" "))
                    reply += b":" if answer is None else f"{answer}\r\n:".encode("ascii")
                except _Refused as refusal:
                    self._error, reply = refusal.args[0], reply + b"?"
        return reply

    def _execute(self, command: str) -> str | None:
        axis = self._settings.axis
        if command == "\x12\x16":
            return self.identity
        if command == "TC1":
            code, self._error = self._error, 0
            return f"{code} {_ERRORS[code]}"
        if command.startswith("MG "):
            status = 0x80 * self.moving + 0x20 * (not self.motor_on) + 0x0C
            operands = {"_TM": 1000, "_BN": 4242, f"_TS{axis}": status, f"_BT{axis}": self._done}
            operands[f"_PV{axis}"] = _SLOTS - len(self.queue)
            if command[3:] not in operands:
                raise _Refused(4)
            return f" {operands[command[3:]]:.4f}"
        if command in (f"TP{axis}", f"TE{axis}", f"SC{axis}"):
            readings = {"TP": self._encoder(), "TE": round(self.position) - self._encoder(), "SC": self.stop_code}
            return f" {readings[command[:2]]}"
        self._obey(command, axis)
        return None

    def _obey(self, command: str, axis: str) -> None:
        if command in ("EO 0", "EO 1"):
            self.echo = command == "EO 1"
        elif command in ("CW 1", "CW 2"):
            self._marks_chatter = command == "CW 1"
        elif command in (f"SH{axis}", f"MO{axis}"):
            if self.moving:
                raise _Refused(7)
            self.motor_on = command.startswith("SH")
        elif command == f"ST{axis}":
            self._decelerate(4)
        elif command == "AB":
            self.trip(7)
        elif command == f"BT{axis}":
            if self.moving or not self.motor_on:
                raise _Refused(21 if self.moving else 20)
            self._in_pvt, self._done, self.stop_code = True, 0, 30
            self._next_segment(self._bench.now)
        elif found := re.fullmatch(rf"PV{axis}=(-?\d+),(-?\d+),(-?\d+)", command):
            self._enqueue(*map(int, found.groups()))
        elif found := re.fullmatch(rf"(FL|BL|DC|ER|OE){axis}=(-?\d+)", command):
            name, value = found[1], int(found[2])
            if name == "DC" and not _RAMP_STEP <= value <= _STEEPEST_RAMP:
                raise _Refused(6)
            self.parameters[name] = value - value % _RAMP_STEP if name == "DC" else value
        elif command not in ("", "HX"):
            raise _Refused(1)

    def _enqueue(self, counts: int, velocity: int, samples: int) -> None:
        if samples == -1:
            if self._in_pvt:
                raise _Refused(7)
            self.queue.clear()
        elif abs(counts) > 44e6 or abs(velocity) > 22e6 or not 0 <= samples <= 2048 or samples % 2:
            raise _Refused(6)
        elif len(self.queue) == _SLOTS:
            raise _Refused(32)
        else:
            self.queue.append((counts, velocity, samples))

    def _encoder(self) -> int:
        name = "actuator_displacement" if "actuator_displacement" in self._bench.rig.signal_names else "displacement"
        return round(self._bench.signal(name) / self._settings.count_size) + self._settings.centre

    def _next_segment(self, start: float) -> None:
        if self.queue and self.queue[0][2]:
            counts, velocity, samples = self.queue[0]
            duration = samples * self.sample_time
            self._path = _Cubic(start, duration, self.position, self.velocity, self.position + counts, velocity)
        else:
            self._path, self._in_pvt, self.velocity, self.stop_code = None, False, 0.0, 31 if self.queue else 32
            self.queue.clear()

    def _decelerate(self, stop_code: int) -> None:
        self.queue.clear()
        if self._in_pvt:
            duration = max(abs(self.velocity) / self.parameters["DC"], self.sample_time)
            end = round(self.position + self.velocity * duration / 2)
            self._path = _Cubic(self._bench.now, duration, self.position, self.velocity, end, 0.0)
            self._in_pvt, self.stop_code = False, stop_code

    def _watch(self) -> None:
        if self.parameters["OE"] and self.moving and abs(self.position - self._encoder()) > self.parameters["ER"]:
            self.trip(8)
        elif self._in_pvt and self.position > self.parameters["FL"] and self.velocity > 0:
            self._decelerate(2)
        elif self._in_pvt and self.position < self.parameters["BL"] and self.velocity < 0:
            self._decelerate(3)

    def _command(self, times: Array) -> Array:
        counts, first = np.empty(times.size), 0
        while first < times.size:
            path = self._path
            end = path.start + path.duration if path else math.inf
            last = int(np.searchsorted(times, end))
            if path is None:
                counts[first:] = self.position
            elif last > first:
                counts[first:last], velocities = path.at(times[first:last])
                self.position, self.velocity = float(counts[last - 1]), float(velocities[-1])
            if path and last < times.size:
                self._path, self.position, self.velocity = None, path.end_position, path.end_velocity
                if self._in_pvt:
                    self.queue.popleft()
                    self._done += 1
                    self._next_segment(end)
            first = last
        return (counts - self._settings.centre) * self._settings.count_size
