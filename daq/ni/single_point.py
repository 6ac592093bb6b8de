"""Hardware-timed single-point input and output, for a hybrid rig. See docs/reference/ni-daq.md.

CompactDAQ modules, USB cards and filters that delay a channel by more than a sample are refused. The highest rate
through a gRPC server allows four calls of 1.2 ms for each sample. The delays between channels are stored as
`delays_left_s`.

The card keeps only its newest sample. The driver counts the elapsed clock edges from both the card's counter and the
computer's clock, and takes the larger count. Without the counter, a read that is more than three quarters of a period
late counts as a miss. A missed sample has a `lateness` of at least one period. A command goes out at the next clock
edge, so one that is written after its edge counts as a missed deadline too.

The loop's process serves the interlock. A thread there feeds the watchdog once for each 50 ms of samples.

- On closing, or after a failed read while the clock runs, the output brakes at `max_acceleration`. If reads keep
  failing, the computer's clock times the braking. An output that has stood still for a sample stays where it is.
- If the clock stops or a write fails, the output freezes at its last value.
- If the device or the server is lost, the stop is reported as UNCONFIRMED.
"""

import math
import re
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType
from nidaqmx.errors import DaqError, Error

from ...signals import HardwareError, InputError
from ...signals.arrays import Array
from ..hardware import Hardware
from ..interfaces import OutputLine
from .analog_in import KEEP_ALIVE_SECONDS, NiAnalogIn
from .analog_out import NiAnalogOut
from .channels import filter_delay
from .devices import SINGLE_POINT_REMEDY
from .errors import READ_TIMEOUT, NiError, explain, is_unreachable
from .settings import device_of, input_settings, output_settings

_CALL_SECONDS = 1.2e-3
"""The time that one gRPC call takes on loopback, in s."""
_CALLS_A_SAMPLE = 4
"""The calls for one sample: the read, the count of samples, the write, and one on the digital lines."""
_EARLY = 0.25
"""How much sooner than usual a read may return, as a share of a period."""
_LATER, _SOONER = 2e-4, 2e-3
"""How fast the edges may seem to drift. More than two crystals differ, and too little for a stall to pass as drift."""
_WRITE_TIMEOUT = 0.05
_EDGE_TIMEOUT = 0.05
"""How long, in s, a brake waits for an overdue edge before it takes the clock to have stopped."""


def check_single_point(hardware: Hardware) -> None:
    """Raise `InputError` if the rig file alone shows that the devices cannot work a sample at a time."""
    source, settings = hardware.source, input_settings(hardware)
    for name, sensor in hardware.sensors.items():
        if sensor.is_incremental:
            raise InputError(
                f"{source}: channels.{name}: a hybrid loop cannot read an encoder, since its count could belong to "
                "another sample than the analog inputs. Use an analog position sensor on this rig."
            )
    used = {f"channels.{name}.input": sensor.input for name, sensor in hardware.sensors.items()}
    used["actuator.settings.output"] = output_settings(hardware).output
    for key, terminal in used.items():
        if re.fullmatch(r"cDAQ.*Mod\d+", device_of(terminal), re.IGNORECASE):
            raise InputError(
                f"{source}: {key}: {terminal} is in a CompactDAQ chassis, which moves samples only in blocks. "
                f"A hybrid rig needs hardware-timed single-point I/O. {SINGLE_POINT_REMEDY}"
            )
    fastest = int(1 / (_CALLS_A_SAMPLE * _CALL_SECONDS))
    if settings.server and not hardware.emulated and hardware.daq.rate > fastest:
        raise InputError(
            f"{source}: daq.settings.server: a sample takes {_CALLS_A_SAMPLE} calls of about {_CALL_SECONDS * 1e3:g} "
            f"ms to a gRPC server, so a hybrid loop cannot keep {hardware.daq.rate:g} Hz. Run DamperLab on the "
            f"computer that holds the card and remove 'server', or lower daq.rate to {fastest} Hz or less."
        )


class SampleCount:
    """The number of the sample that a read gave, since the card keeps only its newest and loses others silently.

    It goes by the card's own count or by the computer's clock, whichever is further on.
    """

    def __init__(self, rate: float, first_edge: float | None) -> None:
        """Take the rate in Hz, and the computer's time of the first edge, or None to leave that clock unused."""
        self._rate, self._origin = rate, first_edge
        self._reads = 0
        self.clocked = 0
        """The number of samples up to and including the one last read."""

    def note_read(self, now: float, counted_by_card: int) -> None:
        """Note a read that returned at the computer's time `now`, in s."""
        self._reads += 1
        self.clocked = max(self.clocked, self._reads, counted_by_card)
        if self._origin is not None:
            periods = (now - self._origin) * self._rate
            self.clocked = max(self.clocked, math.floor(periods + _EARLY) + 1)
            self._origin += min(max(periods - (self.clocked - 1), -_SOONER), _LATER) / self._rate

    def time_of(self, sample: int) -> float | None:
        """Give the computer's time in s at which a sample, counted from 1, is due. None if that clock is unused."""
        return None if self._origin is None else self._origin + (sample - 1) / self._rate

    def lateness(self, sample: int, now: float) -> float:
        """Give the lateness in s of a sample, counted from 1. For a missed sample it is at least a period."""
        missed = (self.clocked - sample) * (1 + 1e-9) / self._rate
        return missed if self._origin is None else max(missed, now - self._origin - (sample - 1) / self._rate)


