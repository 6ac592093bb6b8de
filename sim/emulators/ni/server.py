"""An emulator of NI's gRPC device server, which the unpatched `nidaqmx` client talks to."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2

from ...core.bench import Bench
from .calls import NiCalls
from .devices import NiDevices
from .products import DaqmxFailure
from .properties import device_property, set_task_property, system_property, task_property

_NEED_NO_DEVICE = ("GetSystemInfo", "GetTaskAttribute", "GetErrorString", "CreateTask", "ClearTask")


class NiServer:
    """An emulated NI device server on 127.0.0.1. To inject faults, use `devices`, `hang` or `drop`."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self.devices = NiDevices(bench)
        self._calls = NiCalls(self.devices)
        self._hung = False
        self._closed = threading.Event()
        self._workers = ThreadPoolExecutor(16, thread_name_prefix="ni-server")
        self._server = grpc.server(self._workers, options=[("grpc.so_reuseport", 0)])
        service = nidaqmx_pb2.DESCRIPTOR.services_by_name["NiDAQmx"]
        handlers = {
            method.name: grpc.unary_unary_rpc_method_handler(
                partial(self._serve, method.name, getattr(nidaqmx_pb2, method.output_type.name)),
                getattr(nidaqmx_pb2, method.input_type.name).FromString,
                getattr(nidaqmx_pb2, method.output_type.name).SerializeToString,
            )
            for method in service.methods
            if hasattr(NiCalls, method.name) or (method.name[:3] in ("Get", "Set") and "Attribute" in method.name)
        }
        self._server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(service.full_name, handlers)])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def hang(self) -> None:
        """Take calls from now on, but never answer."""
        self._hung = True

    def drop(self) -> None:
        """Break every connection, as a server that has died."""
        self._closed.set()
        self._server.stop(None)

    def close(self) -> None:
        self.drop()
        self._workers.shutdown(wait=False, cancel_futures=True)

    def _serve(self, name: str, reply_type: Any, request: Any, context: Any) -> Any:
        if self._hung:
            self._closed.wait()
            context.abort(grpc.StatusCode.UNAVAILABLE, "The server has closed.")
        try:
            with self._bench.changed:
                return reply_type(**self._answer(name, reply_type, request) or {})
        except DaqmxFailure as failure:
            counts = [(f"ni-samps-per-chan-{key}", str(count)) for key, count in failure.counts.items()]
            context.set_trailing_metadata([("ni-error", str(failure.code)), *counts])
            context.abort(grpc.StatusCode.UNKNOWN, f"Error {failure.code} of the emulated server.")

    def _answer(self, name: str, reply_type: Any, request: Any) -> dict[str, Any] | None:
        if code := self.devices.failures.pop(name, 0):
            raise DaqmxFailure(code)
        if self.devices.unplugged and not name.startswith(_NEED_NO_DEVICE):
            raise DaqmxFailure(-88709)
        if hasattr(self._calls, name):
            reply = getattr(self._calls, name)(request)
            return (reply or {}) | {"status": code} if (code := self.devices.warnings.pop(name, 0)) else reply
        if name.startswith("Set"):
            return set_task_property(self._calls.task(request), request)
        if name.startswith("GetSystemInfo"):
            value = system_property(self.devices, request.attribute_raw)
        elif name.startswith("GetDevice"):
            value = device_property(self.devices.find(request.device_name), request.attribute_raw)
        else:
            value = task_property(self.devices, self._calls.task(request), request)
        return {"value_raw" if "value_raw" in reply_type.DESCRIPTOR.fields_by_name else "value": value}
