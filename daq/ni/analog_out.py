"""An analog output as the position command of an actuator's own servo loop. See docs/reference/ni-daq.md.

The output runs on the input's sample clock and never regenerates. That rules out the unbuffered USB-6008 and 6009, and
the USB-6001 to 6003 and delta-sigma outputs, which are inferred to take no other clock. Opening is refused if there is
neither a readback nor an absolute position sensor.

After a failed read, or on closing in mid-motion, the output brakes at `max_acceleration`, or harder if the stroke would
end first. Closing waits for that by the count of generated samples, which is assumed to be exact. If the device or the
server is lost, the stop is reported as UNCONFIRMED. The watchdog leaves the output alone, since a fixed level would be
a jump.

An output at rest is restarted after an underflow, unless a motion fell due or the watchdog dropped an active line. The
run then stores `output_restarts` and `output_timing_uncertainty_s`. A lag of the input's count of samples adds to that
uncertainty.
"""

import math
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ...signals import HardwareError
from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from ..hardware import Hardware
from ..interfaces import Acquisition, Capabilities, unconfirmed_stop
from .analog_in import NiAnalogIn
from .errors import UNDERFLOW, WRITE_TIMEOUT, NiError, is_unreachable
from .settings import USUAL_QUEUE, OutputSettings, output_settings, position_channel

_SPARE_SECONDS = 0.5
_HOLD_SECONDS = 0.1
_MARGIN = "least_output_margin_s"
_WRITE_TIMEOUT = 0.05
_FRUITLESS_WRITES = 3
_POLL_SECONDS = 0.005
_FRUITLESS_POLLS = 30
_USUAL_TOLERANCE = 0.02
"""How far the output and the position sensor may disagree, as a share of the stroke."""
_READBACK_RATE = 5000.0
_READBACK_SAMPLES = 500
"""Enough samples for whole cycles of mains hum, at 50 and at 60 Hz."""
_READBACK_TIMEOUT = 2.0