class PointInput(NiAnalogIn):
    """The input task in hardware-timed single-point mode."""

    def _set_timing(self) -> None:
        self.task.timing.cfg_samp_clk_timing(self._hardware.daq.rate, sample_mode=AcquisitionType.HW_TIMED_SINGLE_POINT)
        self.rate = self.task.timing.samp_clk_rate
        self._has_count = True

    def _delays_to_remove(self, channels: dict[str, Any]) -> dict[str, float]:
        """Remove no delay, since aligning needs later samples and the loop cannot wait for them."""
        for name, sensor in self._hardware.sensors.items():
            device = self.device(sensor.input)
            if (delay := filter_delay(device, channels[name], self.rate) or 0.0) * self.rate > 1:
                raise HardwareError(
                    f"The filter of {device.name} ({device.product}) makes {name} {delay * 1e3:.3g} ms late, "
                    f"which a hybrid loop cannot remove. {SINGLE_POINT_REMEDY}"
                )
        delays = self.details["delays_left_s"] = self._find_delays(channels)
        first, last = min(delays, key=delays.__getitem__), max(delays, key=delays.__getitem__)
        if spread := delays[last] - delays[first]:
            self.notices.append(
                f"{last} lags {first} by {spread * 1e3:.3g} ms, or {360 * 10 * spread:.2g} degrees at 10 Hz. "
                "A hybrid loop cannot remove that, and it stays in the data."
            )
        return dict.fromkeys(channels, 0.0)

    def read_point(self, sample: Array) -> None:
        """Read the newest sample, or wait for the next if that has been read, into a plain float64 array."""
        if self._failure is not None:
            raise self._failure
        try:
            self._reader.read_one_sample(sample, 1 / self.rate + self._settings.timeout)  # pyright: ignore[reportArgumentType]
        except Error as error:
            self._failure = explain(error, "reading the input", self.connection.server)
            raise self._failure from error

    def await_edge(self) -> None:
        """Wait for an edge of the clock by reading a sample and dropping it. This is tried even after a failure."""
        sample = np.empty(len(self._hardware.sensors))
        with self.connection.doing("waiting for the sample clock"):
            self._reader.read_one_sample(sample, 1 / self.rate + _EDGE_TIMEOUT)  # pyright: ignore[reportArgumentType]

    def samples_clocked(self) -> int:
        """Give the card's own count of samples, or zero if it keeps none in this mode."""
        if not self._has_count:
            return 0
        with self.connection.doing("counting the samples"), suppress(DaqError):  # A lost card fails the next read too.
            return self.task.in_stream.total_samp_per_chan_acquired
        self._has_count = False
        return 0

    def _read_raw(self, count: int) -> Array:
        samples = np.empty((count, len(self._hardware.sensors)))
        for sample in samples:
            self.read_point(sample)
        return samples.T

    def feed_watchdog(self) -> None:
        """Reset the watchdog's timer. A failure comes out of the next read."""
        try:
            self.lines.keep_alive()
        except HardwareError as error:
            self._failure = self._failure or error


class PointOutput(NiAnalogOut):
    """The output task in single-point mode. The level last written goes out at the next edge of the input's clock."""

    def __init__(self, hardware: Hardware, acquisition: PointInput) -> None:
        super().__init__(hardware, acquisition)
        self._point_input, self._sample = acquisition, np.empty(len(hardware.sensors))
        self._position = self._command = self.position()
        """The position last written and the one last asked for, in m. They differ only after missed samples."""
        self.travel = 0.0
        """The distance in m that the output moves with the level last written."""
        self._writer.auto_start = False

    def _set_timing(self, clock: str) -> None:
        self._task.timing.cfg_samp_clk_timing(self._rate, clock, sample_mode=AcquisitionType.HW_TIMED_SINGLE_POINT)

    def arm(self) -> None:
        """Start the output ahead of the input, so that the first edge finds the level at which the actuator stands."""
        with self._connection.doing("arming the output"):
            self._task.start()
        self._armed = True
        self._move(0.0)

    def write_point(self, position: float) -> None:
        """Command a position in m. After missed samples, catch up with it as fast as the actuator's limits allow."""
        if not math.isfinite(position):
            raise HardwareError("A set point is not a number, so it was not sent. Check the step's structure.")
        behind = self._command - self._position
        gain = math.copysign(self._fastest_approach(abs(behind)), behind)
        travel, self._command = position - self._command + gain, position
        self._move(travel)

    def miss_point(self, position: float) -> None:
        """Note a command in m whose edge has passed. The output has stood still meanwhile."""
        self._command, self.travel = position, 0.0

    def brake_one_sample(self) -> None:
        """Write the next level of a stop at `max_acceleration`."""
        self._move(0.0)

    def _fastest_approach(self, distance: float) -> float:
        """Give the longest travel in one sample, in m, after which braking still ends within this distance."""
        change, distance = self._spec.max_acceleration / self._rate**2, max(distance, 0.0)
        braking_samples = math.floor((math.sqrt(1 + 8 * distance / change) - 1) / 2)
        return distance / (braking_samples + 1) + change * braking_samples / 2

    def _move(self, travel: float) -> None:
        """Write the next level, as near to this travel in m as speed, stroke and acceleration allow."""
        spec, settings = self._spec, self._settings
        room = spec.stroke - math.copysign(1.0, travel) * self._position
        most, change = (
            min(spec.max_speed / self._rate, self._fastest_approach(room)),
            spec.max_acceleration / self._rate**2,
        )
        travel = min(max(travel, -most), most)
        travel = min(max(travel, self.travel - change), self.travel + change)
        level = settings.centre + settings.sensitivity * (self._position + travel)
        self.travel = 0.0  # If the write fails, the output is frozen.
        with self._connection.doing("writing the output"):
            self._writer.write_one_sample(min(max(level, -settings.range), settings.range), _WRITE_TIMEOUT)
        self._position, self.travel = self._position + travel, travel

    def halt(self) -> None:
        """Do nothing: a brake needs the input's clock, so `NiSinglePoint` carries it out."""

    def _play_out(self) -> None:
        """Wait for the edge that puts out the last level, and end the task."""
        try:
            self._point_input.read_point(self._sample)
        except HardwareError as error:
            if is_unreachable(error):
                raise
        finally:
            self._connection.discard(self._task)


