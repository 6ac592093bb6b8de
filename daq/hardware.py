"""The description of the rig that a driver receives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..signals.advice import wrong
from ..signals.errors import suggest
from ..signals.schema import Acceleration, Force, Frequency, Length, Positive, Speed, Table
from .output_spec import OutputSpec
from .sensors import Sensor


class Lines(Table):
    """The `[daq.lines]` table: each digital line by the driver's name for it, or empty if it is not wired."""

    interlock: str = ""
    """The input that is active while the interlock is closed, such as "Dev1/port0/line0"."""
    enable: str = ""
    """The output that is active while the actuator may move, such as "Dev1/port0/line1"."""
    release: str = ""
    """The output that releases the carriage of a drop rig."""
    running: str = ""
    """The output that is active while the engine may command motion, for a controller that takes an external
    command."""
    active_low: tuple[str, ...] = ()
    """The keys of the lines that are low when active, such as "running". All others are high when active."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.active_low:
            if key not in self.wired:
                raise wrong("active_low", f"'{key}' is not a line that is wired. {suggest(key, self.wired)}")
        return self

    @property
    def wired(self) -> dict[str, str]:
        """The lines that are wired, by key."""
        return {key: line for key in ("interlock", "running", "enable", "release") if (line := getattr(self, key))}

    @property
    def outputs(self) -> dict[str, str]:
        """The output lines that are wired, by key."""
        return {key: line for key, line in self.wired.items() if key != "interlock"}


class DaqSpec(Table):
    """The `[daq]` table of a rig file, with every value in SI."""

    driver: str
    """The acquisition driver: `simulated`, `nidaqmx`, or one of your own."""
    rate: Annotated[Frequency, Field(le=1e7)]
    """The sample rate to ask for. A device may run at another, which is then used throughout."""
    single_point: Annotated[bool, Field(strict=True)] = False
    """Reads and commands a shake table one sample at a time, as a control law needs."""
    lines: Lines = Field(default_factory=Lines)
    """The digital lines, each by the driver's name for it, such as "Dev1/port0/line0"."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The driver's own keys."""


class ActuatorSpec(Table):
    """The `[actuator]` table of a rig file, with every value in SI.

    A driver must not act on `after_abort`, which is the engine's to carry out.
    """

    driver: str
    """The actuator's driver: `simulated`, `nidaqmx`, `rmc75`, `rmc-tcp`, `galil`, `hp33120a`, `keysight33000`,
    `command-table`, or one of your own."""
    stroke: Annotated[Length, Positive]
    """The travel each way from the centre."""
    max_speed: Annotated[Speed, Positive]
    """The highest speed that a step may ask for."""
    max_acceleration: Annotated[Acceleration, Positive]
    """The highest acceleration that a step may ask for."""
    max_force: Annotated[Force, Positive] | None = None
    """The highest force that a step may ask for. A measured force beyond it aborts the test. By default there is no
    limit."""
    stop_deceleration: Annotated[Acceleration, Positive] = 1.0
    """The gentlest braking in a stop."""
    return_speed: Annotated[Speed, Positive] = 0.01
    """The speed of a jog, and of the return to the start position."""
    after_abort: Literal["hold", "return"] = "hold"
    """Whether the actuator holds its position after an abort, or returns to the start where that is safe."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """The driver's own keys."""
    hand_over_tolerance: Annotated[Length, Positive] | None = None
    """How far the actuator may be from its command when the running line goes active. By default it is 0.5 % of the
    stroke."""


@dataclass(frozen=True)
class Hardware:
    """The part of a rig file that a driver is given, and how the rig is being run.

    Attributes
    ----------
    source : str
        The rig file's name, for messages.
    kind : str
        The name of the kind of rig.
    daq : DaqSpec
        The `[daq]` table.
    sensors : mapping of str to Sensor
        The input channels by name, in the order of the rows that are read.
    actuator : ActuatorSpec or None
        The `[actuator]` table, if the rig has one.
    simulation : mapping
        The `[simulation]` table, not yet validated.
    speed : float
        The pace of a simulation or replay, as a multiple of real time. Infinity is as fast as possible.
    emulated : bool
        Whether real drivers face emulators. A driver must then refuse a real device.
    rescuing : bool
        Whether the device is opened only to be stopped, after the engine that moved it has died.
    single_point : bool
        Whether the rig reads and commands one sample at a time, as a hybrid simulation does.
    simulated_as : str
        The kind of rig whose physics the simulator uses, if that is not `kind`.
    outputs : mapping of str to OutputSpec
        The `[outputs.NAME]` tables, by name.
    load_history : tuple
        When a campaign is resumed, the earlier motion as durations in s and displacements in m. A simulated specimen
        is taken through it.
    """

    source: str
    kind: str
    daq: DaqSpec
    sensors: Mapping[str, Sensor]
    actuator: ActuatorSpec | None = None
    simulation: Mapping[str, Any] = field(default_factory=dict)
    speed: float = 1.0
    emulated: bool = False
    rescuing: bool = False
    single_point: bool = False
    simulated_as: str = ""
    outputs: Mapping[str, OutputSpec] = field(default_factory=dict)
    load_history: tuple[tuple[float, float], ...] = ()