class NiAnalogOut:
    """The `nidaqmx` actuator driver. The output runs on the input's sample clock, so the two cannot drift apart."""

    settings_table = OutputSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition | NiAnalogIn) -> None:
        assert isinstance(acquisition, NiAnalogIn) and hardware.actuator is not None
        self._input, self._connection, self._rate = acquisition, acquisition.connection, acquisition.rate
        self._spec, self._settings = hardware.actuator, output_settings(hardware)
        # The input is handed over late by its latency, so that much of the lead has already been played.
        self.lead = max(self._settings.queue, 2 / self._rate) + acquisition.latency
        self._start_level = _starting_level(hardware, self._settings, acquisition)
        acquisition.details["output_start_v"] = self._start_level
        acquisition.settle()
        if self._settings.queue > USUAL_QUEUE:
            words = (
                "With this actuator.settings.queue, a stop begins up to {queue} late, also at a limit or the interlock."
            )
            acquisition.notices.append(Text(words, "long-queue", queue=Quantity(self._settings.queue, "s")))
        longest_brake = 2 * math.sqrt(self._spec.stroke / self._spec.max_acceleration)  # It crosses the whole stroke.
        self._capacity = math.ceil((self.lead + longest_brake + _SPARE_SECONDS) * self._rate)
        self._recent: Array = np.full(2, self._start_level)
        """The last two levels that the device accepted, in V."""
        self._written = self._motion_end = 0
        self._catching_up = round(_HOLD_SECONDS / 2 * self._rate) if hardware.daq.lines.running else 0
        """The samples at rest that closing waits for, so that the actuator arrives before the running line drops."""
        """These and the other counts of samples run from the input's first sample."""
        self._task_start = self._surely_played = 0
        self._written_ahead = 0
        """The set points to come for which a restart has already queued the held level."""
        self._armed = self._halted = self._closed = False
        self._failure: HardwareError | None = None
        self._underflow: HardwareError
        """The error after which the output was last restarted."""
        with self._connection.doing(f"setting up the output {self._settings.output}"):
            self._task, self._writer = self._open()
            self._set_timing(acquisition.task.timing.samp_clk_term)

    def _set_timing(self, clock: str) -> None:
        from nidaqmx.constants import AcquisitionType, RegenerationMode

        self._task.timing.cfg_samp_clk_timing(self._rate, clock, sample_mode=AcquisitionType.CONTINUOUS)
        self._task.triggers.start_trigger.cfg_dig_edge_start_trig(self._input.task.triggers.start_trigger.term)
        self._task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        self._task.out_stream.output_buf_size = self._capacity

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        return Capabilities(setpoints=True, lead=output_settings(hardware).queue)

    @classmethod
    def park_position(cls, hardware: Hardware) -> float | None:
        """Give the position in m that `safe_level` commands, or None without that key."""
        settings = output_settings(hardware)
        return None if settings.safe_level is None else (settings.safe_level - settings.centre) / settings.sensitivity

    def _open(self) -> tuple[Any, Any]:
        from nidaqmx.stream_writers import AnalogSingleChannelWriter

        task, reach = self._connection.task("output"), self._settings.range
        task.ao_channels.add_ao_voltage_chan(self._settings.output, min_val=-reach, max_val=reach)
        writer = AnalogSingleChannelWriter(task.out_stream)
        writer.verify_array_shape = False  # It costs a call each time.
        return task, writer

    def position(self) -> float:
        return (self._start_level - self._settings.centre) / self._settings.sensitivity

    def write(self, setpoints: Array) -> None:
        self.poll(0.0)
        if self._halted:
            return
        if not np.isfinite(setpoints).all():
            raise HardwareError("A set point is not a number, so it was not sent. Check the step's waveform.")
        levels = self._settings.centre + self._settings.sensitivity * setpoints
        levels = np.clip(levels, -self._settings.range, self._settings.range).astype(np.float64)
        try:
            self._stream(levels)
        except HardwareError as error:
            self._failure = error
            raise
        if not self._armed:
            with self._connection.doing("arming the output"):
                self._task.start()
            self._armed = True

    def _stream(self, levels: Array) -> None:
        """Queue levels and note the margin. An underflow is made good if the output had only to stand still."""
        held, queued = self._recent[-1], self._written
        if self._written_ahead:
            passed, levels = levels[: self._written_ahead], levels[self._written_ahead :]
            self._written_ahead -= passed.size
            if (passed != held).any():
                raise self._underflow
        if not levels.size:
            return
        try:
            self._send(levels)
        except NiError as error:
            if error.status not in UNDERFLOW:
                raise
            self._input.note_least(_MARGIN, 0.0)
            if self._motion_end > self._surely_played or (levels != held).any():
                raise
            self._underflow = error
            self._restart(queued + levels.size)
        else:
            if self._input.started:
                self._note_margin(queued)

    def _note_margin(self, queued: int) -> None:
        """Note how much of the queue was left when a write, made after `queued` samples, had ended."""
        acquired = self._input.samples_acquired()
        self._surely_played = min(acquired, queued)
        self._input.note_least(_MARGIN, max(queued - acquired, 0) / self._rate)

    def _restart(self, given: int) -> None:
        """Start the output again at its held level, on the running input's clock. `given` counts the set points."""
        from nidaqmx.constants import TaskMode
        from nidaqmx.errors import DaqError

        count, details = math.ceil(self.lead * self._rate), self._input.details
        with self._connection.doing("restarting the output"):
            with suppress(DaqError):  # Stopping may report the underflow once more.
                self._task.stop()
            self._task.triggers.start_trigger.disable_start_trig()
            self._send(np.full(count, self._recent[-1]))
            self._task.control(TaskMode.TASK_COMMIT)
            before = self._input.samples_acquired()
            self._task.start()
        self._task_start = self._input.samples_acquired()
        self._written = self._task_start + count
        self._send(np.full(max(given - self._written, 0), self._recent[-1]))
        self._written_ahead = self._written - given
        details["output_restarts"] = details.get("output_restarts", 0) + 1
        details["output_timing_uncertainty_s"] = (self._task_start - before + 1) / self._rate
        if details["output_restarts"] == 1:
            self._input.notices.append(
                "The computer stalled for longer than the output's queue. The rig stood still, so the output was "
                "restarted. Such a stall in motion would abort: close other programs, or raise actuator.settings.queue."
            )

    def _send(self, levels: Array) -> None:
        from nidaqmx.errors import DaqWriteError

        levels = np.ascontiguousarray(np.clip(levels, -self._settings.range, self._settings.range), dtype=np.float64)
        fruitless = 0
        with self._connection.doing("writing the output"):
            while levels.size:
                try:
                    taken = self._writer.write_many_sample(levels, _WRITE_TIMEOUT)
                except DaqWriteError as error:
                    taken = max(error.samps_per_chan_written, 0)
                    fruitless += not taken
                    if error.error_code != WRITE_TIMEOUT or fruitless >= _FRUITLESS_WRITES:
                        self._note(levels[:taken])
                        raise
                    self._input.details["partial_writes"] = self._input.details.get("partial_writes", 0) + 1
                self._note(levels[:taken])
                levels = levels[taken:]

    def _note(self, accepted: Array) -> None:
        changes = np.flatnonzero(np.diff(accepted, prepend=self._recent[-1]))
        if changes.size:
            self._motion_end = self._written + int(changes[-1]) + 1
        self._written += accepted.size
        self._recent = np.concatenate((self._recent, accepted[-2:]))[-2:]

    def poll(self, now: float) -> None:
        """Raise the failure of an earlier write. Each write reports the device's faults, so nothing is asked."""
        if self._failure is not None:
            raise self._failure

    def halt(self) -> None:
        """Queue a brake after what is queued. Stopping the task would stop the actuator dead."""
        if self._halted:
            return
        self._halted = True
        if self._armed and self._failure is None:
            with suppress(HardwareError):
                self._send(self._brake())

    def _brake(self) -> Array:
        scale, centre = abs(self._settings.sensitivity), self._settings.centre
        level, slope = self._recent[-1], (self._recent[-1] - self._recent[-2]) * self._rate
        reach = max(scale * self._spec.stroke, abs(level - centre))
        room = reach - math.copysign(1.0, slope) * (level - centre)
        # Only the end of the stroke makes it brake harder than max_acceleration.
        duration = slope and min(abs(slope) / (scale * self._spec.max_acceleration), 2 * room / abs(slope))
        times = np.arange(1, math.ceil((duration + _HOLD_SECONDS) * self._rate) + 2) / self._rate
        times = np.minimum(times, duration)
        levels = level + slope * times * (1 - times / (2 * duration or 1.0))
        return np.clip(levels, centre - reach, centre + reach)

    def close(self) -> None:
        """Brake if the output is moving, and leave it at the level where it comes to rest."""
        if self._closed:
            return
        self._closed = True
        if not (self._armed and self._input.started):
            self._connection.discard(self._task)
            return
        try:
            self.halt()
            self._play_out()
        except HardwareError as error:
            reason = f"The output {self._settings.output} could not be brought to rest, and may hold its last value."
            raise unconfirmed_stop(reason if is_unreachable(error) else f"{reason} {error}") from error

    def _play_out(self) -> None:
        """Wait until the queued motion has been played or its clock has stopped, and end the task."""
        played, fruitless = -1, 0
        try:
            with self._connection.doing("waiting for the output to come to rest"):
                while played < self._motion_end + self._catching_up and fruitless < _FRUITLESS_POLLS:
                    if played >= 0:
                        time.sleep(_POLL_SECONDS)
                    before, played = played, self._task_start + self._task.out_stream.total_samp_per_chan_generated
                    with suppress(HardwareError):  # An expiry must not cut the brake short.
                        self._input.lines.keep_alive()
                    fruitless = fruitless + 1 if played == before else 0
        except NiError as error:
            if error.status not in UNDERFLOW:
                raise
        finally:
            self._connection.discard(self._task)


