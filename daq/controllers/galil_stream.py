"""Resamples set points on the input's clock into PVT segments on the controller's clock. It does no I/O."""

import math
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...signals.arrays import Array

_WINDOW_SECONDS = 0.25
_WINDOWS_KEPT = 120
_RATE_DOUBT = 0.006
"""The relative error of a measured rate after a second. It falls with the square of the time."""
_MOST_SLEW = 5e-4
"""How much faster or slower a motion may be played, to get back in step."""

_START_KNOWN_AFTER = 0.15
"""How long, in s, the estimate of when the stream started must have stood before it is used."""

RATE_KNOWN_AFTER = 2.0
"""How long, in s, the controller must be watched before its rate is used."""


class Segment(NamedTuple):
    """One position-velocity-time segment. All segments last equally long."""

    counts: int
    """The travel from the end of the segment before, in encoder counts."""
    velocity: int
    """The velocity at the segment's end, in counts/s."""


class SegmentClock:
    """An estimate of when each segment ends, on the input's clock.

    A segment seen unfinished at some time ends after it. Delays in the host or on the link only make that bound slack,
    so the estimate is the lowest straight line above all recent bounds, and no average of them.
    """

    def __init__(self, start: float, period: float) -> None:
        self.period = self._expected = period
        self.watched = 0.0
        self._start = self._offset = start
        self._bounds: deque[tuple[int, float]] = deque(maxlen=_WINDOWS_KEPT)
        """The tightest bound of each window of time."""
        self._window = -1
        self._steady_offset, self._steady_since = -math.inf, 0.0

    @property
    def start_is_known(self) -> bool:
        """Whether the estimate of the start has stopped rising, as it does while the input is being read late."""
        return self.watched - self._steady_since >= _START_KNOWN_AFTER

    def expect(self, period: float) -> None:
        """Take this for a segment's nominal duration, in s."""
        self.period = self._expected = period
        self._fit()

    def end_of(self, segment: int) -> float:
        """Give the time in s at which a segment ends. Segments count from 1."""
        return self._offset + segment * self.period

    def observe(self, running: int, at: float) -> None:
        """Note that the segment numbered `running` was still unfinished at the time `at`, in s."""
        self.watched = at - self._start
        window = int(self.watched / _WINDOW_SECONDS)
        if window > self._window:
            if self._bounds:
                self._fit()
            self._window = window
            self._bounds.append((running, at))
        elif at - self._bounds[-1][1] > (running - self._bounds[-1][0]) * self.period:
            self._bounds[-1] = (running, at)
        self._offset = max(self._offset, at - running * self.period)
        if self._offset > self._steady_offset + self.period / 2:
            self._steady_offset, self._steady_since = self._offset, self.watched

    def _fit(self) -> None:
        if self.watched >= RATE_KNOWN_AFTER:
            hull: list[tuple[int, float]] = []
            for point in self._bounds:
                while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], point):
                    hull.pop()
                hull.append(point)
            middle = (hull[0][0] + hull[-1][0]) / 2
            period = next((_slope(a, b) for a, b in pairwise(hull) if b[0] > middle), self.period)
            # Crystals agree far better than the first seconds of watching can tell.
            is_significant = abs(period / self._expected - 1) > _RATE_DOUBT / self.watched**2
            self.period = period if is_significant else self._expected
        self._offset = max(at - segment * self.period for segment, at in self._bounds)


def _slope(a: tuple[int, float], b: tuple[int, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0]) if b[0] > a[0] else math.inf


