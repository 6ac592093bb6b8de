"""Tells which samples of a segment are damaged, and never takes a true zero for damage.

A failing disk or copy can leave a page of zeros anywhere in `data.tdms`. The rest is kept, even beyond a destroyed
header. Damage to a header or to `time` alone loses nothing, and gives a notice. A file that ends in zeros is read up to
its last whole row.

With `segments.crc`, any change in a channel is found. A change that is not a stretch of zeros costs that channel its
segment. Without that file, zeros are found if they reach a header or `time`, cut a number in two, or fill whole pages
amid other values. A page that begins or ends within true zeros can then go unnoticed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from .segments import TAG

PAGE = 4096
_LEAST_RUN = bytes(32)
_MOST_OF_A_PAGE = bytes(PAGE - 32)
_ZEROS_ENDING_A_HEADER = 16
_LIVELY_SAMPLES = 8

Mask = NDArray[np.bool_]


class DamagedRunWarning(UserWarning):
    """Reading has come upon damage in a run that was too long to be checked when it was opened."""


@dataclass(frozen=True)
class Segment:
    """The bytes of one segment from its header on, which lie at `position` in the file.

    `times` is what its last column should hold, for as many rows as are whole.
    """

    content: bytes
    position: int
    header: int
    channels: int
    rows: int
    times: bytes
    checksums: tuple[int, ...] | None

    @property
    def _times_at(self) -> int:
        return self.header + 8 * self.rows * self.channels

    @property
    def has_sound_header(self) -> bool:
        return self.content.startswith(TAG) and self.content.find(_LEAST_RUN, 0, self.header) < 0

    @property
    def has_sound_times(self) -> bool:
        return self.content.startswith(self.times, self._times_at)

    def values(self) -> NDArray[np.float64]:
        return np.frombuffer(self.content, "<f8", self.rows * self.channels, self.header).reshape(self.channels, -1)

    def lost(self, before: bytes, after: bytes) -> Mask:
        """Mark the damaged samples, by channel and row. `before` and `after` are the file's bytes on each side."""
        runs = list(_zero_runs(before + self.content + after, -len(before)))
        failing = np.array(self._failing())
        if self.checksums:
            # Only whole sectors are lost, so a shorter run in a failing channel is a true one, or too slight a clue.
            zeroed = self._covered([run for run in runs if run[1] - run[0] >= 512 or self._is_impossible(*run)])
            return (zeroed | ~zeroed.any(axis=1, keepdims=True)) & failing[:, None]
        if not self.has_only_zeroed_times():
            return np.ones((self.channels, self.rows), dtype=np.bool_)
        return self._covered([run for run in runs if self._is_impossible(*run) or self._is_a_page(*run)])

    def is_suspect(self) -> bool:
        """Whether `lost` needs to look, which is quick to tell."""
        if not (self.has_sound_header and self.has_sound_times):
            return True
        return any(self._failing()) if self.checksums else _MOST_OF_A_PAGE in self.content

    def has_only_zeroed_times(self) -> bool:
        """Whether every wrong byte of the time column is a zero. Otherwise the rows may not be these at all."""
        stored = np.frombuffer(self.content[self._times_at :][: len(self.times)].ljust(len(self.times), b"\0"), "u1")
        return not stored[stored != np.frombuffer(self.times, "u1")].any()

    def _failing(self) -> list[bool]:
        view, size = memoryview(self.content)[self.header :], 8 * self.rows
        return [crc32(view[n * size : (n + 1) * size]) != wanted for n, wanted in enumerate(self.checksums or ())]

    def _covered(self, runs: list[tuple[int, int]]) -> Mask:
        mask = np.zeros(self.channels * self.rows, dtype=np.bool_)
        for start, end in runs:
            mask[max((start - self.header) // 8, 0) : max(-((self.header - end) // 8), 0)] = True
        return mask.reshape(self.channels, self.rows)

    def _is_impossible(self, start: int, end: int) -> bool:
        """Whether these zeros reach into the header or the time column, which never hold so many."""
        in_times = self.times[max(start - self._times_at, 0) : max(end - self._times_at, 0)]
        return (start < self.header - _ZEROS_ENDING_A_HEADER and end > 0) or any(in_times)

    def _is_a_page(self, start: int, end: int) -> bool:
        """Whether zeros among the values show that they are a page of the disk, for a run without checksums."""
        if end - start < PAGE:
            return False
        values = self.values().ravel()
        first, last = (start - 1 - self.header) // 8, (end - self.header) // 8
        # A number that has lost its upper bytes is absurdly small, and a true decay does not get there in one step.
        is_cut = 1 <= first < values.size and 0 < abs(values[first]) < 1e-300 and abs(values[first - 1]) > 1e-100
        sides = values[max(first - _LIVELY_SAMPLES, 0) : max(first, 0)], values[max(last, 0) :][1 : 1 + _LIVELY_SAMPLES]
        is_aligned = -(self.position + start) % PAGE < 2 and (self.position + end) % PAGE < 8
        is_within = (first + 1) % self.rows != 0 and last % self.rows != 0
        return bool(is_cut or (is_aligned and is_within and all(side.all() for side in sides)))


def _zero_runs(content: bytes, offset: int) -> Iterator[tuple[int, int]]:
    """Give the start and the end of each long run of zero bytes, counted from `offset`."""
    edges = np.flatnonzero(np.diff(np.frombuffer(b"\1" + content + b"\1", "u1") == 0)).reshape(-1, 2) + offset
    yield from edges[edges[:, 1] - edges[:, 0] >= len(_LEAST_RUN)].tolist()