def _starting_level(hardware: Hardware, settings: OutputSettings, acquisition: NiAnalogIn) -> float:
    """Find the level in V that leaves the actuator where it is. An output keeps what the last program left on it.

    Raise `HardwareError` if the level is unknown, or if the output and the position sensor disagree.
    """
    assert hardware.actuator is not None
    stroke, channel = hardware.actuator.stroke, position_channel(hardware, settings)
    tolerance = settings.position_tolerance or _USUAL_TOLERANCE * stroke
    # A controller ignores the output while its running line is inactive, so the level left on it tells nothing.
    is_ignored = bool(hardware.daq.lines.running)
    level = None if is_ignored else read_back(settings.output, settings.readback, settings.range, acquisition)
    measured = None if channel is None else acquisition.read_at_rest(channel)
    if level is None:
        if measured is None:
            raise HardwareError(
                f"Where the actuator stands is unknown, so starting {settings.output} could make it jump. Wire the "
                "output to a spare input and name that as actuator.settings.readback, or give a position_channel."
            )
        level = settings.centre + settings.sensitivity * measured
        if not is_ignored:
            acquisition.notices.append(
                f"{settings.output} cannot be read back, so it starts from the reading of {channel}, and any error in "
                "that sensor's zero becomes a step. To avoid that, wire actuator.settings.readback."
            )
    commanded = (level - settings.centre) / settings.sensitivity
    if not math.isfinite(commanded + (measured or 0.0)):
        raise HardwareError(f"{channel} gives no value, so where the actuator stands is unknown. Check its cable.")
    if measured is not None and abs(commanded - measured) > tolerance:
        raise HardwareError(
            Text(
                "{output} commands {commanded} ({level:.3f} V), but {channel} reads {measured} untared, so the "
                "actuator could jump. Bring it to the command under manual control, or correct the offset of "
                "{channel}, or actuator.settings.centre and sensitivity.",
                "position-mismatch",
                output=settings.output,
                commanded=Quantity(commanded, "m"),
                level=level,
                channel=channel,
                measured=Quantity(measured, "m"),
            )
        )
    if abs(commanded) > stroke:
        message = "The actuator stands at {position}, beyond its stroke. Centre it."
        raise HardwareError(Text(message, "beyond-stroke", position=Quantity(commanded, "m")))
    return level


