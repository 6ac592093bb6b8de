"""Rigs around the controllers that count their own cycles, from the examples in the docs."""

import contextlib
import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from serial_rig import documented

from damperlab.control.rig.rig_file import load_rig
from damperlab.daq.controllers.command_table import CommandTable
from damperlab.daq.controllers.rmc import Rmc75
from damperlab.daq.controllers.transport import Transport
from damperlab.signals import HardwareError
from damperlab.sim.core.bench import Bench
from damperlab.sim.emulators.command_table import CommandTableEmulator
from damperlab.sim.emulators.line import Line
from damperlab.sim.emulators.rmc import RmcEmulator
from support import make_campaign, sine

DRIVERS = {"rmc75": (Rmc75, RmcEmulator), "command-table": (CommandTable, CommandTableEmulator)}


@pytest.fixture(autouse=True)
def quick_lines(monkeypatch):
    """Where it is imported: no wait for stale bytes on opening, nor pyserial's pause on closing a socket."""
    monkeypatch.setattr(Transport.drain, "__defaults__", (0.002,))
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda seconds: None))


def campaign_for(folder, name, steps=None, rig=None, **settings):
    changes = {"actuator": documented(name, **settings), "daq.driver": "nidaqmx", **(rig or {})}
    return make_campaign(folder, steps or [sine()], changes)


def hardware_for(folder, name, speed=math.inf, **settings):
    campaign_for(folder, name, **settings)
    return load_rig(folder / "rig.toml").hardware(speed=speed)


def on_port(hardware, url):
    settings = hardware.actuator.settings | {"port": url, "parity": "none"}
    return replace(hardware, actuator=hardware.actuator.model_copy(update={"settings": settings}))


class DirectPort:
    """Straight into an emulator. `alter(sent, reply)` gives what comes back."""

    def __init__(self, bench, device):
        self._bench, self._device, self._reply = bench, device, b""
        self.alter = lambda sent, reply: reply

    def write(self, data):
        with self._bench.changed:
            self._bench.wait(len(data) * self._device.seconds_per_byte)
            reply = self._device.receive(data)
        self._reply += self.alter(data, reply)

    def read(self, size=1):
        part, self._reply = self._reply[:size], self._reply[size:]
        return part

    def close(self):
        pass


@dataclass
class Wired:
    bench: Bench
    device: object
    line: object
    driver: object

    def run(self, seconds=30.0, until_done=True):
        """Times and positions, until the driver is no longer busy."""
        track, end = [], self.bench.now + seconds
        while self.bench.now < end and (self.driver.busy or not until_done):
            self.bench.wait(0.01)
            track.append((self.bench.now, self.bench.signal("actuator_displacement")))
            self.driver.poll(self.bench.now)
        return np.array(track).T


def is_at_rest(bench):
    positions = []
    for _ in range(10):
        bench.wait(0.023)
        positions.append(bench.signal("actuator_displacement"))
    return np.ptp(positions) < 1e-5


@contextlib.contextmanager
def wired(folder, name, over="direct", prepare=lambda device: None, **settings):
    hardware = hardware_for(folder, name, **settings)
    driver_type, emulator_type = DRIVERS[name]
    bench = Bench(hardware, real_time=False)
    prepare(device := emulator_type(bench))
    with contextlib.ExitStack() as stack:
        if over == "direct":
            driver = driver_type(hardware, None, line := DirectPort(bench, device))
        else:
            stack.callback((line := Line(bench, device, pty=over == "pty")).close)
            driver = driver_type(on_port(hardware, line.url), None)
        try:
            yield Wired(bench, device, line, driver)
        finally:
            with contextlib.suppress(HardwareError):
                driver.close()
