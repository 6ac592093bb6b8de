"""A process that waits to become an engine. This module imports little, so that a command can start one at once."""

import ctypes
import gc
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from multiprocessing import get_context
from typing import Any

from ..background import keep_algebra_on_one_thread
from .shared_memory import SharedMemory

MOST_RING_VALUES = 1 << 23
_OBJECTS_A_COLLECTION = 30_000
_spares: list["EngineHost"] = []
_starting = ExitStack()
"""What holds from the start of a spare engine until it is taken."""


@cache
def _freeze_imports() -> None:
    """Leave what has been loaded out of all later collections. It is done once, since frozen garbage stays."""
    gc.freeze()


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Look for garbage less often. Imports leave little, and searching them takes a tenth of the start."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION, *usual[1:])
    try:
        yield
    finally:
        _freeze_imports()
        gc.set_threshold(*usual)


def _host(commands: Any, messages: Any, memory: SharedMemory, is_spare: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The client has it too, and sends a stop or goes away.
    keep_algebra_on_one_thread()
    order: list[bytes] = []

    def receive_order() -> None:
        with suppress(EOFError, OSError):
            order.append(commands.recv_bytes())

    # A client with a long order would otherwise wait for the imports.
    receiver = threading.Thread(target=receive_order, name="order", daemon=True)
    receiver.start()
    with _fewer_collections():
        from . import engine_main

        if is_spare:
            engine_main.prepare()
    receiver.join()
    if order:
        engine_main.serve(order[0], commands, messages, memory)


class EngineHost:
    def __init__(self, ring_values: int, *, is_spare: bool = False) -> None:
        context = get_context("spawn")
        self.memory = SharedMemory(
            context.RawArray(ctypes.c_double, ring_values),
            context.RawArray(ctypes.c_int64, 2),
            context.RawValue(ctypes.c_int64, 0),
        )
        their_commands, self.commands = context.Pipe(duplex=False)
        self.messages, their_messages = context.Pipe(duplex=False)
        arguments = (their_commands, their_messages, self.memory, is_spare)
        self.process = context.Process(target=_host, args=arguments, name="damperlab-engine", daemon=True)
        self.process.start()
        their_commands.close()
        their_messages.close()

    def close(self, seconds: float) -> None:
        """Wait up to `seconds` for the process to end, and then kill it."""
        self.process.join(seconds)
        self.process.kill()
        self.process.join(5.0)
        self.commands.close()
        self.messages.close()


def take_host(ring_values: int) -> EngineHost:
    _starting.close()
    return _spares.pop() if _spares else EngineHost(ring_values)


@contextmanager
def spare_host() -> Iterator[None]:
    """Let the next engine load its libraries on another core, while this process checks the campaign."""
    keep_algebra_on_one_thread()
    _spares.append(EngineHost(MOST_RING_VALUES, is_spare=True))
    try:
        with _starting:
            _starting.enter_context(_fewer_collections())
            yield
    finally:
        while _spares:
            _spares.pop().close(0.0)
