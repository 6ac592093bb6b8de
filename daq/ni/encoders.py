"""Quadrature encoders on NI counters, latched by the analog input's sample clock. See docs/reference/rig-file.md.

The index pulse is not used, and the 32-bit counter may roll over. An encoder has no noise, so it is never reported as
dead or silent.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, EncoderType, LengthUnits
from nidaqmx.errors import DaqReadError, Error
from nidaqmx.stream_readers import CounterReader

from ...signals import HardwareError
from ...signals.arrays import Array
from ..sensors import Sensor
from .connection import Connection
from .errors import explain
from .settings import InputSettings


class _Counter:
    """One counter's task. Its 32 bits roll over, at zero too, so the count is kept by adding up their changes."""

    def __init__(self, task: Any, terminal: str, clock: str, rate: float, buffer: float) -> None:
        self.task = task
        task.ci_channels.add_ci_lin_encoder_chan(terminal, decoding_type=EncoderType.X_4, units=LengthUnits.TICKS)
        task.timing.cfg_samp_clk_timing(rate, clock, sample_mode=AcquisitionType.CONTINUOUS)
        task.in_stream.input_buf_size = math.ceil(buffer * rate)
        task.in_stream.auto_start = False
        self.reader = CounterReader(task.in_stream)
        self.reader.verify_array_shape = False  # It costs a call each time.
        self._count = 0
        self._last: np.ndarray | None = None

    def unwrapped(self, register: np.ndarray) -> Array:
        """Give the counts since the first sample, for the next values of the register."""
        if not register.size:
            return np.empty(0)
        changes = np.diff(register, prepend=register[:1] if self._last is None else self._last).view(np.int32)
        counts = self._count + np.cumsum(changes, dtype=np.int64)
        self._count, self._last = int(counts[-1]), register[-1:]
        return counts.astype(float)


class NiEncoders:
    """The counter tasks of a rig's encoders, of which there may be none."""

    def __init__(
        self,
        connection: Connection,
        sensors: Mapping[str, Sensor],
        settings: InputSettings,
        analog_task: Any,
        rate: float,
    ) -> None:
        self._connection, self.timeout = connection, settings.timeout
        self._is_analog = np.array([not sensor.is_incremental for sensor in sensors.values()])
        self._counters: dict[int, tuple[str, _Counter]] = {}
        self._started = False
        for row, (name, sensor) in enumerate(sensors.items()):
            if sensor.is_incremental:
                with connection.doing(f"setting up {name} on {sensor.input}"):
                    task, clock = connection.task("encoder"), analog_task.timing.samp_clk_term
                    self._counters[row] = name, _Counter(task, sensor.input, clock, rate, settings.buffer)

    def start(self) -> None:
        """Start counting from zero. Call this just before the analog input starts, so that both see its first edge."""
        for name, counter in self._counters.values():
            with self._connection.doing(f"starting the counter of {name}"):
                counter.task.start()
        self._started = True

    def joined(self, analog: Array) -> tuple[Array, HardwareError | None]:
        """Give the analog rows with the counts of the same samples among them, and any failure that cut them short."""
        if not self._counters:
            return analog, None
        block, failure = np.zeros((self._is_analog.size, analog.shape[1])), None
        block[self._is_analog] = analog
        for row, (name, counter) in self._counters.items():
            if not (self._started and block.size):
                break
            register = np.empty(block.shape[1], np.uint32)
            try:
                got = counter.reader.read_many_sample_uint32(register, register.size, self.timeout)
            except Error as error:
                failure = failure or explain(error, f"reading the counter of {name}", self._connection.server)
                got = max(error.samps_per_chan_read, 0) if isinstance(error, DaqReadError) else 0
            block = block[:, :got]
            block[row] = counter.unwrapped(register[:got])
        return block, failure
