"""Keeps a campaign's live file up to date, from a thread, so that a slow disk holds up no command."""

import contextlib
import threading
import time
import uuid
from collections import deque
from datetime import datetime
from pathlib import Path

from ...records.files.whole_files import discard, patiently
from ...records.runs.run_reader import read_description
from ...signals import InputError
from ..campaign.plan import Plan
from ..engine.ring import LiveRing
from ..messages import Event, Message, Outcome, Prompt, PromptClosed, RunResult, RunStarted, Status
from ..overnight.snapshot import (
    LIVE_FILE,
    MOST_EVENTS,
    USUAL_SPAN,
    History,
    LoggedEvent,
    Snapshot,
    last_readings,
    write_snapshot,
)
from ..overnight.stored import stored_state
from ..rig.derived import InertialForce
from .progress import Progress

WRITE_SECONDS = 0.5
_PERIODS_SHOWN = 5
_MOST_VALUES = 1 << 20
_CLOSING_SECONDS = 5.0
"""Windows may refuse the write under way, and then the last one, for two seconds each."""


class Publisher:
    """The writer of the live file. It follows the engine's messages, and writes only when `refresh` is called."""

    def __init__(self, plan: Plan, folder: Path, ring: LiveRing) -> None:
        self._plan, self._folder, self._ring = plan, folder, ring
        self._progress, self._status = Progress(plan), Status("starting")
        self._events: deque[LoggedEvent] = deque(maxlen=MOST_EVENTS)
        self._run: RunStarted | None = None
        self._prompt: str | None = None
        self._outcome: Outcome | None = None
        self._execution, self._sequence, self._due = uuid.uuid4().hex[:12], 0, 0.0
        self._is_lost, self._origin = False, 0
        self._next: deque[tuple[Snapshot, float | None, int]] = deque(maxlen=1)
        self._wanted = threading.Event()
        self._writer = threading.Thread(target=self._write_all, name="live file", daemon=True)

    def notice(self, message: Message) -> None:
        self._progress.notice(message)
        match message:
            case Status():
                self._status = message
            case RunStarted():
                self._run, self._origin = message, message.ring_position
            case RunResult():
                self._run = None
                self._log("info", "end", f"{message.name}: {message.status}.")
            case Prompt():
                self._prompt = message.text
            case PromptClosed():
                self._prompt = None
            case Event():
                self._log(message.level, message.kind, message.message)
                if message.kind == "engine-lost":
                    self._is_lost, self._due = message.level == "error", 0.0
            case Outcome():
                self._outcome, self._prompt, self._run, self._due = message, None, None, 0.0

    def _log(self, level: str, kind: str, words: str) -> None:
        number = self._events[-1].number + 1 if self._events else 1
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        self._events.append(LoggedEvent(number=number, time=now, level=level, kind=kind, message=f"{words:.2000}"))

    def refresh(self) -> None:
        """Have the file written if that is due. Call this only while the engine is known to be alive."""
        if time.monotonic() < self._due:
            return
        self._due, self._sequence = time.monotonic() + WRITE_SECONDS, self._sequence + 1
        period = self._plan.steps[self._run.step].period if self._run else None
        self._next.append((self._snapshot(), period, self._origin))
        self._wanted.set()
        if self._writer.ident is None:
            self._writer.start()

    def _snapshot(self) -> Snapshot:
        plan, progress, outcome, step = self._plan, self._progress, self._outcome, self._progress.step
        return Snapshot(
            execution=self._execution,
            sequence=self._sequence,
            name=plan.name,
            mode=self._status.mode or plan.mode,
            state=outcome.status if outcome else "engine lost" if self._is_lost else self._status.phase.value,
            cause=outcome.cause if outcome else "",
            step=None if step is None else step + 1,
            steps=len(plan.steps),
            title="" if step is None else plan.steps[step].title,
            run=self._run.path.name if self._run and self._run.path else None,
            seconds_done=progress.done,
            seconds_left=max(progress.total - progress.done, 0.0),
            prompt=self._prompt,
            rig_kind=plan.rig.kind,
            inertial=tuple(name for name, each in plan.rig.derived.items() if isinstance(each, InertialForce)),
            measured_outputs={name: output.measured for name, output in plan.rig.outputs.items()},
            channels=tuple(plan.channels),
            events=tuple(self._events),
        )

    def _with_samples(self, snapshot: Snapshot, period: float | None, origin: int) -> Snapshot:
        rate = self._status.rate or self._plan.rig.daq.rate
        wanted = round((_PERIODS_SHOWN * period if period else USUAL_SPAN) * rate)
        count = max(min(wanted, self._ring.capacity, _MOST_VALUES // len(snapshot.channels)), 2)
        first, data = self._ring.latest(count, since=origin, rows=slice(len(snapshot.channels)))
        history = History.of(data, rate, (first - origin) / rate, count / rate, period) if data.size else None
        return snapshot.model_copy(update={"readings": last_readings(data), "history": history})

    def _write_all(self) -> None:
        has_ended = False
        while not has_ended:
            self._wanted.wait()
            self._wanted.clear()
            if self._next:
                snapshot = self._with_samples(*self._next.pop())
                has_ended = snapshot.has_ended
                with contextlib.suppress(OSError):  # Watchers then see stale data, and the test goes on.
                    patiently(lambda snapshot=snapshot: write_snapshot(self._folder, snapshot))
        discard(self._folder / f"{LIVE_FILE}.new")
        if self._runs_tell_the_ending():
            discard(self._folder / LIVE_FILE)

    def _runs_tell_the_ending(self) -> bool:
        """Tell whether the file has become needless. After an abort in a soak, for example, no run holds the cause."""
        outcome = self._outcome
        if outcome is None or not outcome.runs or (path := outcome.runs[-1].path) is None:
            return False
        try:
            run = read_description(path)
        except (InputError, OSError):
            return False
        return (stored_state(run), run.cause) == (outcome.status, outcome.cause)

    def close(self) -> None:
        """Wait for the last write, unless the disk has stalled."""
        if self._writer.is_alive():
            self._writer.join(_CLOSING_SECONDS)
