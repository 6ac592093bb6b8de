"""The emulator's devices as they are wired to the bench, and the faults that they can be given."""

import math
from collections.abc import Callable

import numpy as np

from ....daq.ni.named_output import wiring_of
from ....daq.ni.settings import DRIVER, device_of, input_settings, output_settings
from ....signals.arrays import Array
from ...core.bench import Bench
from .external_controller import ExternalController
from .products import DaqmxFailure, Device, devices_for
from .tasks import Task


class NiDevices:
    """The state of the emulated NI devices. While a real-time bench runs, hold `bench.changed` or use `at`."""

    def __init__(self, bench: Bench) -> None:
        hardware = bench.hardware
        self.bench, self.settings, self.present = bench, input_settings(hardware), devices_for(hardware)
        self.output = output_settings(hardware) if hardware.actuator and hardware.actuator.driver == DRIVER else None
        self.level = self.output.centre if self.output else 0.0
        """The analog output, in V."""
        self.named = {
            name: wiring_of(hardware, name) for name, spec in hardware.outputs.items() if spec.driver == DRIVER
        }
        """The wiring of each named output that is on an analog output."""
        self.tasks: dict[str, Task] = {}
        self.lines = {line.lower(): key for key, line in hardware.daq.lines.wired.items()}
        self.active_low = hardware.daq.lines.active_low
        """The lines that the rig's wiring takes as active when they are low."""
        self.levels: dict[str, bool] = {}
        """The level of each output line that has been driven, by terminal. True is high."""
        self.controller = ExternalController(hardware) if self.output else None
        self.counter_preset = 0
        """The value from which the counters start, to test their roll-over."""
        self.watchdog_expired = False
        self.watchdog_expiries = 0
        self.needs_every_expiry_state = False
        """Whether a watchdog must be given a state for every output line of a device."""
        self.driver_version = (24, 5, 0)
        self.commit_seconds = 0.0
        """How long an input task takes to commit, as with a slow module."""
        self.bias_decay = 1 / (2 * math.pi * 0.5)
        """The time constant in s of an IEPE input's AC coupling."""
        self.warnings: dict[str, int] = {}
        """The warning code that the next call of each name gets."""
        self.unplugged = False
        self.held_by_another_program = False
        self.write_limit: int | None = None
        """The most samples that one write takes."""
        self.host_stall = 0.0
        """The next read comes this many seconds late."""
        self.shunt_gain = 1.0
        """What a shunt calibration finds."""
        self.failures: dict[str, int] = {}
        """The error code that the next call of each name gets."""
        self._scheduled: list[tuple[float, Callable[[], object]]] = []
        with bench.changed:
            bench.listeners.append(self._advance)
            bench.rig.needed_lines.discard("running")  # That line goes to the controller.
            if self.output:
                bench.command = self._command

    def at(self, moment: float, action: Callable[[], object]) -> None:
        """Run an action when the bench's clock reaches this time, in s."""
        with self.bench.changed:
            self._scheduled.append((moment, action))

    def stop_input_clock(self, code: int = 0) -> None:
        """Stop the input's clock with an error code. Without one, the input falls silent and reads time out."""
        for task in self.running("ai"):
            task.clock_stopped, task.error = self.bench.now, code

    def unplug(self) -> None:
        """Unplug the devices, so that the output freezes and the lines go low."""
        self.unplugged = True
        for task in self.tasks.values():
            task.error = -88709
        self.bench.rig.lines.update(enable=False, release=False, running=False)

    def drive(self, terminal: str, is_high: bool) -> None:
        """Put a level on a digital line."""
        self.levels[terminal] = is_high
        if (key := self.lines.get(terminal)) not in (None, "interlock"):
            self.bench.rig.lines[key] = is_high != (key in self.active_low)

    def put_out(self, terminal: str, volts: float) -> None:
        """Put a level on an analog output that is written on demand."""
        for name, wiring in self.named.items():
            if wiring.settings.output.lower() == terminal:
                self.bench.rig.set_output(name, wiring.value(volts))

    def read_back(self, terminal: str) -> float:
        """Give the level in V of the named output that this input is wired to, or else zero."""
        for name, wiring in self.named.items():
            internal = wiring.settings.output.replace("/", "/_") + "_vs_aognd"
            if terminal in (internal.lower(), (wiring.settings.readback or "").lower()):
                return wiring.volts(self.bench.rig.outputs[name])
        return 0.0

    def find(self, terminal: str) -> Device:
        if device := self.present.get(device_of(terminal).lower()):
            return device
        raise DaqmxFailure(-200220)

    def running(self, kind: str) -> list[Task]:
        return [task for task in self.tasks.values() if task.kind == kind and task.running]

    def reserve(self, task: Task) -> None:
        others = [other for other in self.tasks.values() if other is not task and (other.reserved or other.running)]
        if self.held_by_another_program or any(_resources(task) & _resources(other) for other in others):
            raise DaqmxFailure(-50103)
        for other in others:
            if task.kind == "watchdog" and _chassis(task) & _chassis(other):
                raise DaqmxFailure(-201477)
            if _lines_conflict(task, other):
                raise DaqmxFailure(-201133)

    def commit(self, task: Task) -> None:
        """Program the devices for a task, unless that has been done."""
        self.reserve(task)
        if task.kind == "ai" and not task.committed:
            self.bench.wait(self.commit_seconds)
            task.powered_at = self.bench.now
        source = task.clock_source.split("/")[1] if task.clock_source else ""
        for device in (channel.device for channel in task.channels if source and task.kind == "ao"):
            if not device.product.follows_clock:
                raise DaqmxFailure(-200414)
            if source != device.host and {device.product.bus, self.find(source).product.bus} != {"PCIE"}:
                raise DaqmxFailure(-89125)

    def _command(self, times: Array) -> Array:
        assert self.output is not None and self.controller is not None
        levels = np.full(times.size, self.level)
        for task in self.running("ao"):
            if task.channels[0].terminal == self.output.output.lower():
                levels = task.generate(times, self.level)
        self.level = float(levels[-1])
        return self.controller.commands(levels, self.bench.rig.lines["running"])

    def _advance(self) -> None:
        now = self.bench.now
        for task in self.running("ai"):
            task.acquire(self.bench, self.level)
        for task in self.running("ci"):
            task.latch(self.bench, self.counter_preset)
        for task in self.running("watchdog"):
            # A thread that feeds the watchdog by the computer's clock cannot keep up with simulated time.
            if not (self.bench.real_time or self.running("ai") or any(self.bench.rig.lines.values())):
                task.began = now
            if task.began is not None and now > task.began + task.timeout:
                self.watchdog_expiries += not self.watchdog_expired
                self.watchdog_expired = True
                for channel in task.channels:
                    self.drive(channel.terminal, channel.request)
        due = [action for moment, action in self._scheduled if moment <= now]
        self._scheduled = [entry for entry in self._scheduled if entry[0] > now]
        for action in due:
            action()


def _chassis(task: Task) -> set[str]:
    return {channel.device.chassis for channel in task.channels} - {""}


def _lines_conflict(task: Task, other: Task) -> bool:
    """Tell whether a task needs a change of direction that a module such as the NI 9401 cannot make."""
    if not {task.kind, other.kind} <= {"di", "do"}:
        return False
    ours, theirs = task.channels[0], other.channels[0]
    if ours.device is not theirs.device or not (size := ours.device.product.lines_in_group):
        return False
    groups = {int(channel.terminal.rpartition("line")[2]) // size for channel in (ours, theirs)}
    return (other.running and not task.reserved) or (task.kind != other.kind and len(groups) == 1)


def _resources(task: Task) -> set[tuple[str, str]]:
    """Give what a task occupies. A device runs one timed analog task of each direction, and one on each line."""
    if task.kind == "ao":
        timed = {("ao", c.device.name) for c in task.channels if task.mode is not None}
        return timed | {("ao", c.terminal) for c in task.channels}
    return {(task.kind, c.device.name if task.kind in ("ai", "ao") else c.terminal) for c in task.channels}
