"""Works out findings from stored runs, in a process of its own. No Qt."""

import contextlib
import signal
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from ..analysis.findings import Findings
from ..analysis.live import dwell_stiffness
from ..analysis.stored_findings import findings_of_run, findings_of_series
from ..control.drift_worker import lower_priority
from ..signals import InputError


@dataclass(frozen=True)
class Found:
    """The findings of the run in `folder`, or without a folder, those of the series so far."""

    findings: tuple[Findings, ...]
    folder: Path | None = None
    stiffness: tuple[tuple[float, complex], ...] = ()
    """By frequency, of the stepped sines that have ended since the last, the runs that were skipped included."""


def _stiffness(runs: Sequence[Path]) -> tuple[tuple[float, complex], ...]:
    points = []
    for run in runs:
        with contextlib.suppress(InputError):  # The run's own findings tell why it has no curve.
            points += dwell_stiffness(run).items()
    return tuple(points)


def _find(folder: Path | None, runs: Sequence[Path]) -> Found:
    stiffness = ()
    try:
        stiffness = _stiffness(runs) if folder else ()
        found = [findings_of_run(folder)] if folder else findings_of_series(runs)
    except Exception as error:  # A failed analysis is shown, and the next run still gets its own.
        found = [Findings("No findings", notices=(f"The analysis failed: {type(error).__name__}: {error}",))]
    return Found(tuple(findings for findings in found if findings), folder, stiffness)


def _work(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    lower_priority()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_find(*pipe.recv()))


class FindingsWorker:
    """No call waits. If runs come faster than their analysis, it skips to the newest.

    It is a process because a fit in a thread would compete with STOP for the interpreter.
    """

    def __init__(self) -> None:
        self.failed = False
        self._runs: list[Path] = []
        self._waiting: list[tuple[Path | None, list[Path]]] = []
        self._working = False
        context = get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs,), name="damperlab-findings", daemon=True)
        self._process.start()
        theirs.close()

    @property
    def busy(self) -> bool:
        return not self.failed and (self._working or bool(self._waiting))

    def add(self, run: Path) -> None:
        self._runs.append(run)
        skipped = [each for folder, runs in self._waiting if folder for each in runs]
        self._waiting = [(run, [*skipped, run])]
        if len(self._runs) > 1:
            self._waiting.append((None, self._runs))

    def poll(self) -> Found | None:
        found = None
        try:
            if self._working and self._pipe.poll():
                found, self._working = self._pipe.recv(), False
            if not self._working and self._waiting:
                self._pipe.send(self._waiting.pop(0))
                self._working = True
        except (EOFError, OSError):
            self.failed = True
        return found

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
