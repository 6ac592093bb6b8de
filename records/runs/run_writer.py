"""Writes a run folder: data.tdms, run.json and events.jsonl. See docs/reference/run-format.md."""

import contextlib
import hashlib
import io
import json
import os
import re
import sys
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...signals import Channel
from ...signals.arrays import Array
from ..files.whole_files import discard, naming, put_in_place, replacing
from .checksums import CHECKSUM_FILE, checksum_record
from .cycle_table import CYCLES_FILE, cycle_line, header_line
from .description import DATA_FILE, DESCRIPTION_FILE, EVENTS_FILE, RUN_FORMAT, RunDescription, StoredChannel
from .hashes import closing_hashes
from .segment_index import store_index
from .stretches import STRETCHES_FILE, STRETCHES_HEADER

GROUP = "data"
SAMPLE = "sample"
"""The last channel of a run without time, which counts its samples from 0."""
TIME = "time"
_ROW_CHECK = "row_check"
_RESERVE_FILE = f"{DESCRIPTION_FILE}.closing"
_ROOM_FOR_THE_ENDING = 1 << 16
_MOST_BYTES_CACHED = 1 << 25
_LONGEST_SLUG = 60
LONGEST_RUN_NAME = len("1000-") + _LONGEST_SLUG


def new_run_folder(parent: Path, title: str) -> Path:
    """Make the next numbered folder for a run, which is never one that exists."""
    parent.mkdir(parents=True, exist_ok=True)
    taken = [int(match[1]) for child in parent.iterdir() if (match := re.match(r"(\d{3,6})-", child.name))]
    slug = re.sub(r"[^\w.]+", "-", title)[:_LONGEST_SLUG].strip("-.") or "run"
    number = max(taken, default=0) + 1
    while True:
        folder = parent / f"{number:03d}-{slug}"
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder


def open_text(path: Path, mode: str) -> IO[str]:
    """Open a JSON file for writing as UTF-8.

    A character that a terminal failed to decode is stored as its escape, and cannot end a recording.
    """
    return path.open(mode, encoding="utf-8", errors="backslashreplace", newline="\n")


