"""What a watcher sees of a campaign at one moment, and the file that carries it.

The file is `.live.json` beside the runs. It is replaced twice a second, and removed once the last run tells how the
campaign ended.
"""

import base64
import json
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...records.files.versions import check_format
from ...signals import Channel, InputError
from ...signals.arrays import Array

LIVE_FILE, LIVE_FORMAT = ".live.json", 1
ENDINGS = ("completed", "stopped", "aborted", "interrupted")
MOST_EVENTS = 200
USUAL_SPAN = 10.0
"""The seconds of history that are shown where no period is known."""
_BUCKETS = 500
_MOST_BYTES = 16 << 20


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class LoggedEvent(_Part):
    """An event, with the time by the rig computer's clock where that is known. `number` counts from 1."""

    number: int
    time: str = ""
    level: str = "info"
    kind: str = ""
    message: str = ""


class History(_Part):
    """The latest samples of every channel, thinned for drawing with no peak left out. Times are in s."""

    start: float
    rate: float = Field(gt=0)
    span: float = Field(gt=0)
    period: float | None = Field(default=None, gt=0)
    values: str
    """Little-endian float32 in base64, one channel after the other."""

    @classmethod
    def of(cls, data: Array, rate: float, start: float, span: float, period: float | None = None) -> Self:
        """Thin samples to each bucket's least and greatest, in the order in which they came."""
        size = -(-data.shape[1] // _BUCKETS)
        if size > 2:
            padded = np.pad(data, ((0, 0), (0, -data.shape[1] % size)), mode="edge").reshape(len(data), -1, size)
            ends = padded.argmin(axis=2), padded.argmax(axis=2)
            if (gaps := np.isnan(padded)).any():
                ends = np.where(gaps, np.inf, padded).argmin(axis=2), np.where(gaps, -np.inf, padded).argmax(axis=2)
            data = np.take_along_axis(padded, np.sort(np.stack(ends, axis=2)), axis=2).reshape(len(data), -1)
            rate *= 2 / size
        with np.errstate(over="ignore"):
            values = base64.b64encode(data.astype("<f4").tobytes()).decode("ascii")
        return cls(start=start, rate=rate, span=span, period=period, values=values)

    def rows(self, channels: int) -> Array:
        return np.frombuffer(base64.b64decode(self.values), "<f4").reshape(channels, -1).astype(np.float64)


class Snapshot(_Part):
    """A campaign's state, in SI. `state` is the engine's phase, "engine lost", or one of `ENDINGS`."""

    format: int = LIVE_FORMAT
    execution: str = ""
    """Tells one start of the program from the next, whose events are counted afresh."""
    sequence: int = 0
    """Counts the writes, so that a watcher sees a change without comparing clocks."""
    name: str
    mode: str
    state: str
    cause: str = ""
    step: int | None = None
    """The number of the present step, from 1."""
    steps: int = 0
    title: str = ""
    run: str | None = None
    """The name of the open run's folder."""
    seconds_done: float | None = None
    seconds_left: float | None = None
    prompt: str | None = None
    rig_kind: str = ""
    inertial: tuple[str, ...] = ()
    """The channels that are a mass times an acceleration."""
    measured_outputs: dict[str, str | None] = Field(default_factory=dict)
    channels: tuple[Channel, ...] = ()
    readings: tuple[float | None, ...] = ()
    history: History | None = None
    events: tuple[LoggedEvent, ...] = ()

    @model_validator(mode="after")
    def _require_a_row_for_each_channel(self) -> Self:
        if self.history is not None:
            self.history.rows(len(self.channels))
        return self

    @property
    def has_ended(self) -> bool:
        return self.state in ENDINGS

    @property
    def place(self) -> str:
        """The step in words, which are empty between steps."""
        return f"step {self.step} of {self.steps}: {self.title}" if self.step else ""


def last_readings(data: Array) -> tuple[float | None, ...]:
    """Give each channel's last value, or None where it has none."""
    return tuple(float(value) if np.isfinite(value) else None for value in data[:, -1]) if data.size else ()


def write_snapshot(folder: Path, snapshot: Snapshot) -> None:
    """Replace a folder's live file. It is not synced, since that would compete with the recording for the disk."""
    folder.mkdir(parents=True, exist_ok=True)
    temporary = folder / f"{LIVE_FILE}.new"
    temporary.write_text(json.dumps(snapshot.model_dump()), encoding="utf-8")
    temporary.replace(folder / LIVE_FILE)


def read_snapshot(folder: Path) -> Snapshot | None:
    """Read a folder's live file, or give None if there is none or a power cut has spoilt it."""
    path = folder / LIVE_FILE
    try:
        with path.open("rb") as file:  # In one go, since Windows cannot replace it meanwhile.
            content = file.read(_MOST_BYTES)
        table = json.loads(content)
        check_format(table["format"], LIVE_FORMAT, path)
        return Snapshot.model_validate(table)
    except InputError:
        raise
    except (FileNotFoundError, ValueError, LookupError, TypeError, RecursionError):
        return None