def read_back(output: str, terminal: str | None, reach: float, acquisition: NiAnalogIn) -> float | None:
    """Measure an output in V, on the input `terminal` or else inside the card. Give None if neither is possible."""
    from nidaqmx.constants import TaskMode
    from nidaqmx.stream_readers import AnalogMultiChannelReader

    device = acquisition.device(output)
    if terminal is None and device.category in ("X_SERIES_DAQ", "M_SERIES_DAQ") and not device.simultaneous:
        terminal = f"{device.name}/_{output.partition('/')[2].lower()}_vs_aognd"
    if not terminal:
        return None
    connection, levels = acquisition.connection, np.empty((1, _READBACK_SAMPLES))
    with connection.doing(f"reading the output back on {terminal}"):
        acquisition.task.control(TaskMode.TASK_UNRESERVE)  # A card runs one input task at a time.
        task = connection.task("readback")
        try:
            task.ai_channels.add_ai_voltage_chan(terminal, min_val=-reach, max_val=reach)
            task.timing.cfg_samp_clk_timing(_READBACK_RATE, samps_per_chan=_READBACK_SAMPLES)
            task.start()
            AnalogMultiChannelReader(task.in_stream).read_many_sample(levels, _READBACK_SAMPLES, _READBACK_TIMEOUT)
        finally:
            connection.discard(task)
        acquisition.task.control(TaskMode.TASK_COMMIT)
    return float(np.median(levels))
