"""A Galil DMC motion controller, fed with position-velocity-time segments. See docs/reference/galil.md.

On connecting, the driver turns echo off, identifies the model and sends `CW 1`. It refuses an axis that is moving or
outside the stroke, and a link that is too slow for `segment_time`. `DC` is rounded up to a multiple of 1024 counts/s²,
and the check refuses one above 1,073,740,800. Those figures and the 976.56 us sample come from third-party drivers.

Replies have no checksum, so on connecting and after a halt the position is read until it is confirmed, as in the
`command-table` driver. After a halt it must also lie within a braking distance of the queued set points.

Segments are streamed at rest too, since the clock drift is estimated from the level of the controller's buffer.
Frequencies therefore follow the DAQ's clock, and the queue stays at `lead`. The first motion after a stop waits for a
new estimate. Many models take 976.56 us for a nominal 1000 us, which the driver detects. Any other clock that is more
than 0.5 % off aborts after 4 s, before any motion, and the message gives the measured `sample_time`.

The delay from set point to profile repeats to about 1.5 ms when the DAQ's blocks drift across the segments, as at 4096
Hz. At a multiple of 50 Hz a block is exactly 20 ms, and the delay can wander by 4 ms with 8 ms segments. A clock that
is 0.1 to 0.5 % off adds several ms during the first seconds.

Absolute positions are rounded to counts, so nothing drifts, and velocities come from the unrounded path. A segment is
relative, so it is never sent twice. Set points beyond the stroke are refused.

A stop or a bad reply sends `ST`. The driver waits for rest and reads the position, from which any return starts.
Meanwhile `command` holds its last value. A fault is reported with its stop code, a refused command with the reason from
`TC1`, and a lost link as an UNCONFIRMED stop.
"""

import math
import time
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...signals import HardwareError, InputError
from ...signals.advice import key_in, located, wrong
from ...signals.arrays import Array
from ...signals.schema import Duration, Length, Positive
from ...signals.text import Quantity, Text
from ..hardware import ActuatorSpec, Hardware
from ..interfaces import BLOCK_SECONDS, Acquisition, Capabilities
from .controller import Controller
from .galil_protocol import LONGEST_LINE, MOTOR_OFF, MOVING, PVT_RUNNING, QUEUE_SLOTS, STOP_FAULTS, GalilLink, pack
from .galil_stream import RATE_KNOWN_AFTER, SegmentStream
from .positions import confirmed_position
from .transport import Port, PortSettings, Transport

_SEGMENTS_PER_CYCLE = 6
_MOST_SEGMENT_SAMPLES = 2048
_MOST_COUNTS_PER_SECOND = 22e6
_SPARE_SLOTS = 15
_LEAST_QUEUED = 8
_STATUS_BYTES = 32
_MOST_LINE_LOAD = 0.7
_CLOCK_TOLERANCE = 0.005
_BINARY_SAMPLE = 1000 / 1024
"""The true length of a servo sample on many models, as a share of the length that they report."""
_RAMP_STEP, _STEEPEST_RAMP = 1024, 1_073_740_800
"""The resolution and the ceiling of `DC`, in counts/s^2."""
_TIMED_ROUND_TRIPS = 8


