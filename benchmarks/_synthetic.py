"""A rig whose samples are made beforehand, for streaming.py and scaling.py. Its drivers are found by entry points."""

import math
import sys
import time
from pathlib import Path

import numpy as np
import tomlkit

from damperlab.daq import Capabilities, Hardware
from damperlab.signals import HardwareError
from damperlab.signals.arrays import Array

FREQUENCY, AMPLITUDE = 2, 0.002
BUFFER_SECONDS = 0.5
SPECIMEN = {"c0": 15000, "lam": 0.3, "r": 0.6}
MODELS = {
    "fractional": {"kind": "fractional-maxwell", "parameters": SPECIMEN},
    "maxwell": {"kind": "maxwell", "parameters": {"k": 170e3, "c": 8310}},
    "fluid": {"kind": "fluid-viscous-series", "parameters": {"k": 170e3, "c": 1500, "alpha": 0.5}},
    "hysteretic": {"kind": "bouc-wen", "parameters": {"slip_force": 100, "yield_displacement": 0.0005}},
}
ENTRY_POINTS = f"""
[damperlab.acquisition]
synthetic = {__name__}:SyntheticAcquisition
[damperlab.actuators]
synthetic = {__name__}:SyntheticActuator
"""


class Samples:
    """In V: noise at rest and, from the sample `onset` on, a noisy sine. Each repeats after a second.

    Row 0 is a displacement at 1 V/mm, and row 1 the specimen's steady force at 1 V/100 N.
    """

    def __init__(self, channels: int, rate: int) -> None:
        self.rate = rate
        s = 2j * math.pi * FREQUENCY
        stiffness = SPECIMEN["c0"] * s / (1 + SPECIMEN["lam"] * s ** SPECIMEN["r"])
        phasors = np.array([1e3 * AMPLITUDE, stiffness * AMPLITUDE / 100, *np.exp(1j * np.arange(2, channels))])
        self.onset = sys.maxsize
        self.at_rest: Array = np.tile(np.random.default_rng(1).normal(0, 0.002, (channels, rate)), 2)
        self.moving = self.at_rest.copy()
        for row, phasor in zip(self.moving, phasors, strict=True):
            row += np.tile((phasor * np.exp(s * np.arange(rate) / rate)).imag, 2)

    def follow(self, first: int, commands: Array) -> None:
        """Begin the sine in phase with the command's, which starts a quarter of a cycle before a rising zero."""
        if self.onset == sys.maxsize and commands.any():
            self.onset = first + int((commands != 0).argmax()) + self.rate // (4 * FREQUENCY)

    def take(self, first: int, count: int) -> Array:
        """Give up to a second of the endless signal. Only a block with the onset in it is copied."""
        if first < self.onset < first + count:
            return np.hstack((self.take(first, self.onset - first), self.take(self.onset, first + count - self.onset)))
        values, start = (self.at_rest, first) if first < self.onset else (self.moving, first - self.onset)
        return values[:, start % self.rate :][:, :count]


class SyntheticAcquisition:
    """Gives each block when the clock says that it is complete, and overruns as a card does if it is read too late."""

    def __init__(self, hardware: Hardware) -> None:
        self.rate, self._is_paced = hardware.daq.rate, math.isfinite(hardware.speed)
        self.samples = Samples(len(hardware.sensors), round(self.rate))
        self._read, self._began = 0, 0.0

    @classmethod
    def check(cls, hardware: Hardware) -> None:
        pass

    def start(self) -> None:
        self._began = time.perf_counter()

    def read(self, count: int) -> Array:
        first, self._read = self._read, self._read + count
        if self._is_paced:
            early = self._began + self._read / self.rate - time.perf_counter()
            if early < -BUFFER_SECONDS:
                raise HardwareError("The input has overrun.")
            time.sleep(max(early, 0.0))
        return self.samples.take(first, count)

    def close(self) -> None:
        pass


class SyntheticActuator:
    """Takes a set point for each sample. The first one that moves starts the sine of the source."""

    lead = 0.05

    def __init__(self, hardware: Hardware, acquisition: SyntheticAcquisition) -> None:
        self._samples, self._written = acquisition.samples, 0

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        return Capabilities(setpoints=True)

    def position(self) -> float:
        return 0.0

    def write(self, setpoints: Array) -> None:
        self._samples.follow(self._written, setpoints)
        self._written += setpoints.size

    def poll(self, now: float) -> None:
        pass

    def halt(self) -> None:
        pass

    def close(self) -> None:
        pass


def install_drivers(folder: Path) -> None:
    """As pip would, but for this process and its children only."""
    package = folder / "synthetic_rig-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: synthetic-rig\nVersion: 1\n", encoding="utf-8")
    (package / "entry_points.txt").write_text(ENTRY_POINTS, encoding="utf-8")
    sys.path.append(str(folder))


def _rig(channels: int, rate: int, paced: bool) -> dict:
    return {
        "emulated": "real-time" if paced else "simulated-time",
        "daq": {"driver": "synthetic", "rate": f"{rate} Hz"},
        "channels": {f"ai{index}": {"sensor": "voltage"} for index in range(channels)},
    }


def _write(folder: Path, tables: dict[str, dict]) -> Path:
    folder.mkdir()
    for name, table in tables.items():
        (folder / f"{name}.toml").write_text(tomlkit.dumps(table), encoding="utf-8")
    return folder


def write_stream(folder: Path, channels: int, rate: int, seconds: float) -> Path:
    """Voltages are read, calibrated, checked for a failed sensor and put in the live ring. Nothing is stored."""
    campaign = {"steps": [{"kind": "wait", "duration": f"{seconds} s"}]}
    return _write(folder, {"rig": _rig(channels, rate, paced=True), "campaign": campaign})


def write_test(folder: Path, channels: int, rate: int, seconds: float, paced: bool, models: int = len(MODELS)) -> Path:
    """A recorded sine test with set points, a velocity, limits on every channel, models, cycles and the alarm."""
    rig = _rig(channels, rate, paced)
    rig["actuator"] = {"driver": "synthetic", "stroke": "25 mm", "max_speed": "1 m/s", "max_acceleration": "15 g"}
    rig["channels"]["ai0"] = {"sensor": "lvdt", "sensitivity": "1 V/mm"}
    rig["channels"]["ai1"] = {"sensor": "load-cell", "sensitivity": "10 V/kN"}
    rig["derived"] = {"velocity": {"kind": "velocity", "of": "ai0"}}
    rig["limits"] = {name: {"warn": "8 V", "abort": "9 V"} for name in rig["channels"]} | {
        "ai0": {"warn": "8 mm", "abort": "9 mm"},
        "ai1": {"warn": "800 N", "abort": "900 N"},
        "velocity": {"warn": "0.8 m/s", "abort": "0.9 m/s"},
    }
    # The tapers and the rests take as long as this many cycles.
    cycles = round(seconds * FREQUENCY) - 3
    step = {"kind": "sine", "amplitude": f"{AMPLITUDE} m", "frequency": f"{FREQUENCY} Hz", "cycles": cycles}
    campaign = {"models": [f"{name}.toml" for name in MODELS][:models], "steps": [step]}
    return _write(folder, {"rig": rig, "campaign": campaign, **MODELS})
