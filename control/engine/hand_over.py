"""The check that a controller can take up the command without a jump. See docs/reference/ni-daq.md.

The running line goes active only once the output has been steady for at least 0.1 s. If the computer stalls, the output
freezes, and the watchdog then makes the line inactive. If the input or the output fails, the line goes inactive on
closing, once the output has braked.
"""

import math

from ...signals.arrays import Array
from ...signals.text import Quantity, Text
from ..outputs.output import Output
from ..rig.rig_file import Rig

STEADY_SECONDS = 0.1
"""How long the output must have been running before the running line first goes active."""
_USUAL_TOLERANCE = 0.005
"""How far the actuator may have been moved while the line was inactive, as a share of the stroke."""


class HandOver:
    """Notices an actuator that was moved at its own controller while the running line was inactive."""

    def __init__(self, rig: Rig) -> None:
        actuator = rig.actuator
        by_role = (name for name in rig.sensors if rig.channels[name].role == rig.position_role)
        named = actuator.settings.get("position_channel") if actuator else None
        lengths = (name for name, sensor in rig.sensors.items() if sensor.unit == "m" and sensor.role is None)
        self._name = named or next(by_role, None) or next(lengths, "")
        self._sensor = rig.sensors.get(self._name) if actuator and rig.daq.lines.running else None
        self._row = list(rig.sensors).index(self._name) if self._sensor else 0
        self._tolerance = (actuator.hand_over_tolerance or _USUAL_TOLERANCE * actuator.stroke) if actuator else 0.0
        self._reading = self._left_at = math.nan
        self._offset: float | None = None
        """The untared reading less the command, as they were on opening."""

    def observe(self, raw: Array, output: Output) -> None:
        """Take the position from a block of raw samples."""
        if self._sensor and raw.shape[1]:
            self._reading = float(self._sensor.to_value(raw[self._row]).mean())
            if self._offset is None:
                self._offset = self._reading - output.position

    def note_release(self) -> None:
        """Remember the reading at which the line drops. The fixture's give may keep it from the command."""
        self._left_at = self._reading

    def problem(self, command: float) -> Text | None:
        """Say why the actuator would jump if its controller now took up this command in m."""
        if self._offset is None:
            return None
        distance = self._reading - self._offset - command
        if abs(distance) <= self._tolerance or abs(self._reading - self._left_at) <= self._tolerance:
            return None
        return Text(
            "{channel} shows the actuator {distance} from the command, so the running line stays inactive, or it would "
            "jump. If it was moved at its controller, open the rig again, which starts the command from there.",
            "hand-over-refused",
            channel=self._name,
            distance=Quantity(distance, "m"),
        )
