"""Optional abilities of a driver. Each is a protocol that DamperLab finds with `isinstance`.

A driver gains an ability by having the members that its protocol names. It need not inherit from anything, but a
member that exists only through `__getattr__` is not found. Class methods and `settings_table` are looked for on the
driver's class, before any device is opened.
"""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from pydantic import BaseModel

from .hardware import Hardware
from .interfaces import OutputLine, SinglePoint


@runtime_checkable
class HasInterlock(Protocol):
    """An acquisition that reads the interlock named in `[daq.lines]`."""

    def interlock_closed(self) -> bool:
        """Read the interlock line now.

        The driver must not answer from an earlier reading.

        Returns
        -------
        bool
            True while the interlock is closed, so that the rig may move.

        Raises
        ------
        HardwareError
            If the line cannot be read.
        """
        ...


@runtime_checkable
class HasOutputLines(Protocol):
    """An acquisition that sets the enable and release lines named in `[daq.lines]`.

    The driver must open with both lines low, and `close` must leave them low. It should be `Rescuable` too.
    """

    def set_line(self, line: OutputLine, level: bool) -> None:
        """Set an output line, and return once the device has done so.

        Parameters
        ----------
        line : {"enable", "release", "running"}
            The line's key in `[daq.lines]`. Only a driver that lists "running" in its `line_keys` is given that.
        level : bool
            True for active, which is high unless the line is listed in `active_low`.

        Raises
        ------
        HardwareError
            If the line cannot be set.
        """
        ...


@runtime_checkable
class DigitalLines(HasInterlock, HasOutputLines, Protocol):
    """An acquisition that serves all of `[daq.lines]`: the interlock and the output lines."""


@runtime_checkable
class HasLineKeys(Protocol):
    """An acquisition that serves more of `[daq.lines]` than the interlock, enable and release lines, active high.

    A rig file with `running` or `active_low` is refused unless its driver lists that key. With `active_low`, the driver
    must turn those lines round, and leave them high wherever it would otherwise leave them low.
    """

    line_keys: tuple[str, ...]
    """A class attribute: which of "running" and "active_low" the driver serves."""


@runtime_checkable
class HasNotices(Protocol):
    """An acquisition with notices for the operator.

    The driver may only add to the list. What it adds after opening is logged as it comes, except on a hybrid rig.
    """

    notices: list[str]
    """The notices, each a whole sentence."""


@runtime_checkable
class HasDetails(Protocol):
    """An acquisition that describes its devices for the record of each run."""

    details: dict[str, Any]
    """What is stored under `devices` in `run.json`. The driver must keep to values that JSON can hold."""


@runtime_checkable
class MeasuresRuns(Protocol):
    """An acquisition with figures that belong to one run, such as the least margin of its output's queue."""

    run_details: dict[str, Any]
    """The figures since `begin_run`. They are added to `devices` in `run.json` when the run closes."""

    def begin_run(self) -> None:
        """Start the figures afresh, since a run is opening."""


@runtime_checkable
class RaisesRate(Protocol):
    """An acquisition whose devices may run much faster than the rig file asks."""

    @classmethod
    def likely_and_highest_rate(cls, hardware: Hardware) -> tuple[float, float]:
        """Estimate the sample rate from the rig file, without touching a device.

        Parameters
        ----------
        hardware : Hardware
            The rig, whose settings have passed `check`.

        Returns
        -------
        tuple of float
            The likely rate, for the disk estimate, and the highest, for the live display's memory. Both are in Hz.
        """
        ...


@runtime_checkable
class HasSettings(Protocol):
    """A driver that declares its keys in the rig file, so that the window can show a field for each.

    The driver must still validate the keys itself, in `check`.
    """

    settings_table: type[BaseModel]
    """A class attribute: the model of `[daq.settings]` or `[actuator.settings]`."""


@runtime_checkable
class Rescuable(Protocol):
    """A driver that can make its device safe after the engine that used it has died."""

    @classmethod
    def rescue(cls, hardware: Hardware) -> None:
        """Open the device in whatever state it is, make it safe, and close it.

        An actuator's driver must stop the axis, and an acquisition's must lower the output lines. Neither may start
        a motion. A named output's must write the safe value of the one output that `hardware.outputs` then holds. It
        is never asked to for a load.

        Parameters
        ----------
        hardware : Hardware
            The rig that the dead engine was running.

        Raises
        ------
        HardwareError
            Unless the axis was seen to be at rest, the lines were lowered, or the safe value was written.
        """
        ...


@runtime_checkable
class OffersSinglePoint(Protocol):
    """An acquisition whose devices can also read and command one sample at a time, as a hybrid rig needs."""

    @classmethod
    def single_point(cls, hardware: Hardware) -> type[SinglePoint]:
        """Give the class that runs these devices a sample at a time.

        The driver must not touch a device here.

        Parameters
        ----------
        hardware : Hardware
            The hybrid rig.

        Returns
        -------
        type of SinglePoint
            The class that the hybrid loop opens in place of both the acquisition and the actuator.

        Raises
        ------
        InputError
            With the reason, if this rig's devices cannot do it.
        """
        ...


@runtime_checkable
class Parks(Protocol):
    """An actuator that should be left at a set position when a campaign ends.

    The driver only names the position. The engine decides whether the rig may go there, and watches the move.
    """

    @classmethod
    def park_position(cls, hardware: Hardware) -> float | None:
        """Give the position at which to leave the actuator, without touching a device.

        Parameters
        ----------
        hardware : Hardware
            The rig, whose settings have passed `check`.

        Returns
        -------
        float or None
            The position in m from the centre of the stroke, or None if the rig file asks for none.
        """
        ...


@runtime_checkable
class ReportsRest(Protocol):
    """A controller that brakes by itself, and can say where the axis came to rest.

    A jog after a stop needs this.
    """

    def rest_position(self) -> float | None:
        """Give the position at which the last motion or halt ended.

        The driver must neither wait nor guess.

        Returns
        -------
        float or None
            The position in m from the centre of the stroke. It is None while the axis moves, and if the position
            could not be read.
        """
        ...


@runtime_checkable
class SimulatesOperator(Protocol):
    """A simulated acquisition that does by itself what a prompt asks of the operator.

    No real device may have this.
    """

    def operate(self, settings: Mapping[str, float]) -> None:
        """Act on the simulated rig as the operator would.

        Parameters
        ----------
        settings : mapping of str to float
            What to set or do, such as a drop height or a release, in SI units. Unknown names must be ignored.
        """
        ...


@runtime_checkable
class ToleratesMisses(Protocol):
    """A simulated `SinglePoint` that sets its own limit on missed deadlines.

    No real device should have this.
    """

    most_misses: int | None
    """The number of deadlines missed in a row that stops the loop, or None to keep the rig's own limit."""
