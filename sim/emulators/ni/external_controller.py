"""A servo controller that takes the analog output as its external command, as an MTS or an Instron can."""

import numpy as np

from ....daq import Hardware
from ....daq.ni.settings import OutputSettings
from ....signals.arrays import Array
from ....signals.schema import parse_table


class ExternalController:
    """Follows `set_point + span * signal` while the running line is active, and otherwise holds `position`.

    It does not blend the change, so it jumps by any mismatch. Without a running line it always follows.
    """

    def __init__(self, hardware: Hardware) -> None:
        assert hardware.actuator is not None
        keys = parse_table(OutputSettings, hardware.actuator.settings, hardware.source)
        self._centre, self._sensitivity = keys.centre, keys.sensitivity
        self._waits_for_the_line = bool(hardware.daq.lines.running)
        self.span, self.set_point = keys.span, keys.set_point
        self.position = 0.0
        """The position in m that it holds. Setting this stands for an operator's move at its own panel."""

    def commands(self, levels: Array, running: bool) -> Array:
        """Give the positions in m that the servo loop receives, for the output's levels in V."""
        if self._waits_for_the_line and not running:
            return np.full(levels.size, self.position)
        positions = self.set_point + self.span * (levels - self._centre) / self._sensitivity
        self.position = float(positions[-1])
        return positions
