"""The far end of a serial line: a loopback socket or a pty, with the line's delays and its replies in pieces."""

import contextlib
import os
import random
import select
import socket
import sys
import threading
from collections.abc import Callable
from typing import Protocol

from ...signals import InputError
from ..core.bench import Bench

_WAKE_SECONDS = 0.05


class Device(Protocol):
    """An emulated controller, which is made from the bench and sets its `command`."""

    seconds_per_byte: float

    def receive(self, data: bytes) -> bytes:
        """Give the answer to these bytes, which may be any part of the controller's commands."""
        ...


class Line:
    """An emulated serial line, which pyserial opens at `url`.

    To inject faults, set `alter` to change each reply, or call `hang_up` to break the link.
    """

    def __init__(self, bench: Bench, device: Device, pty: bool = False) -> None:
        self.device = device
        self.alter: Callable[[bytes], bytes] = lambda reply: reply
        self._bench = bench
        self._random = random.Random(1)
        self._gone = threading.Event()
        self._ends = contextlib.ExitStack()
        self.url, serve = self._open_pty() if pty else self._open_socket()
        self._thread = threading.Thread(target=self._run, args=(serve,), name="line", daemon=True)
        self._thread.start()

    def _open_socket(self) -> tuple[str, Callable[[], None]]:
        server = self._ends.enter_context(socket.create_server(("127.0.0.1", 0)))

        def serve() -> None:
            while self._readable(server):
                with server.accept()[0] as peer, contextlib.suppress(ConnectionError):
                    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while self._readable(peer) and (data := peer.recv(4096)):
                        self._answer(data, peer.sendall)

        return f"socket://127.0.0.1:{server.getsockname()[1]}", serve

    def _open_pty(self) -> tuple[str, Callable[[], None]]:
        if sys.platform == "win32":
            raise InputError("This system has no ptys. Leave out --pty, and a socket is used.")
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)
        for end in (ours, theirs):
            self._ends.callback(os.close, end)

        def serve() -> None:
            while self._readable(ours):
                self._answer(os.read(ours, 4096), lambda piece: os.write(ours, piece))

        return os.ttyname(theirs), serve

    def _run(self, serve: Callable[[], None]) -> None:
        with self._ends:
            serve()

    def _readable(self, end: socket.socket | int) -> bool:
        while not self._gone.is_set():
            if select.select([end], [], [], _WAKE_SECONDS)[0]:
                return not self._gone.is_set()
        return False

    def _answer(self, data: bytes, send: Callable[[bytes], object]) -> None:
        with self._bench.changed:
            self._bench.wait(len(data) * self.device.seconds_per_byte)
            reply = self.device.receive(data)
        reply = self.alter(reply) if reply else reply
        cut = self._random.randint(0, len(reply))
        for piece in (reply[:cut], reply[cut:]):
            if piece and not self._gone.is_set():
                self._bench.wait(len(piece) * self.device.seconds_per_byte)
                send(piece)

    def hang_up(self) -> None:
        self._gone.set()

    def close(self) -> None:
        self.hang_up()
        self._thread.join()
