"""The tasks of the emulated NI server, as they run on the bench's clock."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....signals.arrays import Array
from ...core.bench import Bench
from .products import DaqmxFailure, Device

CONTINUOUS, FINITE, SINGLE_POINT = 10123, 10178, 12522
_SETTLING = 10e-6
_IEPE_BIAS = 10.0


@dataclass
class Channel:
    """One channel of an emulated task."""

    terminal: str
    device: Device
    request: Any
    """The gRPC request that created the channel."""
    row: int | None = None
    """The rig's sensor that is wired to it."""
    reads_output: bool = False
    level: float = 0.0
    """The voltage that it reads if it is wired to neither a sensor nor the actuator's output."""
    conditioner_delay: float = 0.0
    scale: float = 1.0
    ac_coupled: bool = False
    """Whether the input reports AC coupling. Of the high-pass filter, only the decay of an IEPE bias is modelled."""
    bias_decay: float = 0.0
    """The time constant in s with which an IEPE sensor's bias leaves the reading. It is zero for other inputs."""
    null: float = 0.0
    shunt_gain: float = 1.0
    held: tuple[float, float] = (-1.0, 0.0)
    """A slow module's last conversion: its number and its value."""


def counts_at(bench: Bench, channel: Channel, times: Array) -> Array:
    """Give the position of a counter's encoder at these times, in counts from the centre of the stroke."""
    if channel.row is None:
        return np.zeros(times.size)
    return bench.measure(np.tile(times - channel.conditioner_delay, (len(bench.hardware.sensors), 1)))[channel.row]


@dataclass(eq=False)
class Task:
    """An emulated NI-DAQmx task."""

    name: str
    kind: str = ""
    channels: list[Channel] = field(default_factory=list)
    mode: int | None = None
    rate: float = 0.0
    size: int = 0
    """The samples of a finite task."""
    capacity: int = 0
    clock_source: str = ""
    trigger: str = ""
    regenerates: bool = True
    reserved: bool = False
    committed: bool = False
    powered_at: float = 0.0
    """When the inputs' excitation came on. It is assumed to go off whenever the task is no longer committed."""
    running: bool = False
    began: float | None = None
    """When the first sample was clocked."""
    clock_stopped: float = math.inf
    error: int = 0
    done: int = 0
    """The samples converted so far."""
    queue: Array = field(default_factory=lambda: np.empty((1, 0)))
    """The samples that are acquired and unread, or written and not yet generated."""
    last_written: Array = field(default_factory=lambda: np.zeros(1))
    master: "Task | None" = None
    """The task whose clock it follows."""
    timeout: float = 0.0
    """A watchdog's timeout in s."""

    def channel(self, name: str) -> Channel:
        return next(channel for channel in self.channels if channel.terminal == name.lower())

    def terminal(self, signal: str) -> str:
        device = self.channels[0].device
        return f"/{device.chassis or device.name}/ai/{signal}"

    def convert_rate(self, device: Device) -> float:
        """Give the converter's rate in Hz: its fastest plus time to settle, unless the sample rate leaves none."""
        count = sum(channel.device is device for channel in self.channels)
        return max(1 / (1 / device.product.max_rate + _SETTLING), count * self.rate)

    def offsets(self) -> Array:
        """Give the time that each channel's sample shows, in s from the clock's edge."""
        offsets = []
        for index, channel in enumerate(self.channels):
            product, offset = channel.device.product, -channel.conditioner_delay
            if product.delay and not product.removes_delay:
                offset -= product.delay[0] / self.rate + product.delay[1]
            elif product.multiplexed and not product.update_period:
                place = sum(other.device is channel.device for other in self.channels[:index])
                offset += place / self.convert_rate(channel.device)
            offsets.append(offset)
        return np.array(offsets)

    @property
    def readable_after(self) -> float:
        """The time in s from a sample's edge until it can be read."""
        return max(self.offsets().max(), 0.0) + _SETTLING if self.mode == SINGLE_POINT else 1 / self.rate

    def acquire(self, bench: Bench, output_level: float) -> None:
        """Convert the samples that are due."""
        if self.began is None or self.error:
            return
        due = math.floor((min(bench.now, self.clock_stopped) - self.began - self.readable_after) * self.rate + 1e-6) + 1
        due = min(due, self.size) if self.mode == FINITE else due
        if due <= self.done:
            return
        edges = self.began + np.arange(self.done, due) / self.rate
        times = np.tile(edges, (len(bench.hardware.sensors), 1))
        for channel, offset in zip(self.channels, self.offsets(), strict=True):
            if channel.row is not None:
                times[channel.row] += offset
        measured, block = bench.measure(times), np.zeros((len(self.channels), edges.size))
        for values, channel in zip(block, self.channels, strict=True):
            if channel.row is not None:
                values[:] = (measured[channel.row] - channel.null) * channel.scale * channel.shunt_gain
            elif channel.reads_output:
                values[:] = output_level
            else:
                values[:] = channel.level
            if channel.bias_decay:
                bias, most = (
                    _IEPE_BIAS * np.exp((self.powered_at - edges) / channel.bias_decay),
                    channel.request.max_val,
                )
                values[:] = np.clip(values + bias * channel.scale, -most, most)
            if period := channel.device.product.update_period:
                for index, conversion in enumerate(edges // period):
                    if conversion != channel.held[0]:
                        channel.held = conversion, values[index]
                    values[index] = channel.held[1]
        self.done, self.queue = due, np.hstack((self.queue, block))
        if self.mode == SINGLE_POINT:  # Unread samples are lost without a word.
            self.queue = self.queue[:, -1:]
        elif self.queue.shape[1] > self.capacity:
            self.error = -200279

    def latch(self, bench: Bench, preset: int) -> None:
        """Latch a counter's 32 bits at each edge of the clock that it follows. It began at `preset`."""
        clock, channel = self.master, self.channels[0]
        if clock is None or self.began is None or self.error or clock.done <= self.done:
            return
        edges = self.began + np.arange(self.done, clock.done) / clock.rate
        register = (preset + counts_at(bench, channel, edges) - channel.null) % 2**32
        self.done, self.queue = clock.done, np.hstack((self.queue, register[None, :]))
        if self.queue.shape[1] > self.capacity:
            self.error = -200279

    def generate(self, times: Array, level: float) -> Array:
        """Give the output in V at these times, from the level before them. It holds when the queue runs dry."""
        if self.began is None or self.error:
            return np.full(times.size, level)
        clock = self.master or self
        elapsed = np.minimum(times, clock.clock_stopped) - self.began
        clocked = np.ceil(elapsed * clock.rate - 1e-6).astype(int) - self.done
        if self.mode == SINGLE_POINT:  # Each edge puts out what was last written: zero, if nothing was.
            self.done += max(int(clocked[-1]), 0)
            return np.where(clocked > 0, self.last_written[-1], level)
        waiting = self.queue[0]
        if clocked[-1] > waiting.size and self.mode == CONTINUOUS:
            if self.regenerates:
                waiting = np.concatenate(
                    (waiting, np.tile(self.last_written, clocked[-1] // self.last_written.size + 1))
                )
                self.queue = waiting[None, :]
            else:
                self.error = -200290
        clocked = np.clip(clocked, 0, waiting.size)
        self.done, self.queue = self.done + int(clocked[-1]), self.queue[:, clocked[-1] :]
        return np.concatenate(([level], waiting))[clocked]

    def raise_error(self, **counts: int) -> None:
        if self.error:
            raise DaqmxFailure(self.error, **counts)
