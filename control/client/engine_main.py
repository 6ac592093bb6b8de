"""The main function of the engine's own process, and its end of the pipes."""

import contextlib
import gc
import pickle
import signal
import threading
import traceback
from collections import deque
from multiprocessing import current_process
from typing import Any

from ...models import Model
from ...signals.units import conversion
from ..engine.engine import run_engine
from ..engine.link import Command
from ..engine.pipeline import compile_pipeline
from ..engine.ring import LiveRing
from ..messages import CycleFound, Message, Outcome, Status
from ..rig.motion_guard import compile_motion_guard
from ..termination import ENDING_SIGNALS, SUSPENDING_SIGNALS, take_console_events
from .heartbeat import Heartbeat
from .shared_memory import SharedMemory

_MOST_CYCLES_WAITING = 10_000


class _PipeLink:
    """The engine's end of the pipes. A thread does the sending, so a frozen client holds up only that thread."""

    def __init__(self, commands: Any, messages: Any, heartbeat: Heartbeat) -> None:
        self._commands, self._messages, self._heartbeat = commands, messages, heartbeat
        self._outbox: deque[Message] = deque()
        self._changed = threading.Condition()
        self._signal: Command | None = None
        self._orphaned = False
        self._sender = threading.Thread(target=self._send_all, name="messages", daemon=True)
        self._sender.start()

    def request_stop(self, reason: str) -> None:
        self._signal = Command("signal", reason)

    def receive(self, timeout: float = 0.0) -> Command | None:
        self._heartbeat.beat()
        if command := self._signal:
            self._signal = None
            return command
        try:
            return self._commands.recv() if not self._orphaned and self._commands.poll(timeout) else None
        except (EOFError, OSError):
            self._orphaned = True
            return Command("disconnect", "The program that started the test has gone.")

    def send(self, message: Message) -> None:
        with self._changed:
            last = self._outbox[-1] if self._outbox else None
            if isinstance(message, Status) and isinstance(last, Status) and last.phase is message.phase:
                self._outbox.pop()
            if len(self._outbox) < _MOST_CYCLES_WAITING or not isinstance(message, CycleFound | Status):
                self._outbox.append(message)
            self._changed.notify()

    def _send_all(self) -> None:
        message = None
        while not isinstance(message, Outcome) or message.connected:
            with self._changed:
                self._changed.wait_for(lambda: self._outbox)
                message = self._outbox.popleft()
            with contextlib.suppress(OSError):
                self._messages.send(message)

    def flush(self) -> None:
        self._sender.join()


def prepare() -> None:
    """Load or compile what nearly every plan needs. The models come last, since the client compiles those first."""
    conversion("mm", "m")
    compile_motion_guard()
    compile_pipeline()
    Model("fractional-maxwell", c0=1.0, lam=1.0, r=0.5).start(1.0)


def serve(order: bytes, commands: Any, messages: Any, memory: SharedMemory) -> None:
    """Run the engine. `order` holds the pickled plan, the ring's capacity and whether to stay connected."""
    plan, capacity, stay_connected = pickle.loads(order)
    ring = LiveRing(plan.ring_rows, capacity, (memory.ring_values, memory.ring_counts))
    link = _PipeLink(commands, messages, Heartbeat(memory.beats))
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_, name=number.name: link.request_stop(f"Stopped by {name}."))
    for number in SUSPENDING_SIGNALS:  # Ctrl-Z must not suspend the limit checks.
        signal.signal(number, signal.SIG_IGN)
    take_console_events(lambda: link.request_stop("The terminal was closed."))
    current_process().daemon = False  # A daemon may not start a process, as a hybrid rig's loop needs.
    gc.freeze()  # Keeps collections short.
    try:
        run_engine(plan, link, ring, stay_connected=stay_connected)
    except Exception:
        link.send(Outcome("aborted", cause=f"The engine failed:\n{traceback.format_exc()}"))
    link.flush()
