"""The base of the drivers for controllers that generate their own motion. It tracks when and where each ends."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from pydantic import field_validator

from ...signals import HardwareError
from ...signals.schema import Length
from ...signals.text import Quantity, Text
from ...signals.units import conversion
from ..hardware import Hardware
from ..interfaces import SineCommand
from .controller import Controller, Job
from .positions import PositionInDoubt, confirmed_position
from .transport import ControllerSettings, Link

_STARTS_WITHIN = 0.3
"""The time in s during which a controller that reports rest may simply not have started yet."""
_CLOCKS_AGREE = 0.98
_PLAUSIBLE_REACH = 1.02
"""The farthest position that is plausible, as a multiple of the stroke."""


class AxisSettings(ControllerSettings):
    """The unit and the zero in which a controller counts position. Its speeds and accelerations use that unit too."""

    position_unit: str
    """The controller's unit of length, such as "mm", which also applies to speeds and accelerations. A wrong one scales
    every motion."""
    centre: Length = 0.0
    """The controller's reading at the centre of the stroke."""

    @field_validator("position_unit")
    @classmethod
    def _is_a_length(cls, unit: str) -> str:
        conversion(unit, "m")
        return unit

    def size_to_axis(self, size: float) -> float:
        """Convert a distance, speed or acceleration from SI to the controller's unit."""
        return size / conversion(self.position_unit, "m")[0]

    def to_axis(self, position: float) -> float:
        """Convert a position in m from the centre of the stroke to the controller's reading."""
        return self.size_to_axis(position + self.centre)

    def from_axis(self, reading: float) -> float:
        """Convert the controller's reading to a position in m from the centre of the stroke."""
        return reading * conversion(self.position_unit, "m")[0] - self.centre


@dataclass
class _Motion:
    """An order that the controller has been given. `since` is on the input's clock."""

    order: int
    least_seconds: float
    since: float
    since_wall: float
    begun: bool
    target: float | None
    """Where it ends, in m. A stop has no target."""


