"""Delta Motion RMC controllers, over Modbus RTU or TCP. See docs/reference/rmc.md.

- On connecting, the driver reads the product ID, `%MD7.0`, which also settles the word order. It is 1 on an RMC75 and 2
  on an RMC150. Nothing is written until the first motion.
- The controller's status is `%MD20.7` on an RMC75, and `%MD44.7` on an RMC150, whose manual pairs file 44 with 20. The
  status of axis n is in file 8 + n, and its commands are at `%MD25.0` or `%MD40.0`, plus 10 n.
- The target position's element comes from a third-party driver, so its value must agree with the measured position
  within 2 % of the stroke. Unknown error bits are reported by number.
- A sine step sends Sine Start (72) about the starting position, with a finite count. Its start location is taken from
  the force version of the command.
- Stop (6) goes ahead of anything queued, and brakes at most at `max_acceleration`. If the driver cannot read back that
  the axis is at rest, the stop is UNCONFIRMED. Over TCP, it reconnects only to send Stop.
- A sine is too early if it ends more than 0.3 s and 2 % early, and too late after 3 s, two cycles and 2 %.
"""

import contextlib
import re
import struct
from collections.abc import Sequence
from enum import IntEnum, IntFlag
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ...signals import HardwareError
from ...signals.advice import wrong
from ...signals.schema import Duration, Positive
from ...signals.text import Quantity, Text
from ..hardware import Hardware
from ..interfaces import Acquisition, Capabilities, SineCommand
from .controller import Job
from .cycle_controller import AxisSettings, CycleController
from .modbus import Modbus, ModbusTcp
from .positions import STANDING_ERROR, PositionInDoubt
from .transport import Link, LinkLost, Port, PortSettings, Transport

_IDENTITY, _CONTROLLER_STATUS = (7, 0), 7
_AXIS_FILE, _STATUS, _MEASURED, _TARGET = 8, 0, 8, 53
_CONTROLLER_ENABLED, _WATCHDOG_RESTART = 1 << 1, 1 << 3
_MODBUS_PORT = 502
_COMMAND_LENGTH = 10
_UPWARD_FROM_CENTRE = 1
_MOST_CYCLES = 16_000_000
_ERRORS = {
    0: "following error",
    2: "output saturated",
    3: "fault input",
    4: "positive limit input",
    5: "negative limit input",
    6: "no transducer",
}


class _Command(IntEnum):
    STOP = 6
    MOVE = 20
    SINE = 72


class _Status(IntFlag):
    OPEN_LOOP = 1 << 2
    STOPPED = 1 << 6
    DONE = 1 << 9
    DIRECT_OUTPUT = 1 << 12
    ENABLED = 1 << 13
    EXTERNAL_HALT = 1 << 14
    HALTED = 1 << 15
    FORCE_CONTROL = 1 << 16


_UNSERVOED = _Status.OPEN_LOOP | _Status.DIRECT_OUTPUT
_HALTED = _Status.HALTED | _Status.EXTERNAL_HALT


class _Family(NamedTuple):
    """A series of controllers, with the register files in which the series differ."""

    name: str
    product: int
    controller_file: int
    command_file: int
    axes: int


_RMC75, _RMC150 = _Family("RMC75", 1, 20, 25, 2), _Family("RMC150", 2, 44, 40, 8)


class RmcSettings(AxisSettings, PortSettings):
    """The RMC75S's settings. The baud rate and the parity have no defaults, since they are chosen in RMCTools."""

    parity: Literal["none", "even", "odd"] = Field(...)
    unit: Annotated[int, Field(ge=1, le=247, strict=True)]
    """The Modbus unit number, as chosen in RMCTools."""
    axis: Literal[0, 1] = 0
    """The controller's axis."""
    loop_time: Annotated[Duration, Positive] = 0.004
    """The controller's loop time. `check` refuses frequencies above a quarter of the loop rate."""