class SegmentStream:
    """The source of segments, each ending on the set point of the moment at which the controller gets there.

    So the queue holds what was written ahead, and frequencies are the input's, whatever the two clocks do. `nominal` is
    a segment's duration in s by the controller's own clock, and `queued` is the most segments that can be waiting.
    """

    def __init__(self, rate: float, nominal: float, position: int, queued: int = 255) -> None:
        self._recent = deque([(position, 0)], maxlen=queued)
        """The position and the velocity at the end of each segment that may be unfinished."""
        self._rate, self._nominal = rate, nominal
        self._counts: Array = np.empty(0)
        self._first = 0
        """The input sample that `_counts` begins with."""
        self._time = 0.0
        self.position = position
        """Where the last segment taken ends."""
        self.taken = 0
        self.clock = SegmentClock(0.0, nominal)

    def extend(self, counts: Array) -> None:
        """Append set points in counts, one for each input sample."""
        self._counts = np.concatenate((self._counts, counts))

    def hold(self, position: int, now: float) -> None:
        """Forget the motion that is waiting, and stand at this position instead."""
        self._forget_before(now)
        self._counts = np.full(self._counts.size, float(position))
        self.position = position
        self._recent.clear()
        self._recent.append((position, 0))

    def set_nominal(self, nominal: float) -> None:
        """Correct a segment's duration in s, while the set points stand still."""
        self._nominal = nominal
        self.clock.expect(nominal)

    def reach(self, deceleration: float) -> tuple[float, float]:
        """Give the lowest and the highest count at which a stop can end, for a deceleration in counts/s^2."""
        ends = [at + braking for at, v in self._recent for braking in (0.0, v * abs(v) / (2 * deceleration))]
        return min(ends), max(ends)

    def begin(self, now: float) -> None:
        """Start a new stream at this time on the input's clock, in s."""
        self.clock, self._time, self.taken = SegmentClock(now, self.clock.period), now, 0

    @property
    def is_in_step(self) -> bool:
        """Whether a set point written now will be reached on time.

        The controller starts only once its queue has been filled, so a new stream is late by that long. It gets back
        in step by skipping set points, which it can do only while they stand still.
        """
        return self.clock.start_is_known and self.clock.end_of(self.taken) - self._time < self.clock.period / 2

    def take(self, most: int) -> list[Segment]:
        """Take up to `most` segments, as far as the set points reach."""
        segments: list[Segment] = []
        while len(segments) < most and (time := self._next_time()) is not None:
            position, velocity = self._interpolate(time)
            # Rounding the absolute position cannot drift. The velocity is that of the unrounded path.
            step = round(position) - self.position
            segments.append(Segment(step, round(velocity * self.clock.period / self._nominal)))
            self._time, self.position, self.taken = time, self.position + step, self.taken + 1
            self._recent.append((self.position, segments[-1].velocity))
        self._forget_before(self._time)
        return segments

    def _index(self, time: float) -> int:
        """Give the index of the first of the four set points around this time."""
        return max(math.floor(time * self._rate) - 1 - self._first, 0)

    def _forget_before(self, time: float) -> None:
        count = min(self._index(time), self._counts.size)
        self._counts, self._first = self._counts[count:], self._first + count

    def _next_time(self) -> float | None:
        period, due = self.clock.period, max(self.clock.end_of(self.taken + 1), self._time)
        passed = self._counts[self._index(self._time) : self._index(max(due, self._time + period)) + 4]
        if passed.size and passed.min() != passed.max():  # Only at rest can time be skipped or repeated.
            due = min(max(due, self._time + period * (1 - _MOST_SLEW)), self._time + period * (1 + _MOST_SLEW))
        return due if self._index(due) + 4 <= self._counts.size else None

    def _interpolate(self, time: float) -> tuple[float, float]:
        """Give position and velocity by a cubic, since the corners of straight lines would show in the acceleration."""
        index = self._index(time)
        a, b, c, d = self._counts[index : index + 4].tolist()
        x = max(time * self._rate - self._first - index, 0.0)
        first, second, third = b - a, (c - b) - (b - a), (d - a) - 3 * (c - b)
        position = a + x * (first + (x - 1) * (second / 2 + (x - 2) * third / 6))
        slope = first + (2 * x - 1) * second / 2 + (3 * x * x - 6 * x + 2) * third / 6
        return position, slope * self._rate