class CycleController(Controller):
    """A driver that runs counted sines and moves.

    Orders are numbered, so that neither a status read before an order nor an overtaken order can end `busy`. An axis
    that this driver has never moved is never written to, except in a rescue.
    """

    has_checksum = False
    """Whether the protocol itself detects a wrong digit in a position."""

    def __init__(self, hardware: Hardware, transport: Link) -> None:
        assert hardware.actuator is not None
        self._spec = hardware.actuator
        self._origin = 0.0
        self._rest: float | None = None
        self._reach: tuple[float, float] | None = None
        """The lowest and the highest position, in m, at which the commands so far can have left the axis."""
        self._deceleration = min(self._spec.stop_deceleration, self._spec.max_acceleration)
        self._ordered = self._finished = 0
        self._motion: _Motion | None = None
        self._has_moved = False
        super().__init__(hardware, transport)

    def _identify(self) -> None:
        """Raise `HardwareError` unless the right device answers."""
        raise NotImplementedError

    def _inspect(self) -> bool:
        """Tell whether the axis is at rest, and raise `HardwareError` for a fault."""
        raise NotImplementedError

    def _reports_rest(self) -> bool:
        """Tell whether the axis is at rest, whatever faults it has."""
        raise NotImplementedError

    def _read_position(self) -> float:
        raise NotImplementedError

    def _sine_writes(self, sine: SineCommand) -> Sequence[Job]:
        raise NotImplementedError

    def _move_writes(self, position: float, speed: float) -> Sequence[Job]:
        raise NotImplementedError

    def _send_stop(self) -> None:
        raise NotImplementedError

    def position(self) -> float:
        return self._origin

    def rest_position(self) -> float | None:
        """Give the position in m that was read once the axis was at rest, or None while that is unknown."""
        return None if self.busy or self._fault is not None else self._rest

    @property
    def busy(self) -> bool:
        return self._finished != self._ordered

    def run_cycles(self, sine: SineCommand) -> None:
        if sine.cycles < 1:
            raise ValueError("A sine needs at least one cycle: controllers take none to mean endless.")
        self._order(partial(self._prepare_sine, sine), sine.centre)

    def move_to(self, position: float, speed: float) -> None:
        self._order(partial(self._prepare_move, position, speed), position)

    def halt(self) -> None:
        with self._changed:
            self._ordered += 1
            super().halt()
            self._submit(partial(self._watch, self._ordered, 0.0, begun=True))

    def _order(self, prepare: Callable[[], tuple[Sequence[Job], float]], target: float) -> None:
        with self._changed:
            self._ordered += 1
            self._submit(partial(self._carry_out, self._ordered, prepare, target))

    def _prepare_sine(self, sine: SineCommand) -> tuple[Sequence[Job], float]:
        # Braking as hard as the sine itself accelerates keeps it within its own amplitude.
        wanted = max(sine.amplitude * (math.tau * sine.frequency) ** 2, self._spec.stop_deceleration)
        self._deceleration = min(wanted, self._spec.max_acceleration)
        if not self.has_checksum:  # The sine would jump to its centre.
            self._position_within((sine.centre, sine.centre))
        self._widen_reach(sine.centre - sine.amplitude, sine.centre + sine.amplitude)
        return self._sine_writes(sine), sine.cycles / sine.frequency

    def _prepare_move(self, position: float, speed: float) -> tuple[Sequence[Job], float]:
        start = self._position_within(self._reach)
        self._widen_reach(position)
        return self._move_writes(position, speed), abs(position - start) / speed

    def _widen_reach(self, *positions: float) -> None:
        ends = (*positions, *(self._reach or ()))
        self._reach = (min(ends), max(ends))

    def _position_within(self, reach: tuple[float, float] | None) -> float:
        if self.has_checksum:
            return self._read_position()
        return confirmed_position(self._read_position, self._transport.name, self._spec.stroke, reach)

    def _carry_out(self, order: int, prepare: Callable[[], tuple[Sequence[Job], float]], target: float) -> None:
        writes, least_seconds = prepare()
        self._require_rest()  # Last before the command, which may clear the errors that this reports.
        for write in writes:
            if order != self._ordered or self._closing:
                return
            self._has_moved = True
            self._watch(order, least_seconds, target=target)
            write()

    def _watch(self, order: int, least_seconds: float, begun: bool = False, target: float | None = None) -> None:
        self._motion = _Motion(order, least_seconds, self.now, time.perf_counter(), begun, target)

    def _require_rest(self) -> None:
        if not self._inspect():
            raise HardwareError(
                f"The axis on {self._transport.name} is moving without a command from here. "
                "Stop it, and close any other program that drives it."
            )

    def _connect_to_stop(self) -> None:
        self._transport.drain()
        self._identify()
        # The motion is unknown, but none accelerates harder than this, so the stop stays within its travel.
        self._has_moved, self._deceleration = True, self._spec.max_acceleration

    def _connect(self) -> None:
        self._transport.drain()
        self._identify()
        self._require_rest()
        self._origin = self._rest = self._position_within(None)
        self._widen_reach(self._origin)
        if not abs(self._origin) <= self._spec.stroke:
            raise HardwareError(
                Text(
                    "The axis on {port} stands {position} from the centre, beyond its stroke. "
                    "Check position_unit and centre in [actuator.settings].",
                    "beyond-stroke",
                    port=self._transport.name,
                    position=Quantity(self._origin, "m"),
                )
            )

    def _supervise(self) -> None:
        at_rest, motion = self._inspect(), self._motion
        if not at_rest:
            self._rest = None
            if motion is not None:
                motion.begun = True
            return
        if motion is None:
            if self._rest is None:
                self._read_rest()
            return
        elapsed = self.now - motion.since
        if not self._in_lockstep:  # The input's clock lags while the engine works off a backlog.
            elapsed = max(elapsed, time.perf_counter() - motion.since_wall)
        if not motion.begun and elapsed < _STARTS_WITHIN:
            return
        if elapsed < _CLOCKS_AGREE * motion.least_seconds - _STARTS_WITHIN:
            what = f"stopped {elapsed:.3g} s into" if motion.begun else "did not start"
            raise HardwareError(
                f"The controller on {self._transport.name} {what} a motion of {motion.least_seconds:.3g} s. "
                "Look in its own log for the reason."
            )
        if motion.target is not None:
            self._reach = (motion.target, motion.target)
        try:
            self._read_rest()
        finally:  # The axis is at rest, whether or not its position could be read.
            self._motion, self._finished = None, motion.order

    def _read_rest(self) -> None:
        """Read where the axis stands. A failed link is a fault, but an implausible position is only unknown."""
        self._rest = None
        with suppress(PositionInDoubt):
            position = self._position_within(self._reach)
            self._rest = position if abs(position) <= _PLAUSIBLE_REACH * self._spec.stroke else None

    def _stop(self) -> None:
        if self._has_moved:
            self._send_stop()

    def _is_at_rest(self) -> bool:
        return not self._has_moved or self._reports_rest()