def _sync_folder(folder: Path) -> None:
    """Sync a folder, so that the names in it outlast a power cut.

    Windows cannot open a folder this way.
    """
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write a JSON file whole, in place of any earlier one."""
    with replacing(path) as temporary, open_text(temporary, "w") as file:
        file.write(_as_json(content))


def _as_json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False, default=str)


class RunWriter:
    """The writer of one run's folder.

    Until `close`, the stored status is "interrupted", which is what a crash then leaves behind. Room for the
    closing description is taken at the start, so that a full disk can still be stored as the cause.
    """

    def __init__(
        self,
        folder: Path,
        rate: float | None,
        channels: Sequence[Channel],
        description: RunDescription | Mapping[str, Any],
    ) -> None:
        from nptdms import TdmsWriter

        self.samples = self._skipped = 0
        """The rows so far, and the samples left out between them."""
        self._ends = array("q")
        self._folder, self._rate, self._channels = folder, rate or 1.0, tuple(channels)
        self._clock = Channel(TIME, TIME, "s") if rate else Channel(SAMPLE)
        opening = RunDescription(
            format=RUN_FORMAT,
            status="interrupted",
            cause="The run was not closed: it is still being written, or the program or the computer stopped.",
            started=datetime.now().astimezone().isoformat(timespec="seconds"),
            rate_hz=rate,
            channels=[StoredChannel(**asdict(channel)) for channel in channels],
        )
        given = description.to_table() if isinstance(description, RunDescription) else description
        self._description = {**opening.to_table(), **given}
        reserve = folder / _RESERVE_FILE
        with contextlib.ExitStack() as undo:
            undo.callback(discard, reserve)
            with naming(folder / DESCRIPTION_FILE), reserve.open("xb") as file:
                # Random, since a file system that compresses would keep no room for a repeated byte.
                file.write(os.urandom(2 * len(_as_json(self._description)) + _ROOM_FOR_THE_ENDING))
            self._events = undo.enter_context(open_text(folder / EVENTS_FILE, "x"))
            self._data = undo.enter_context((folder / DATA_FILE).open("xb"))
            self._checksums = undo.enter_context((folder / CHECKSUM_FILE).open("xb"))
            storage = self._description.get("storage")
            self._cycles = undo.enter_context((folder / CYCLES_FILE).open("xb")) if storage else None
            self._has_gaps = bool(storage and storage["has_gaps"])
            if self._has_gaps:
                self._add_stretch(STRETCHES_HEADER + b"0,0\n")
            replace_json(folder / DESCRIPTION_FILE, self._description)
            undo.pop_all()
        # Each segment is hashed on its way to the disk, so that closing need not read gigabytes back.
        self._segment, self._hash, self._is_hashed = io.BytesIO(), hashlib.sha256(), True
        self._tdms = TdmsWriter(self._segment)
        _sync_folder(folder)
        _sync_folder(folder.parent)

    def append(self, block: Array) -> None:
        """Hand a block of shape (channels, samples) to the operating system, as one segment."""
        from nptdms import ChannelObject, RootObject

        first = self.samples == 0
        objects: list[Any] = [RootObject({"mode": str(self._description.get("mode", ""))})] if first else []
        # Time comes last, so that a correct time value proves that its row is whole.
        times = np.arange(self.samples, self.samples + block.shape[1]) / self._rate
        channels = (*self._channels, self._clock)
        if self._has_gaps:  # Any TDMS reader gets the true time, and a further channel gives the proof.
            block = np.vstack((block, (self._skipped + self.samples + np.arange(times.size)) / self._rate))
            channels += (Channel(_ROW_CHECK),)
        for channel, values in zip(channels, (*block, times), strict=True):
            properties = {"unit_string": channel.unit, "role": channel.role}
            if self._clock.role == TIME and not self._has_gaps:
                properties |= {"wf_increment": 1 / self._rate, "wf_start_offset": 0.0, "wf_xunit_string": "s"}
            objects.append(ChannelObject(GROUP, channel.name, values, properties if first else None))
        self._segment.seek(0)
        self._tdms.write_segment(objects)
        was_hashed, self._is_hashed = self._is_hashed, False
        with self._segment.getbuffer() as buffer, buffer[: self._segment.tell()] as segment:
            with naming(self._data.name):
                self._data.write(segment)
                self._data.flush()
            self._hash.update(segment)
        self._is_hashed = was_hashed  # After a failed write, nobody knows what the file holds.
        record = checksum_record(self.samples, (np.ascontiguousarray(values).data for values in block))
        self.samples += block.shape[1]
        self._ends.extend((self._data.tell(), self.samples))
        with naming(self._checksums.name):
            self._checksums.write(record)
            self._checksums.flush()

    def skip_to(self, sample: int) -> None:
        """Begin a new stretch at this sample. Its place reaches the disk first, so no crash can hide the gap."""
        self._add_stretch(b"%d,%d\n" % (self.samples, sample))
        self._skipped = sample - self.samples

    def _add_stretch(self, line: bytes) -> None:
        with naming(self._folder / STRETCHES_FILE), (self._folder / STRETCHES_FILE).open("ab") as file:
            file.write(line)
            file.flush()
            os.fsync(file.fileno())

    def add_cycles(self, cycles: Sequence[Mapping[str, Any]]) -> None:
        """Append the properties of cycles, each given by name."""
        assert self._cycles is not None
        with naming(self._cycles.name):
            self._cycles.write(b"" if self._cycles.tell() else header_line(list(cycles[0])))
            self._cycles.writelines(map(cycle_line, cycles))
            self._cycles.flush()

    def log(self, event: Mapping[str, Any]) -> None:
        """Append an event to the log."""
        with naming(self._events.name):
            self._events.write(json.dumps(event, ensure_ascii=False) + "\n")
            self._events.flush()

    def sync(self) -> None:
        """Make the data and the events so far reach the disk."""
        for file in filter(None, (self._cycles, self._data, self._events)):
            with naming(file.name):
                os.fsync(file.fileno())
        if sys.platform == "linux" and self._data.tell() > _MOST_BYTES_CACHED:
            # Taking new memory for the system's cache costs more than the write itself, and pushes all else out of it.
            with contextlib.suppress(OSError):
                os.posix_fadvise(self._data.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def close(self, ending: Mapping[str, Any]) -> None:
        """Close the files, and add the status, its cause and the results in `ending` to the description."""
        try:
            cycles = self._cycles or contextlib.nullcontext()
            with naming(self._data.name), self._data, self._events, self._checksums, cycles:
                self.sync()
                os.fsync(self._checksums.fileno())
        except OSError as error:
            if ending.get("status") != "aborted":  # The cause of an abort is worth a try even on a failing disk.
                cause = f"Cannot write to {error.filename}: {error.strerror}."
                with contextlib.suppress(OSError):
                    self._store_ending({**ending, "status": "aborted", "cause": cause})
                raise
        hashes = closing_hashes(self._folder, self._hash.hexdigest()) if self._is_hashed else {}
        self._store_ending({**ending, "sha256": hashes})
        store_index(self._folder, self._ends)
        _sync_folder(self._folder)

    def _store_ending(self, ending: Mapping[str, Any]) -> None:
        """Write the closing description over the reserve, so that no other program can take the room first."""
        reserve, path = self._folder / _RESERVE_FILE, self._folder / DESCRIPTION_FILE
        size = {"samples": self.samples + self._skipped} | ({"stored_samples": self.samples} if self._has_gaps else {})
        try:
            with naming(path):
                with open_text(reserve, "r+" if reserve.is_file() else "w") as file:
                    file.write(_as_json({**self._description, **ending, **size}))
                    file.truncate()
                put_in_place(reserve, path)
        finally:
            discard(reserve)
