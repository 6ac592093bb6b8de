"""What a specimen has been through, in so few numbers that each run can store it and any model can follow it.

docs/reference/methods.md says where the history is used. It keeps the latest 64 legs, and the largest loops before
them.

- A live model runs on through rests, holds and jogs. A measured temperature corrects its own at the start of each run.
- A model at another rate, or one that is changed live, follows the history too.
- `--resume` follows the history and then a rest of 2 minutes, as does the specimen of a simulated actuator rig.
- `check` follows the commands of the earlier steps.
- A fit runs through the history faster than real time, which is why the heat of earlier steps is lost.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..signals.arrays import Array

MOST_LEGS = 256
_RECENT = 64
"""The latest legs are never dropped."""
_RESTING = 0.8
"""A leg that has arrived within this share of its time ends in a rest."""
_FEWEST_SAMPLES_A_LEG = 12
_CHUNK = 1 << 17


class LoadHistory:
    """A motion from zero as legs between its turning points, each a duration in s and the displacement in m at its end.

    Of a long motion it keeps the latest legs, and the largest loops before them.
    """

    def __init__(self, legs: Iterable[Sequence[float]] = ()) -> None:
        self._legs = [(float(seconds), float(end)) for seconds, end in legs]
        self._now = self._extreme = (0.0, self._legs[-1][1] if self._legs else 0.0)
        """The time since the last leg ended and the displacement: at present, and where it has been furthest."""
        self._arrival = self._now
        """Likewise, where it last made clear progress."""
        self._direction = 0.0

    def __bool__(self) -> bool:
        return bool(self._legs or self._now[0])

    @property
    def position(self) -> float:
        """The last displacement, in m."""
        return self._now[1]

    @property
    def legs(self) -> list[tuple[float, float]]:
        """All legs up to the present."""
        since = self._now[0] - self._extreme[0]
        return self._legs + self._legs_to_extreme() + [(since, self.position)] * (since > 0)

    def _legs_to_extreme(self) -> list[tuple[float, float]]:
        """Give the motion since the last leg, with a rest at its end as a leg of its own, since forces relax there."""
        (reached, extreme), arrived = self._extreme, self._arrival[0]
        durations = (arrived, reached - arrived) if arrived < _RESTING * reached else (reached,)
        return [(seconds, extreme) for seconds in durations if seconds > 0]

    def to_table(self) -> list[list[float]]:
        return [[float(f"{value:.7g}") for value in leg] for leg in self.legs]

    def then(self, *legs: Sequence[float]) -> "LoadHistory":
        """Give a copy that goes on with these legs."""
        return LoadHistory([*self.legs, *legs])

    def push(self, displacement: Array, rate: float, reversal: float) -> None:
        """Add samples in m. A turning point counts once the motion has come back from it by `reversal`."""
        if not displacement.size:
            return
        rising = displacement[1:] > displacement[:-1]
        start, last = self._now[0], displacement.size - 1
        for i in (0, *(np.flatnonzero(rising[1:] != rising[:-1]) + 1).tolist(), last):
            if not np.isfinite(u := float(displacement[i])):
                continue
            (reached, extreme), time = self._extreme, start + (i + 1) / rate
            if (u - extreme) * self._direction > 0:
                self._extreme = (time, u)
                if abs(u - self._arrival[1]) > reversal / 8:
                    self._arrival = self._extreme
            elif abs(u - extreme) > reversal:
                self._legs += self._legs_to_extreme()
                start, self._extreme = start - reached, (time - reached, u)
                self._arrival = self._extreme
                self._direction = 1.0 if u > extreme else -1.0
            self._now = (0.0, u)
        self._now = (start + displacement.size / rate, self._now[1])
        if len(self._legs) > MOST_LEGS:
            self._forget()

    def _forget(self) -> None:
        """Drop the earlier legs that end at no turning point, and then the smallest loops."""
        earlier = np.array(self._legs[:-_RECENT])
        earlier = earlier[np.diff(earlier[:, 1], prepend=0.0) != 0]
        rising = np.diff(earlier[:, 1], prepend=0.0) > 0
        earlier = earlier[np.diff(rising, append=~rising[-1:])]
        while len(earlier) > MOST_LEGS - 2 * _RECENT:
            smallest = 1 + int(np.abs(np.diff(earlier[1:-1, 1])).argmin())
            earlier = np.delete(earlier, [smallest, smallest + 1], axis=0)
        self._legs[:-_RECENT] = map(tuple, earlier.tolist())

    def motion(self, rate: float, samples: int) -> Iterator[tuple[Array, Array]]:
        """Give the displacement in m and the velocity in m/s at a rate in Hz, in pieces, each leg as half a cosine.

        The latest legs take their true time, for about `samples` samples in all. Earlier ones and long rests are
        hurried, which changes nothing for a model that does not depend on the rate.
        """
        if not (legs := self.legs):
            return
        seconds, ends = np.array(legs).T
        starts = np.append(0.0, ends[:-1])
        wanted = np.minimum(np.rint(seconds * rate), samples // 3)
        counts = np.where(np.cumsum(wanted[::-1])[::-1] <= samples, wanted, 0).clip(_FEWEST_SAMPLES_A_LEG)
        edges, half = np.cumsum(counts), (ends - starts) / 2
        speeds = half * np.pi / np.maximum(seconds, 1 / rate)
        for first in range(0, int(edges[-1]), _CHUNK):
            numbers = np.arange(first, min(first + _CHUNK, edges[-1])) + 1
            leg = np.searchsorted(edges, numbers)
            left = np.pi * (edges[leg] - numbers) / counts[leg]
            yield ends[leg] - half[leg] * (1 - np.cos(left)), speeds[leg] * np.sin(left)
