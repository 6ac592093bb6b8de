"""The `nidaqmx` acquisition driver. See docs/reference/ni-daq.md.

The disk space is checked for the device's real rate, since a 9234, for example, turns 100 Hz into 1651.6 Hz.
NI-DAQmx's warnings become notices. IEPE and AC LVDT inputs are read in raw units by giving NI a sensitivity of one. A
hung gRPC server is waited for about 2 s longer than `timeout`.

The watchdog starts before any other task, and a thread feeds it while the devices open. After that only the engine's
reads feed it. If it expires while no output line is active, as on an unarmed rig, it is cleared and nothing aborts. The
cDAQ-9185's manual asks for a reset instead, but the driver never resets a device, since analog outputs would go to
their power-up level. A device without a watchdog gives a notice.
"""

import math
import re

from ..hardware import Hardware
from ..interfaces import SinglePoint
from .analog_in import NiAnalogIn
from .devices import connection_for_rescue
from .settings import InputSettings, device_of, input_settings

_DELTA_SIGMA_RATES = (51200.0, 50000.0)
"""The highest rates in Hz of the usual delta-sigma modules. They run at these over a whole number up to 31."""


class NiAcquisition(NiAnalogIn):
    """NI's analog input, with the abilities that are used before a device is opened."""

    settings_table = InputSettings
    line_keys = ("running", "active_low")

    @classmethod
    def check(cls, hardware: Hardware) -> None:
        input_settings(hardware)

    @classmethod
    def likely_and_highest_rate(cls, hardware: Hardware) -> tuple[float, float]:
        """Allow for a delta-sigma module: likely for an IEPE or bridge input in a chassis, and always possible."""
        asked = hardware.daq.rate
        raised = max(asked, *(top / min(max(math.floor(top / asked + 1e-9), 1), 31) for top in _DELTA_SIGMA_RATES))
        in_chassis = [s for s in hardware.sensors.values() if re.search(r"Mod\d+$", device_of(s.input), re.IGNORECASE)]
        return raised if any(sensor.electrical in ("iepe", "bridge") for sensor in in_chassis) else asked, raised

    @classmethod
    def single_point(cls, hardware: Hardware) -> type[SinglePoint]:
        from .single_point import NiSinglePoint, check_single_point

        check_single_point(hardware)
        return NiSinglePoint

    @classmethod
    def rescue(cls, hardware: Hardware) -> None:
        """Lower the output lines that a dead engine has left, and touch nothing else."""
        from .lines import force_low

        with connection_for_rescue(hardware) as connection:
            force_low(connection, hardware.daq.lines, input_settings(hardware).timeout)
