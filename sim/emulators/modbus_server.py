"""The Modbus TCP server of pymodbus on 127.0.0.1, in front of an emulated controller's registers."""

import asyncio
import struct
import threading
from collections.abc import Callable, Coroutine
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ..core.bench import Bench
from .chamber import ChamberEmulator
from .rmc import RmcEmulator

_REGISTERS = 65536
_ANY_UNIT = 0


class ModbusServer:
    """A server whose framing is pymodbus' own, so that it checks the driver's independently. It listens at `url`.

    To inject faults, set `alter` to change each reply, call `drop` to close the connections that are open, or call
    `hang_up` to refuse new ones too.
    """

    def __init__(self, bench: Bench, device: RmcEmulator | ChamberEmulator) -> None:
        self.device, self._bench = device, bench
        self.alter: Callable[[bytes], bytes] = lambda reply: reply
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="modbus", daemon=True)
        self._thread.start()
        self._server: Any = self._call(self._listen())
        self.url = f"socket://127.0.0.1:{self._server.transport.sockets[0].getsockname()[1]}"

    def _call(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _listen(self) -> ModbusTcpServer:
        registers = SimData(0, count=_REGISTERS, values=0, datatype=DataType.REGISTERS)
        server = ModbusTcpServer(
            SimDevice(_ANY_UNIT, simdata=[registers], action=self._access),
            address=("127.0.0.1", 0),
            trace_packet=lambda sending, data: self.alter(data) if sending else data,
        )
        await server.serve_forever(background=True)
        return server

    async def _access(
        self, function: int, first: int, address: int, count: int, registers: list[int], values: Any
    ) -> ExcCodes | None:
        request = struct.pack(">BHH", function, address, count)
        if values:
            request += struct.pack(f">B{count}H", 2 * count, *values)
        with self._bench.changed:
            self._bench.wait(len(request) * self.device.seconds_per_byte)
            reply = self.device.serve(request)
        if reply[0] != function:
            return ExcCodes(reply[1])
        if not values:
            registers[address - first : address - first + count] = struct.unpack(f">{count}H", reply[2:])
        return None

    def drop(self) -> None:
        def close_each() -> None:
            for connection in list(self._server.active_connections.values()):
                connection.close()

        self._loop.call_soon_threadsafe(close_each)

    def hang_up(self) -> None:
        self._loop.call_soon_threadsafe(self._server.close)

    def close(self) -> None:
        if not self._loop.is_closed():
            self._call(self._server.shutdown())
            self._call(asyncio.sleep(0))  # The sockets close in the loop's next turn.
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