class RmcTcpSettings(AxisSettings):
    """The settings of an RMC75E or RMC150E."""

    address: str
    """The controller's IP address or host name, with `:PORT` if that is not 502."""
    model: Literal["RMC75E", "RMC150E"]
    """The series of the controller, where RMC150E also stands for an RMC151E. A controller of the other series is
    refused before any write."""
    unit: Annotated[int, Field(ge=0, le=255, strict=True)] = 1
    """The Modbus unit identifier."""
    axis: Annotated[int, Field(ge=0, strict=True)] = 0
    """The controller's axis: 0 or 1 on an RMC75E, and 0 to 7 on an RMC150E."""
    loop_time: Annotated[Duration, Positive] = 0.004
    """The controller's loop time. `check` refuses frequencies above a quarter of the loop rate."""
    timeout: Annotated[Duration, Positive] = 0.5
    """The time allowed for connecting, and for each reply."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        is_well_formed = re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*(:\d{1,5})?", self.address, re.ASCII)
        if not is_well_formed or not 0 < self.endpoint[1] < 2**16:
            raise wrong("address", 'give an IP address or a host name, as "192.168.0.10" or "192.168.0.10:502".')
        if self.axis >= self.family.axes:
            raise wrong("axis", f"must be 0 to {self.family.axes - 1} on an {self.model}.")
        return self

    @property
    def endpoint(self) -> tuple[str, int]:
        """The host and the TCP port."""
        host, _, port = self.address.partition(":")
        return host, int(port or _MODBUS_PORT)

    @property
    def family(self) -> _Family:
        return _RMC75 if self.model == "RMC75E" else _RMC150

    def client(self) -> ModbusTcp:
        """Make a client, which connects at its first request."""
        return ModbusTcp(*self.endpoint, self.unit, self.timeout)


class _Rmc(CycleController):
    """An RMC axis behind either link. Enabling the controller and clearing its faults are left to the operator."""

    settings_table: Any
    has_checksum = True

    def __init__(self, hardware: Hardware, family: _Family, modbus: Modbus | ModbusTcp, link: Link) -> None:
        self._settings: RmcSettings | RmcTcpSettings = self.settings_table.of(hardware)
        self._family, self._modbus = family, modbus
        self._name = f"{family.name} on {link.name}"
        self._low_first = False
        self._cleared_by_stop = 0
        super().__init__(hardware, link)

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        loop_rate = 1 / cls.settings_table.of(hardware).loop_time
        return Capabilities(setpoints=False, max_frequency=loop_rate / 4, max_cycles=_MOST_CYCLES)

    def _in_order(self, data: bytes) -> bytes:
        return _swapped(data) if self._low_first else data

    def _read(self, file: int, element: int, types: str) -> tuple[Any, ...]:
        data = self._modbus.read(_address(file, element), 2 * len(types))
        return struct.unpack(f">{types}", self._in_order(data))

    def _read_axis(self, element: int, types: str) -> tuple[Any, ...]:
        return self._read(_AXIS_FILE + self._settings.axis, element, types)

    def _command(self, number: _Command, *parameters: float) -> None:
        values = (number, *parameters, *[0.0] * (_COMMAND_LENGTH - 1 - len(parameters)))
        data = self._in_order(struct.pack(f">{_COMMAND_LENGTH}f", *values))
        self._modbus.write(_address(self._family.command_file, _COMMAND_LENGTH * self._settings.axis), data)

    def _identify(self) -> None:
        self._low_first = _identify(self._modbus, self._family, self._transport.name)

    def _inspect(self) -> bool:
        (controller,) = self._read(self._family.controller_file, _CONTROLLER_STATUS, "I")
        status, errors = self._read_axis(_STATUS, "II")
        if trouble := _trouble(controller, status, errors | self._cleared_by_stop):
            raise HardwareError(f"The {self._name} {trouble}")
        # Before its first move from here, an axis need not have a profile that it could be done with.
        return _rests(status) if self._has_moved else bool(status & _Status.STOPPED)

    def _reports_rest(self) -> bool:
        return _rests(self._read_axis(_STATUS, "II")[0])

    def _read_position(self) -> float:
        """Read the target position in m, since a sine must start exactly there, and check it against the sensor."""
        measured, target = (self._settings.from_axis(self._read_axis(at, "f")[0]) for at in (_MEASURED, _TARGET))
        if not abs(target - measured) <= STANDING_ERROR * self._spec.stroke:
            raise PositionInDoubt(
                Text(
                    "The {controller} holds a target of {commanded}, but the actuator stands at {measured}. "
                    "Check the hydraulic pressure, the tuning and position_unit.",
                    "position-mismatch",
                    controller=self._name,
                    commanded=Quantity(target, "m"),
                    measured=Quantity(measured, "m"),
                )
            )
        return target

    def _sine_writes(self, sine: SineCommand) -> Sequence[Job]:
        shape = (self._settings.to_axis(sine.centre), self._settings.size_to_axis(sine.amplitude), sine.frequency)
        return [partial(self._command, _Command.SINE, *shape, sine.cycles, _UPWARD_FROM_CENTRE)]

    def _move_writes(self, position: float, speed: float) -> Sequence[Job]:
        size = self._settings.size_to_axis
        ramp = size(min(self._spec.stop_deceleration, self._spec.max_acceleration))
        return [partial(self._command, _Command.MOVE, self._settings.to_axis(position), size(speed), ramp, ramp)]

    def _send_stop(self) -> None:
        if self._needs_stop():
            self._command(_Command.STOP, self._settings.size_to_axis(self._deceleration))

    def _needs_stop(self) -> bool:
        """Tell whether to send the stop command, which is always so in doubt.

        The command closes the loop and clears errors, so it would undo the controller's own halt.
        """
        if not self._modbus.in_step:
            return True
        try:
            status, errors = self._read_axis(_STATUS, "II")
        except HardwareError:
            with contextlib.suppress(LinkLost):
                self._transport.drain(0.03)
            return True
        if _stops_itself(status) or (self._motion is None and _rests(status)):
            return False
        self._cleared_by_stop |= errors
        return True


class Rmc75(_Rmc):
    """The `rmc75` driver, for an RMC75S on a serial line."""

    settings_table = RmcSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition, port: Port | None = None) -> None:
        settings = RmcSettings.of(hardware)
        transport = Transport(settings, port)
        super().__init__(hardware, _RMC75, Modbus(transport, settings.unit, settings.seconds_per_byte), transport)


class RmcTcp(_Rmc):
    """The `rmc-tcp` driver, for an RMC75E or RMC150E on Ethernet."""

    settings_table = RmcTcpSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition) -> None:
        settings = RmcTcpSettings.of(hardware)
        client = settings.client()
        super().__init__(hardware, settings.family, client, client)

    @classmethod
    def probe(cls, hardware: Hardware) -> None:
        settings = RmcTcpSettings.of(hardware)
        with contextlib.closing(settings.client()) as client:
            _identify(client, settings.family, client.name)


def _identify(modbus: Modbus | ModbusTcp, family: _Family, where: str) -> bool:
    """Check that a running controller of this family answers, and tell whether it sends the low word first."""
    data = modbus.read(_address(*_IDENTITY), 6)
    low_first = data[:2] == b"\0\0"  # As a float, a small whole number has a low word of zero.
    product, state, _ = struct.unpack(">3f", _swapped(data) if low_first else data)
    if product != family.product:  # One family's command registers are the other's tuning.
        known = "".join(f", as an {other.name}'s does" for other in (_RMC75, _RMC150) if other.product == product)
        raise HardwareError(
            f"The device on {where} is not an {family.name}: its product register reads {data[:4].hex(' ')}{known}. "
            "Check [actuator.settings]. Nothing was written to it."
        )
    if state not in (1, 2):
        raise HardwareError(
            f"The {family.name} on {where} is not running its control program. Restart it from RMCTools."
        )
    return low_first


def _swapped(data: bytes) -> bytes:
    return b"".join(data[at + 2 : at + 4] + data[at : at + 2] for at in range(0, len(data), 4))


def _address(file: int, element: int) -> int:
    return 512 * file + 2 * element


def _stops_itself(status: int) -> bool:
    """Tell whether the controller is halting the axis or has let go of it. An external halt is not relied on."""
    return bool(status & _UNSERVOED) or status & _HALTED == _Status.HALTED


def _rests(status: int) -> bool:
    """Tell whether the profile has ended and the measured speed is zero too, since the actuator lags the profile."""
    return bool(status & _Status.STOPPED and (status & _Status.DONE or _stops_itself(status)))


def _trouble(controller: int, status: int, errors: int) -> str:
    drift = " Nothing holds the actuator's position, so it may drift." if status & _UNSERVOED else ""
    if controller & _WATCHDOG_RESTART:
        return f"was restarted by its firmware watchdog.{drift} Read its event log in RMCTools, then cycle its power."
    if errors:
        names = ", ".join(_ERRORS.get(bit, f"bit {bit}") for bit in range(32) if errors >> bit & 1)
        return f"reports error 0x{errors:08X} ({names}).{drift} Remove the cause, then clear the faults in RMCTools."
    if not (controller & _CONTROLLER_ENABLED and status & _Status.ENABLED):
        return f"is disabled, or has been restarted.{drift} Enable the controller and the axis in RMCTools."
    if status & _HALTED:
        return f"has been halted.{drift} Find out why, then clear the faults in RMCTools."
    if status & (_UNSERVOED | _Status.FORCE_CONTROL):
        return f"is not in position control.{drift} Send Hold Current Position from RMCTools."
    return ""