def _clock_is_lost(error: HardwareError) -> bool:
    return isinstance(error, NiError) and (error.unreachable or error.status == READ_TIMEOUT)


class NiSinglePoint:
    """NI's `SinglePoint`. It gives one sample for each edge, and missed ones are interpolated and marked late."""

    line_keys = ("running", "active_low")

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
        self._wrote_late = False
        # Over a network, one more call a sample would cost more time than the computer's clock can be wrong by.
        self._counts_after_writing = hardware.emulated or not input_settings(hardware).server
        self._feed_is_due = threading.Event()
        self._closing = self._has_ended = False
        self._feeder = threading.Thread(target=self._feed_when_due, name="ni-watchdog", daemon=True)

    @property
    def input(self) -> PointInput:
        """The input task, whose connection the named outputs share."""
        return self._input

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
            try:
                self._input.read_point(self._newest)
                count.note_read(time.perf_counter(), self._input.samples_clocked())
            except HardwareError as error:
                if _clock_is_lost(error):
                    self._has_ended = True
                with suppress(HardwareError):  # The failed read is the cause to report.
                    self._come_to_rest()
                raise
        if self._given and count.clocked > self._given + 1:
            self._last_given += (self._newest - self._last_given) / (count.clocked - self._given)
        else:
            self._last_given[:] = self._newest
        raw[:] = self._last_given
        self._given += 1
        self._keep_alive()
        lateness, wrote_late, self._wrote_late = (
            count.lateness(self._given, time.perf_counter()),
            self._wrote_late,
            False,
        )
        return max(lateness, (1 + 1e-9) / self.rate) if wrote_late else lateness

    def write(self, position: float) -> None:
        if self._has_ended:
            return
        if self._given >= self._count.clocked:
            self._output.write_point(position)
            self._wrote_late = self._edge_has_passed()
        else:
            self._output.miss_point(position)

    def _edge_has_passed(self) -> bool:
        """Tell whether the edge that should put out the level just written has come already."""
        due = self._count.time_of(self._given + 1)
        if due is not None and time.perf_counter() >= due:
            return True
        return self._counts_after_writing and self._input.samples_clocked() > self._given

    def _come_to_rest(self) -> None:
        """Brake the output, a level for each edge, and take no more commands. Once it has stood still, it stays."""
        if self._has_ended:
            return
        self._has_ended, edge = True, self._given + 1
        while self._output.travel and self._await_edge(edge):
            self._output.brake_one_sample()
            edge += 1

    def _await_edge(self, edge: int) -> bool:
        """Wait for this edge, counted from 1. Tell whether it came, and no later one has."""
        count = self._count
        while count.clocked < edge:
            try:
                self._input.await_edge()
            except HardwareError as error:
                due = count.time_of(edge)
                if due is None or _clock_is_lost(error):
                    return False
                # The input refuses every read, but its clock may run on. If it does not, these levels never go out.
                while time.perf_counter() < due + _EARLY / self.rate:
                    time.sleep(0)
            count.note_read(time.perf_counter(), self._input.samples_clocked())
        return count.clocked == edge

    def _keep_alive(self) -> None:
        """Have the watchdog fed when that is due. The loop does not wait for the call."""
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
        with suppress(HardwareError):  # A lost device fails the closing of the output too, which reports it.
            self._come_to_rest()
        self._closing = True
        self._feed_is_due.set()
        if self._feeder.is_alive():
            self._feeder.join()
        try:
            self._output.close()
        finally:
            self._input.close()
