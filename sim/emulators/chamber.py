"""A Modbus device with one set point, such as a temperature chamber."""

import struct

from ...daq.controllers.modbus_output import SetpointFormat
from ..core.bench import Bench

_READ, _WRITE = 3, 16
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


class ChamberEmulator:
    """The registers that an output's settings name. Set `alarm` or `highest` to inject a fault."""

    seconds_per_byte = 0.0

    def __init__(self, bench: Bench, name: str) -> None:
        self._rig, self._name, self._format = bench.rig, name, SetpointFormat(bench.hardware, name)
        self.alarm = 0
        self.highest = float("inf")
        """The device's own limit on the set point, in SI."""

    def serve(self, request: bytes) -> bytes:
        """Answer one request, given without its frame."""
        function, address, count = struct.unpack(">BHH", request[:5])
        settings = self._format.settings
        if function not in (_READ, _WRITE):
            return bytes((function | 0x80, _ILLEGAL_FUNCTION))
        if (address, count) == (settings.setpoint_register, self._format.registers):
            if function == _WRITE:
                self._rig.set_output(self._name, min(self._format.decode(request[6:]), self.highest))
                return request[:5]
            return bytes((function, 2 * count)) + self._format.encode(self._rig.outputs[self._name])
        if (function, address, count) == (_READ, settings.alarm_register, 1):
            return struct.pack(">BBH", function, 2, self.alarm)
        return bytes((function | 0x80, _ILLEGAL_ADDRESS))