class GalilSettings(PortSettings):
    """The settings of a Galil controller's line, its axis and its stream of segments."""

    baud: Annotated[int, Field(gt=0)] = 115200
    """The baud rate. `check` refuses one that the stream would load by over 70 %."""
    axis: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = "A"
    """The controller's axis."""
    count_size: Length
    """The travel for one encoder count. A negative one reverses the axis."""
    centre: int = 0
    """The count at the centre of the stroke."""
    segment_time: Annotated[Duration, Field(ge=0.002, le=0.1)] = 0.008
    """The duration of a PVT segment, which must be an even number of servo samples. A cycle needs six segments, so 8 ms
    allows 20.8 Hz."""
    lead: Annotated[Duration, Field(ge=0.15)] = 0.4
    """The motion that is kept queued. The computer may stall this long, and the table runs on this long if the computer
    fails."""
    sample_time: Annotated[Duration, Positive] | None = None
    """The true duration of a servo sample, such as "976.56 us". By default it is the reported one or 1000/1024 of that,
    whichever is measured."""
    following_error: Annotated[Length, Positive] | None = None
    """Sets `ER` and `OE`, so that the controller trips beyond this error. By default they are left unchanged."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.count_size == 0:
            raise wrong("count_size", "must not be zero.")
        if self.data_bits != 8:
            raise wrong("data_bits", "must be 8, since the top bit marks a stored programme's output.")
        least, most = _LEAST_QUEUED, QUEUE_SLOTS - _SPARE_SLOTS
        if not least <= self.lead / self.segment_time <= most:
            raise wrong("lead", f"must be {least} to {most} times segment_time, to suit the controller's queue.")
        return self

    def deceleration(self, spec: ActuatorSpec) -> int:
        """Give `DC` in counts/s^2. No checked motion accelerates harder, so a stop stays within the motion's travel."""
        return _RAMP_STEP * math.ceil(spec.max_acceleration / abs(self.count_size) / _RAMP_STEP)

    def segment_bytes(self, spec: ActuatorSpec) -> int:
        """Give the most bytes that one segment and its prompt put on the line."""
        speed = round(spec.max_speed / abs(self.count_size))
        return len(f"PVA=-{round(speed * self.segment_time)},-{speed},{round(self.segment_time * 1e3)};:")


