"""Delta RMC controllers at the wire: Modbus in, motion of the simulated rig out."""

import math
import struct

import numpy as np

from ...daq.controllers.rmc import RmcSettings, RmcTcpSettings
from ..core.bench import Bench
from .target_generator import TargetGenerator

_IN_POSITION, _OPEN_LOOP, _STOPPED, _ENABLE_OUTPUT, _DONE, _ENABLED, _HALTED = (1 << n for n in (0, 2, 6, 8, 9, 13, 15))
COMMAND_ERROR = 1 << 15
"""The error bit for a refused command. It is the emulator's own choice, since a real RMC75's is unconfirmed."""
_SETTLING = 0.03
_FRAME_GAP = 0.1
"""The silence in s that ends a frame. It is far over 3.5 characters, since a socket or a pty keeps no timing."""
_MODELS = {
    "RMC75S": (1.0, 1.0, 10254, 12800),
    "RMC75E": (1.0, 3.0, 10254, 12800),
    "RMC150E": (2.0, 16.0, 22542, 20480),
}
"""The product and CPU numbers, and the wire addresses of the controller's status and of the first axis's commands."""
_NETWORK_SECONDS_PER_BYTE = 1e-4
"""An assumption, by which a reading of the status takes about a millisecond."""


def _sealed(frame: bytes) -> bytes:
    remainder = 0xFFFF
    for bit in np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little").tolist():
        remainder = (remainder >> 1) ^ (0xA001 if (remainder ^ bit) & 1 else 0)
    return frame + struct.pack("<H", remainder)


