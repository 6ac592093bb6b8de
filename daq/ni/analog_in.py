"""Continuous hardware-timed input from NI-DAQmx devices. See docs/reference/ni-daq.md."""

import math
from collections import Counter, deque
from typing import Any

import numpy as np

from ...signals import HardwareError
from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from ..hardware import Hardware
from ..interfaces import OutputLine
from . import settling
from .alignment import Aligner
from .devices import NiDevice, find_devices, mismatches, terminals
from .errors import explain, is_unreachable
from .settings import DRIVER, device_of, input_settings, stall_times

_AT_REST_SECONDS = 0.05
KEEP_ALIVE_SECONDS = 0.05
_SUSPECT_SHUNT_ERROR = 0.05


class NiAnalogIn:
    """The input task of a rig, with its digital lines and with the channels aligned in time."""

    def __init__(self, hardware: Hardware) -> None:
        from .connection import Connection
        from .lines import NiLines

        self._hardware, self._settings = hardware, input_settings(hardware)
        self._analog = {name: sensor for name, sensor in hardware.sensors.items() if not sensor.is_incremental}
        self._watchdog, self._silence = stall_times(hardware)
        self._timeout = self._settings.timeout
        """How long a read waits for overdue samples, in s. The first samples may take longer than the rest."""
        self.details: dict[str, Any] = {}
        self.run_details: dict[str, Any] = {}
        self.started = self._has_settled = False
        self._failure: HardwareError | None = None
        self._since_keep_alive = 0
        self.connection = Connection(self._settings.server, self._settings.timeout)
        self.notices = self.connection.notices
        self.lines = NiLines(self.connection, self._settings.timeout)
        try:
            self.connection.collect_warnings()
            self._open()
        except BaseException:
            self.lines.hand_over()
            self.connection.close()
            raise

    def _open(self) -> None:
        from nidaqmx.constants import TaskMode
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        from .channels import add_input, couple_directly
        from .encoders import NiEncoders

        hardware, settings = self._hardware, self._settings
        self._devices = find_devices(self.connection)
        if problems := mismatches(hardware, self._devices):
            raise HardwareError("\n".join(problems))
        self.lines.open(hardware.daq.lines, self._watchdog, self._devices)
        with self.connection.doing("creating the input task"):
            self.task = task = self.connection.task("input")
        channels = {}
        for name, sensor in self._analog.items():
            with self.connection.doing(f"setting up {name} on {sensor.input}"):
                channels[name] = add_input(task, sensor, settings.channel(name))
        with self.connection.doing("setting up the input"):
            self._set_timing()
            task.in_stream.auto_start = False  # A read would otherwise restart a stopped task, and hide the gap.
            for name, sensor in hardware.sensors.items():
                if sensor.electrical == "voltage":
                    with self.connection.doing(f"setting the coupling of {name}"):
                        couple_directly(channels[name], name)
            self._calibrate_bridges(channels)
            task.control(TaskMode.TASK_COMMIT)  # Starting is then quick, and IEPE current stays on between starts.
            delays = self._delays_to_remove(channels)
        self._encoders = NiEncoders(self.connection, hardware.sensors, settings, task, self.rate)
        self._aligner = Aligner([delay * self.rate for delay in delays.values()])
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # It costs a call each time, and `_read_raw` makes its own buffer.
        self._describe(delays)
        if not hardware.actuator or hardware.actuator.driver != DRIVER:  # An output does this after reading back.
            self.settle()

    def settle(self) -> None:
        """Wait until the IEPE inputs are steady. Call this before an output waits for the trigger.

        Raise `HardwareError` if one of them does not settle.
        """
        sensors = self._hardware.sensors
        rows = {name: row for row, (name, sensor) in enumerate(sensors.items()) if sensor.electrical == "iepe"}
        if self._has_settled or not rows:
            return
        # Short reads, so that the watchdog is fed between them.
        count = math.ceil(KEEP_ALIVE_SECONDS * self.rate)
        reads = 3 * max(round(settling.WINDOW_SECONDS * self.rate / count), 2)
        blocks, unsteady, waited = deque[Array](maxlen=reads), list(rows), 0.0
        with self.connection.doing("waiting for the IEPE inputs to settle"):
            self.task.start()
            while unsteady and waited < settling.LONGEST_WAIT:
                for _ in range(reads // 3):
                    blocks.append(self._read_raw(count))
                    if self._failure:
                        raise self._failure
                    self.lines.keep_alive()
                    waited += count / self.rate
                if len(blocks) == reads:
                    raw = np.hstack(blocks)
                    unsteady = [n for n in rows if not settling.is_steady(raw[rows[n]], sensors[n].raw_range)]
            self.task.stop()
        if unsteady:
            words = (
                "The IEPE input of {channels} has not settled after {waited}, so its zero would be wrong. "
                "Check the sensor, its cable and its 'current', and keep the rig still while the devices open."
            )
            raise HardwareError(Text(words, "not-settled", channels=", ".join(unsteady), waited=Quantity(waited, "s")))
        self._has_settled, self.details["iepe_settling_s"] = True, waited
        words = "Waited {waited} for the IEPE input of {channels} to settle."
        self.notices.append(Text(words, "settled", waited=Quantity(round(waited, 1), "s"), channels=", ".join(rows)))

    def _set_timing(self) -> None:
        from nidaqmx.constants import AcquisitionType

        self.task.timing.cfg_samp_clk_timing(self._hardware.daq.rate, sample_mode=AcquisitionType.CONTINUOUS)
        self.rate: float = self.task.timing.samp_clk_rate
        self.task.in_stream.input_buf_size = math.ceil(self._settings.buffer * self.rate)

    def _delays_to_remove(self, channels: dict[str, Any]) -> dict[str, float]:
        return self._find_delays(channels) if self._settings.align else dict.fromkeys(self._hardware.sensors, 0.0)

    def device(self, terminal: str) -> NiDevice:
        """Give the device that a terminal belongs to."""
        return self._devices[device_of(terminal).lower()]

    @property
    def latency(self) -> float:
        """The time in s by which alignment holds a sample back."""
        return self._aligner.lookahead / self.rate

    def _calibrate_bridges(self, channels: dict[str, Any]) -> None:
        for name, sensor in self._analog.items():
            keys, channel = self._settings.channel(name), channels[name]
            with self.connection.doing(f"calibrating the bridge of {name}"):
                if self._settings.is_nulled(name, sensor):
                    self.task.perform_bridge_offset_nulling_cal(channel.name)
                    self.details.setdefault("nulled", []).append(name)
                if keys.shunt is None:
                    continue
                shunt: dict[str, Any] = {"shunt_resistor_value": keys.shunt, "bridge_resistance": keys.resistance}
                self.task.perform_bridge_shunt_cal(channel.name, **shunt)
                gain = self.details.setdefault("shunt_gain", {})[name] = channel.ai_bridge_shunt_cal_gain_adjust
            if abs(gain - 1) > _SUSPECT_SHUNT_ERROR:
                self.notices.append(
                    f"The shunt calibration changed the gain of {name} by {gain - 1:+.1%}. "
                    "Check its leads, 'shunt' and 'resistance'."
                )

    def _find_delays(self, channels: dict[str, Any]) -> dict[str, float]:
        """Give each channel's delay in s. A channel that is converted after the clock's edge has a negative one."""
        from .channels import filter_delay
        from .connection import optional

        delays, scanned = {}, Counter[str]()
        several = len({self.device(sensor.input) for sensor in self._analog.values()}) > 1
        for name, sensor in self._hardware.sensors.items():
            device, delays[name] = self.device(sensor.input), self._settings.channel(name).delay
            if sensor.is_incremental:
                continue  # A counter is latched at the clock's edge.
            place = scanned[device.name]
            scanned[device.name] += 1
            if sensor.electrical == "thermocouple" and device.chassis:
                continue  # It repeats its last value, so it has no fixed delay.
            delay = filter_delay(device, channels[name], self.rate)
            if delay is None and not delays[name]:
                self.notices.append(
                    f"The filter delay of {device.name} ({device.product}) is unknown, so {name} may be out of phase. "
                    f"Give the data sheet's input delay at {self.rate:.6g} Hz as daq.settings.channels.{name}.delay."
                )
            delays[name] += delay or 0.0
            if place and not device.simultaneous:
                timing: Any = self.task.timing
                if convert_rate := optional(timing[device.name] if several else timing, "ai_conv_rate", None):
                    delays[name] -= place / convert_rate
                elif place == 1:
                    self.notices.append(
                        f"{device.title} does not report the time between its channels' conversions, so they may be "
                        "out of phase by up to one sample. A higher daq.rate lessens that."
                    )
        return delays

    def _describe(self, delays: dict[str, float]) -> None:
        asked = self._hardware.daq.rate
        used = dict.fromkeys(self.device(terminal) for _, terminal, _ in terminals(self._hardware))
        self.details |= {
            "devices": {
                d.name: {"product": d.product, "serial_number": d.serial_number, "simulated": d.simulated} for d in used
            },
            "requested_rate_hz": asked,
            "rate_hz": self.rate,
            "delays_removed_s": delays,
            "latency_s": self.latency,
            "watchdogs": list(self.lines.watchdogs),
        }
        if abs(self.rate / asked - 1) > 1e-3:
            self.notices.append(f"The device cannot run at {asked:g} Hz, and runs at {self.rate:.6g} Hz instead.")
        if not self._settings.align:
            self.notices.append("daq.settings.align is off, so the channels may be out of phase with each other.")
        if not self._hardware.emulated:
            words = "is a simulated device: it measures nothing. Runs are stored as simulated."
            self.notices += [f"{d.name} {words}" for d in used if d.simulated]

    def read_at_rest(self, name: str) -> float:
        """Read a sensor's untared value in SI. Call this before `start`, and before an output waits for the trigger."""
        count = math.ceil(_AT_REST_SECONDS * self.rate)
        with self.connection.doing(f"reading {name}"):
            self.task.start()
            raw = self._read_raw(count + self._aligner.lookahead)
            if self._failure:
                raise self._failure
            self.task.stop()
        sensor = self._hardware.sensors[name]
        return float(sensor.to_value(raw[list(self._hardware.sensors).index(name), -count:]).mean())

    def start(self) -> None:
        self.settle()
        self._encoders.start()
        with self.connection.doing("starting the input"):
            self.task.start()
        self.started = True
        self.lines.hand_over()
        self.lines.keep_alive()

    def begin_run(self) -> None:
        """Start the figures of `run_details` afresh."""
        self.run_details = dict.fromkeys(self.run_details)

    def note_least(self, key: str, value: float) -> None:
        """Keep the least value of a figure: since opening in `details`, and since `begin_run` in `run_details`."""
        for figures in (self.details, self.run_details):
            figures[key] = value if figures.get(key) is None else min(figures[key], value)

    def samples_acquired(self) -> int:
        """Give the number of samples that the device has taken since `start`, whether read or not."""
        with self.connection.doing("counting the samples"):
            return self.task.in_stream.total_samp_per_chan_acquired if self.started else 0

    def read(self, count: int) -> Array:
        if self._failure is None:
            block = self._aligner.push(self._read_raw(self._aligner.needed(count)))
            self._timeout = self.lines.timeout = self._encoders.timeout = self._silence
            self._keep_alive(block.shape[1])
            if block.shape[1] or self._failure is None:
                return block
        raise self._failure

    def _read_raw(self, count: int) -> Array:
        from nidaqmx.errors import DaqReadError, Error

        rows = len(self._analog)
        buffer = np.empty((rows, count))
        try:
            got = self._reader.read_many_sample(buffer, count, (count + 1) / self.rate + self._timeout)
        except Error as error:
            self._failure = explain(error, "reading the input", self.connection.server)
            got = max(error.samps_per_chan_read, 0) if isinstance(error, DaqReadError) else 0
        # A short read is packed at the front, not row by row.
        block, failure = self._encoders.joined(buffer.ravel()[: rows * got].reshape(rows, got))
        self._failure = self._failure or failure
        return block

    def _keep_alive(self, count: int) -> None:
        self._since_keep_alive += count
        if self._failure is None and self._since_keep_alive >= KEEP_ALIVE_SECONDS * self.rate:
            self._since_keep_alive = 0
            try:
                self.lines.keep_alive()
            except HardwareError as error:
                self._failure = error

    def interlock_closed(self) -> bool:
        if self._failure is not None and is_unreachable(self._failure):
            raise self._failure
        return self.lines.interlock_closed()

    def set_line(self, line: OutputLine, level: bool) -> None:
        self.lines.set(line, level)

    def close(self) -> None:
        try:
            self.lines.lower()
        finally:
            self.connection.close()