class Galil(Controller):
    """The `galil` driver. It streams at rest too, so that the controller's clock is always being timed.

    `_changed` guards the stream and the state of a halt, which both threads touch.
    """

    settings_table = GalilSettings

    supervision_interval = 0.0

    def __init__(self, hardware: Hardware, acquisition: Acquisition, port: Port | None = None) -> None:
        assert hardware.actuator is not None
        self._spec, self._settings, self._rate = hardware.actuator, GalilSettings.of(hardware), acquisition.rate
        self._axis, self.lead = self._settings.axis, self._settings.lead
        self._reach = math.ceil(self._spec.stroke / abs(self._settings.count_size)) + 1
        self._streaming = self._has_streamed = self._timed = self._halted = False
        self._in_step = False
        """Whether this stream has made up for its late start. It stays true, since `ready` must not fall in motion."""
        self._rest: int | None = None
        self._polled = (0.0, time.perf_counter())
        transport = Transport(self._settings, port)
        self._link = GalilLink(transport)
        super().__init__(hardware, transport)

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        assert hardware.actuator is not None
        settings, where = GalilSettings.of(hardware), key_in(hardware.source, "actuator.settings", as_heading=True)
        speed = round(hardware.actuator.max_speed / abs(settings.count_size))
        if speed > _MOST_COUNTS_PER_SECOND:
            raise located(where, f"max_speed is {speed} counts/s, and PVT ends at 22 million. Check count_size.")
        if settings.deceleration(hardware.actuator) > _STEEPEST_RAMP:
            raise InputError(
                Text(
                    "{where}: with this count_size the controller brakes at no more than {most}. "
                    "Lower max_acceleration to that, or check count_size.",
                    "ramp-too-steep",
                    where=where,
                    most=Quantity(_STEEPEST_RAMP * abs(settings.count_size), "m/s^2"),
                )
            )
        segment_bytes = settings.segment_bytes(hardware.actuator)
        load = (segment_bytes / settings.segment_time + _STATUS_BYTES / BLOCK_SECONDS) * settings.seconds_per_byte
        if load > _MOST_LINE_LOAD:
            raise InputError(
                f"{where}: {settings.baud} baud cannot carry a segment every {settings.segment_time * 1e3:g} ms. "
                f"Use at least {math.ceil(settings.baud * load / _MOST_LINE_LOAD)} baud, or a longer segment_time."
            )
        highest = 1 / (_SEGMENTS_PER_CYCLE * settings.segment_time)
        return Capabilities(setpoints=True, max_frequency=highest, lead=settings.lead)

    def position(self) -> float:
        return self._origin

    @property
    def ready(self) -> bool:
        return self._streaming and self._timed and self._in_step and not self._halted

    def write(self, setpoints: Array) -> None:
        counts = setpoints / self._settings.count_size
        if not np.all(np.abs(counts) <= self._reach):
            raise HardwareError(f"A set point lies beyond the stroke, and was not sent to {self._transport.name}.")
        with self._changed:
            self._stream.extend(counts + self._settings.centre)

    def poll(self, now: float) -> None:
        self._polled = (now, time.perf_counter())
        super().poll(now)

    def halt(self) -> None:
        with self._changed:
            self._halted, self._rest = True, None
            super().halt()

    def resume(self) -> float | None:
        with self._changed:
            if self._rest is None:
                return None
            self._stream.hold(self._rest, self.now)
            self._halted, self._rest = False, None
            return self._metres(self._stream.position)

    def _metres(self, counts: float) -> float:
        return (counts - self._settings.centre) * self._settings.count_size

    def _connect_to_stop(self) -> None:
        self._link.identify()

    def _connect(self) -> None:
        link, axis, settings = self._link, self._axis, self._settings
        link.identify()
        reported, status = link.ask("MG _TM", f"MG _TS{axis}")
        if int(status) & MOVING:
            raise HardwareError(f"{link.title} is moving axis {axis} already. Stop the programme that commands it.")
        self._choose_segment(reported * 1e-6)
        if not self._in_lockstep:  # In simulated time the computer's clock says nothing about the link.
            self._check_latency()
        if abs((found := self._read_position()) - settings.centre) > self._reach:
            raise HardwareError(f"{link.title} stands at count {found}, outside the stroke. Home it, or set centre.")
        link.send(f"FL{axis}={settings.centre + self._reach}", f"BL{axis}={settings.centre - self._reach}")
        link.send(f"DC{axis}={settings.deceleration(self._spec)}")
        if settings.following_error:
            link.send(f"ER{axis}={math.ceil(settings.following_error / abs(settings.count_size))}", f"OE{axis}=1")
        if int(status) & MOTOR_OFF:
            link.send(f"SH{axis}")
            found = self._read_position()
        self._origin = self._metres(found)
        queued = math.ceil(1.5 * self.lead / self._duration) + _LEAST_QUEUED
        self._stream = SegmentStream(self._rate, self._duration, found, queued)

    def _check_latency(self) -> None:
        """Refuse a link whose round trips, of which each line takes one, are too slow for the stream."""
        settings, trips = self._settings, []
        for _ in range(_TIMED_ROUND_TRIPS):
            start = time.perf_counter()
            self._link.send("EO 0")
            trips.append(time.perf_counter() - start)
        latency = min(trips) - len("EO 0\r:") * settings.seconds_per_byte  # The least is not the host's doing.
        size = settings.segment_bytes(self._spec)
        segment = latency / (LONGEST_LINE // (size - 1)) + size * settings.seconds_per_byte
        status = latency + _STATUS_BYTES * settings.seconds_per_byte
        if segment / self._duration + status / (self.lead / 2) > 1:
            raise HardwareError(
                Text(
                    "{controller} takes {latency_ms:.0f} ms to answer, which is too slow for a segment every "
                    "{segment_ms:g} ms. Set the USB adapter's latency timer to 1 or 2 ms, or raise segment_time.",
                    "link-too-slow",
                    controller=self._link.title,
                    latency_ms=latency * 1e3,
                    segment_ms=settings.segment_time * 1e3,
                )
            )

    def _choose_segment(self, reported: float) -> None:
        wanted, sample = self._settings.segment_time, self._settings.sample_time or reported
        self._samples = 2 * round(wanted / sample / 2) if sample > 0 else 0
        self._duration = self._reported_duration = self._samples * sample
        if self._samples > _MOST_SEGMENT_SAMPLES or abs(self._duration / wanted - 1) > 0.05:
            raise HardwareError(
                f"{self._link.title} has a servo sample of {sample * 1e6:g} us. "
                f"Make segment_time an even number of those, up to {_MOST_SEGMENT_SAMPLES}."
            )

    def _read_position(self, reach: tuple[float, float] | None = None) -> int:
        """Read the position in counts that the servo holds, to which segments are relative. `reach` is in m."""

        def read() -> float:
            return self._metres(sum(self._link.ask(f"TP{self._axis}", f"TE{self._axis}")))

        position = confirmed_position(read, self._transport.name, self._spec.stroke, reach)
        return round(position / self._settings.count_size) + self._settings.centre

    def _supervise(self) -> None:
        if self._halted:
            if not self._streaming:  # Otherwise the stop is the next job.
                self._await_rest()
        elif self._streaming:
            self._top_up(self._read_free_slots())
            self._in_step = self._in_step or self._stream.is_in_step
        elif self.now > 0:  # The input runs, so set points will keep coming.
            self._begin()

    def _begin(self) -> None:
        self._link.send(f"PV{self._axis}=0,0,-1")
        with self._changed:
            self._stream.begin(self.now)
        self._top_up(QUEUE_SLOTS)
        if self._stream.taken and not (self._halted or self._closing):
            self._link.send(f"BT{self._axis}")
            self._streaming = self._has_streamed = True

    def _top_up(self, free: int) -> None:
        with self._changed:
            segments = self._stream.take(free - 1)
        for line in pack(f"PV{self._axis}={counts},{velocity},{self._samples}" for counts, velocity in segments):
            if self._halted or self._closing:
                return
            self._link.send(*line)

    def _read_free_slots(self) -> int:
        queries = (f"MG _PV{self._axis}", f"SC{self._axis}")
        now, polled = self._polled
        earliest = now + (len(";".join(queries)) + 1) * self._settings.seconds_per_byte
        if not self._in_lockstep:
            earliest += time.perf_counter() - polled
        free, code = map(int, self._link.ask(*queries))
        if code != PVT_RUNNING:
            raise self._stopped(code)
        if not 0 <= QUEUE_SLOTS - free <= self._stream.taken:
            raise HardwareError(f"{self._link.title} reports {free} free slots, which cannot be. Check the cable.")
        self._stream.clock.observe(self._stream.taken - (QUEUE_SLOTS - free) + 1, earliest)
        self._judge_clock()
        return free

    @property
    def _may_be_binary(self) -> bool:
        """Whether the sample's length is still open: the rig file does not give it, and no timing has confirmed it."""
        return self._settings.sample_time is None and not self._timed and self._duration == self._reported_duration

    def _judge_clock(self) -> None:
        clock = self._stream.clock
        if abs(error := clock.period / self._duration - 1) <= _CLOCK_TOLERANCE:
            self._timed = self._timed or clock.watched >= RATE_KNOWN_AFTER
        elif self._may_be_binary and abs((1 + error) / _BINARY_SAMPLE - 1) <= _CLOCK_TOLERANCE:
            self._duration *= _BINARY_SAMPLE
            with self._changed:
                self._stream.set_nominal(self._duration)
        elif clock.watched >= 2 * RATE_KNOWN_AFTER:  # Not at once: a busy host can spoil the first estimates.
            raise HardwareError(
                f"{self._link.title} runs {abs(error) * 100:.1f} % {'slow' if error > 0 else 'fast'} against the "
                f'DAQ. If its manual agrees, set sample_time = "{clock.period / self._samples * 1e6:.0f} us".'
            )

    def _stopped(self, code: int) -> HardwareError:
        cause = STOP_FAULTS.get(code, "something else ended its PVT motion. Check for a stored programme or a reset")
        return HardwareError(f"{self._link.title} stopped with code {code}: {cause}.")

    def _await_rest(self) -> None:
        if self._rest is None and self._is_at_rest() and self._is_at_rest():  # One reply could be wrong.
            if self._has_streamed and (code := int(self._link.ask(f"SC{self._axis}")[0])) in STOP_FAULTS:
                raise self._stopped(code)
            with self._changed:
                low, high = sorted(map(self._metres, self._stream.reach(self._settings.deceleration(self._spec))))
            self._rest = self._read_position((low, high))

    def _stop(self) -> None:
        self._streaming = self._in_step = False
        self._link.send(f"ST{self._axis}")

    def _is_at_rest(self) -> bool:
        return not int(self._link.ask(f"MG _TS{self._axis}")[0]) & MOVING