class RmcEmulator:
    """An emulated RMC75S, RMC75E or RMC150E, which starts enabled and holding its position.

    `commands` lists each number received, with its parameters. To inject faults, call `trip` or `restart`, or
    set `errors`, `product` or `travel` (m each way).
    """

    def __init__(self, bench: Bench, low_word_first: bool = False) -> None:
        assert bench.hardware.actuator is not None
        self._bench = bench
        if bench.hardware.actuator.driver == "rmc-tcp":
            self._settings = RmcTcpSettings.of(bench.hardware)
            model, self.seconds_per_byte = self._settings.model, _NETWORK_SECONDS_PER_BYTE
        else:
            self._settings = RmcSettings.of(bench.hardware)
            model, self.seconds_per_byte = "RMC75S", self._settings.seconds_per_byte
        self.product, self._cpu, self._status_at, self._commands_at = _MODELS[model]
        self.low_word_first = low_word_first
        self.generator = TargetGenerator(bench)
        self.travel = bench.hardware.actuator.stroke
        self.errors = 0
        self.enabled = True
        self.halted = self.open_loop = self.watchdog_restart = False
        self.commands: list[tuple[float, ...]] = []
        self._halt_deceleration = bench.hardware.actuator.max_acceleration
        self._metres = 1 / self._settings.size_to_axis(1.0)
        self._received, self._heard_at = b"", 0.0

    def trip(self, errors: int, open_loop: bool = False) -> None:
        """Latch errors and halt, as the controller's auto stops do."""
        with self._bench.changed:
            self.errors |= errors
            self.halted, self.open_loop = True, open_loop
            self.generator.stop(self._halt_deceleration)

    def restart(self, by_watchdog: bool = False, enabled: bool = False) -> None:
        with self._bench.changed:
            self.generator.hold(self.generator.position)
            self.errors, self.halted, self.open_loop = 0, False, True
            self.enabled, self.watchdog_restart = enabled, by_watchdog

    def receive(self, data: bytes) -> bytes:
        if self._bench.now - self._heard_at > _FRAME_GAP + len(data) * self.seconds_per_byte:
            self._received = b""
        self._received, self._heard_at = self._received + data, self._bench.now
        replies = b""
        while len(self._received) >= 8:
            size = 9 + self._received[6] if self._received[1] == 16 else 8
            if len(self._received) < size:
                break
            frame, self._received = self._received[:size], self._received[size:]
            if frame != _sealed(frame[:-2]):
                self._received = b""
            elif frame[0] == self._settings.unit:
                replies += _sealed(frame[:1] + self.serve(frame[1:-2]))
        return replies

    def serve(self, request: bytes) -> bytes:
        """Answer a request that has been taken out of its RTU or TCP frame."""
        function, address, count = struct.unpack_from(">BHH", request)
        if function not in (3, 16):
            return bytes((function | 0x80, 1))
        if count % 2 or not 0 < count <= 124 or (function == 16 and len(request) != 6 + 2 * count):
            return bytes((function | 0x80, 3))
        if function == 3:
            items = self._items()
            wanted = [items.get(at) for at in range(address, address + count, 2)]
            if None not in wanted:
                data = b"".join(struct.pack(">I" if isinstance(item, int) else ">f", item) for item in wanted)
                return bytes((3, 2 * count)) + self._ordered(data)
        elif (address, count) == (self._commands_at + 20 * self._settings.axis, 20):
            self._obey(struct.unpack(">10f", self._ordered(request[6:])))
            return request[:5]
        return bytes((function | 0x80, 2))

    def _ordered(self, data: bytes) -> bytes:
        return np.frombuffer(data, ">u2").reshape(-1, 2)[:, :: -1 if self.low_word_first else 1].tobytes()

    def _items(self) -> dict[int, int | float]:
        axis, idle_for = 4096 + 512 * self._settings.axis, self.generator.idle_for
        bits = {
            _IN_POSITION | _STOPPED: idle_for >= _SETTLING or not self.commands,
            _OPEN_LOOP: self.open_loop,
            _DONE: idle_for >= 0 and not self.open_loop,
            _ENABLE_OUTPUT | _ENABLED: self.enabled,
            _HALTED: self.halted,
        }
        return {
            3584: float(self.product),
            3586: 1.0,
            3588: self._cpu,
            self._status_at: 2 * self.enabled + 8 * self.watchdog_restart,
            axis: sum(bit for bit, is_set in bits.items() if is_set),
            axis + 2: self.errors,
            axis + 16: self._settings.to_axis(self._bench.signal("actuator_displacement")),
            axis + 106: self._settings.to_axis(self.generator.position),
        }

    def _obey(self, command: tuple[float, ...]) -> None:
        self.commands.append(command)
        number, *parameters = command
        if number in (1, 2, 3):
            self.trip(0, open_loop=number != 1)
        elif number == 4:
            self.errors, self.halted = 0, False
        elif number in (7, 98):
            self.enabled = True
        elif self.enabled and all(map(math.isfinite, command)) and self._start(number, parameters):
            self.errors, self.halted, self.open_loop = 0, False, False
        else:
            self.trip(COMMAND_ERROR, self.open_loop)

    def _start(self, number: float, parameters: list[float]) -> bool:
        """Start a motion command if it can be run, and tell whether it could."""
        generator, place = self.generator, self._settings.from_axis(parameters[0])
        reach = self.travel * (1 + 1e-6)
        if number == 5:
            generator.hold(self._bench.signal("actuator_displacement"))
        elif number == 6 and parameters[0] > 0:
            generator.stop(parameters[0] * self._metres)
        elif number == 20 and abs(place) <= reach and min(parameters[1:4]) > 0:
            generator.move(place, parameters[1] * self._metres, min(parameters[2:4]) * self._metres)
        elif number == 72:
            amplitude, (frequency, cycles, start) = parameters[1] * self._metres, parameters[2:5]
            fits = amplitude >= 0 and abs(place) + amplitude <= reach and abs(place - generator.position) < 1e-7
            runs = 0 < frequency <= 0.25 / self._settings.loop_time and 0 <= cycles <= 16e6 and cycles % 0.5 == 0
            if not (fits and runs and start in (0, 1, 3)):
                return False
            generator.sine(place, -amplitude if start == 3 else amplitude, frequency, cycles or math.inf, eased=True)
        else:
            return False
        return True
