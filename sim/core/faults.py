"""Faults to inject: `[[simulation.faults]]`. See docs/guide/simulation.md."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...daq import Hardware
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.errors import suggest
from ..plants.plant import Fault

_OF_SENSORS = ("clipped", "dead", "not-finite", "broken-loop")


def check_faults(faults: Sequence[Fault], hardware: Hardware) -> None:
    """Raise `InputError` for a simulated fault that this rig cannot have or could not notice."""
    for fault in faults:
        where = f"{hardware.source}: simulation.faults: '{fault.kind}'"
        if fault.kind in _OF_SENSORS and fault.channel not in hardware.sensors:
            raise InputError(f"{where} needs a sensor as its channel. {suggest(fault.channel or '', hardware.sensors)}")
        if fault.kind not in _OF_SENSORS and fault.channel is not None:
            raise InputError(f"{where} takes no channel. Remove it.")
        if fault.kind == "broken-loop" and not hardware.sensors[fault.channel or ""].is_current_loop:
            raise InputError(f"{where} needs a 4-20 mA sensor as its channel.")
        if fault.kind == "interlock" and not hardware.daq.lines.interlock:
            raise InputError(f"{where} would go unseen. Name an interlock under [daq] lines.")
        if fault.kind == "stuck-actuator" and hardware.actuator is None:
            raise InputError(f"{where} needs a rig with an actuator. Remove it.")


class Faults:
    """The simulated faults of one rig, timed from the first motion so that waiting for Start does not count."""

    def __init__(self, faults: Sequence[Fault], hardware: Hardware, rate: float) -> None:
        self._faults, self._sensors, self._rate = faults, hardware.sensors, rate
        self._samples = 0
        self._started = math.inf
        self._last_command = 0.0
        self._dead_at: dict[int, float] = {}

    def start(self) -> None:
        self._started = min(self._started, self._samples)

    def _has_come(self, fault: Fault, ages: ArrayLike) -> np.ndarray:
        return self._samples - 1 - np.asarray(ages) >= self._started + fault.at * self._rate

    @property
    def interlock_is_open(self) -> bool:
        return any(fault.kind == "interlock" and self._has_come(fault, 0) for fault in self._faults)

    def advance(self, commands: Array, released: bool) -> Array:
        """Move the clock, and give the commands that the actuator obeys."""
        if not (self._faults and commands.size):
            return commands
        if released:
            self.start()
        elif commands.any():
            self._started = min(self._started, self._samples + int((commands != 0).argmax()))
        self._samples += commands.size
        for fault in self._faults:
            if fault.kind == "stuck-actuator":
                stuck = self._has_come(fault, np.arange(commands.size)[::-1])
                commands = np.where(stuck, np.append(self._last_command, commands[~stuck])[-1], commands)
        self._last_command = float(commands[-1])
        return commands

    def spoil(self, raw: Array, ages: ArrayLike) -> Array:
        """Apply the sensors' faults to raw samples, each of which precedes the rig's latest by its `ages` samples."""
        for fault in self._faults:
            if fault.channel is None:
                continue
            row = list(self._sensors).index(fault.channel)
            broken = np.broadcast_to(self._has_come(fault, ages), raw.shape)[row]
            if broken.any():
                dead = self._dead_at.setdefault(row, float(raw[row, broken.argmax()]))
                clipped = self._sensors[fault.channel].raw_range
                raw[row, broken] = {"dead": dead, "clipped": clipped, "not-finite": math.nan, "broken-loop": 0.0}[
                    fault.kind
                ]
        return raw
