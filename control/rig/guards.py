"""Guards on the sensors' health, and on whether the actuator follows its command."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...daq import Sensor
from ...daq.curves import PointTable
from ...daq.sensors import BROKEN_LOOP
from ...signals.arrays import Array
from ...signals.schema import Duration, Length, Positive, Ratio, Table
from ...signals.text import Quantity, Text
from .limits import Breach, extremes

Action = Literal["abort", "warn", "ignore"]

_CLIPPED = 0.999
_LIVELY_VALUES = 4
"""A sensor that shows this many different values at rest cannot hold one of them for long."""
_LEAST_DEAD_SAMPLES = 100
_TABLE_MARGIN = 0.01
"""The share of a calibration table's span by which a signal may pass its ends, as noise does at an end of zero load."""


class Safety(Table):
    """The rig file's `[safety]` table. Where there is nothing to stop, the default is to warn."""

    clipped: Action | None = None
    """What follows when an input reaches the end of its `range`. By default it aborts, or warns on a rig without an
    actuator."""
    dead: Action | None = None
    """What follows when an input that showed noise at the tare holds one value for `dead_after`. By default it aborts,
    or warns on a rig without an actuator or a release line. An unplugged input may pick up noise and pass this
    check."""
    dead_after: Annotated[Duration, Positive] = 0.1
    """How long an input may hold one value."""
    following_error: Annotated[Length, Positive] | None = None
    """The largest allowed position error, against any command of the last `following_lag`. It needs a driver that takes
    set points. By default it is not watched."""
    missed_deadlines: Annotated[int, Field(ge=1, strict=True)] = 10
    """How many samples in a row a hybrid loop may be a whole period late before it aborts."""
    following_lag: Annotated[Duration, Field(le=2)] = 0.05
    """The longest lag of the actuator behind its command. Force control sets its gain from it, so it must not be less
    than the real lag."""
    motion: Action = "abort"
    """What follows when the position sensor contradicts the command. This also catches an unplugged position sensor."""
    motion_threshold: Annotated[Length, Positive] | None = None
    """How far the command must move before the position is compared with it. Raise it above any free play. By default
    it is 1 mm, or half of a smaller step's peak-to-peak motion."""
    position_ratio: Annotated[Ratio, Field(ge=1e-3, le=1e3)] = 1.0
    """The share of the actuator's motion that the position sensor should read, as behind a soft fixture or a lever."""


def _variety(values: Array) -> int:
    """Count the different values, up to `_LIVELY_VALUES`. Sorting them all would keep the input waiting."""
    count = np.unique(values[:_LEAST_DEAD_SAMPLES]).size
    return min(count if count >= _LIVELY_VALUES else np.unique(values).size, _LIVELY_VALUES)


def _calibrated_signals(sensor: Sensor) -> tuple[float, float]:
    """Give the raw signals beyond which a sensor's calibration table is extrapolated."""
    if sensor.points is None:
        return -math.inf, math.inf
    table = PointTable(sensor.points, sensor.raw_unit, sensor.unit)
    margin = _TABLE_MARGIN * (table.highest_signal - table.lowest_signal)
    return table.lowest_signal - margin, table.highest_signal + margin


class SensorGuard:
    """Finds clipped, dead, non-finite and extrapolated sensors in the raw samples."""

    def __init__(
        self, sensors: Mapping[str, Sensor], safety: Safety, can_move: bool, can_drop: bool, rate: float
    ) -> None:
        self._names, self._sensors = list(sensors), list(sensors.values())
        self._reach = [_CLIPPED * sensor.raw_range for sensor in self._sensors]
        usual: Action = "abort" if can_move or can_drop else "warn"
        clipped: Action = "abort" if can_move else "warn"  # A shock is over before anything could be stopped.
        self._actions = {"not-finite": usual, "clipped": safety.clipped or clipped, "dead": safety.dead or usual}
        self._actions["extrapolated"] = "warn"
        self._calibrated = [_calibrated_signals(sensor) for sensor in self._sensors]
        self._patience = max(round(safety.dead_after * rate), _LEAST_DEAD_SAMPLES)
        self._lively = [False] * len(sensors)
        self._last = [math.nan] * len(sensors)
        self._still = [0] * len(sensors)

    def learn(self, at_rest: Array) -> list[str]:
        """Learn each sensor's noise from samples at rest, and give the names of those that showed none."""
        counts = np.array([_variety(values) for values in at_rest])
        # A thermocouple module repeats its last value, and an encoder at rest is perfectly still.
        noisy = np.array([sensor.unit not in ("degC", "V") and not sensor.is_incremental for sensor in self._sensors])
        self._lively = (noisy & (counts >= _LIVELY_VALUES)).tolist()
        return [self._names[row] for row in np.flatnonzero(noisy & (counts == 1))]

    def breaches(self, raw: Array, missed: int = 0) -> list[Breach]:
        """Check a block. `missed` counts its samples that a driver has filled in, which have no noise of their own."""
        if not (self._names and raw.shape[1]):
            return []
        return [
            Breach(offset, kind, name, Text("{channel} " + words, channel=name), self._actions[kind] == "abort")
            for row, offset, kind, words in self._find(raw, missed)
            for name in [self._names[row]]
            if self._actions[kind] != "ignore"
        ]

    def _find(self, raw: Array, missed: int) -> Iterator[tuple[int, int, str, str]]:
        count, dead = raw.shape[1], []
        for row, (low, high, end) in enumerate(zip(*extremes(raw), raw[:, -2:].tolist(), strict=True)):
            if low == high:
                self._still[row] = count - missed + (self._still[row] if low == self._last[row] else 0)
            else:
                self._still[row] = int((raw[row, ::-1] != end[-1]).argmax()) if count > 1 and end[0] == end[1] else 1
            self._last[row], reach = end[-1], self._reach[row]
            if low < BROKEN_LOOP and self._sensors[row].is_current_loop:
                words = "carries less than 3.6 mA, so its loop is broken. Check its cable and its supply."
                yield row, int((raw[row] < BROKEN_LOOP).argmax()), "not-finite", words
            elif -reach < low and high < reach:
                if self._lively[row] and self._still[row] >= self._patience:
                    dead.append(row)
                least, most = self._calibrated[row]
                if low < least or high > most:
                    words = "has left its calibration table, so its values are extrapolated. Extend its points."
                    yield row, int(((raw[row] < least) | (raw[row] > most)).argmax()), "extrapolated", words
            elif math.isfinite(low) and math.isfinite(high):
                offset = int((np.abs(raw[row]) >= reach).argmax())
                yield row, offset, "clipped", "is clipped at the end of its range. Check its cable and its gain."
            else:
                yield row, int(np.isfinite(raw[row]).argmin()), "not-finite", "gives values that are not numbers."
        for row in dead:
            offset = max(count - 1 - (self._still[row] - self._patience), 0)
            yield row, offset, "dead", "has stopped changing, even by its noise. Check its cable and its supply."


class FollowingGuard:
    """Checks that the position lies within `following_error` of some command of the last `following_lag`."""

    def __init__(self, name: str, row: int, safety: Safety, rate: float) -> None:
        assert safety.following_error is not None
        self._name, self._row, self._allowed = name, row, safety.following_error
        self._ratio = safety.position_ratio
        self._lag = safety.following_lag * rate
        self._recent: deque[tuple[int, float, float]] = deque()
        self._samples = 0
        self._zero: float | None = None

    def rezero(self) -> None:
        """Take the offset between measurement and command from the next block, which must be at rest."""
        self._zero = None
        self._recent.clear()

    def breaches(self, block: Array) -> list[Breach]:
        measured, command = block[self._row] / self._ratio, block[-1]
        if not (command.size and math.isfinite(command[-1])):
            return []
        if self._zero is None:
            self._zero = float(np.median(measured - command))
        while self._recent and self._recent[0][0] < self._samples - self._lag:
            self._recent.popleft()
        self._samples += command.size
        self._recent.append((self._samples, float(command.min()), float(command.max())))
        low = min(entry[1] for entry in self._recent) + self._zero - self._allowed
        high = max(entry[2] for entry in self._recent) + self._zero + self._allowed
        if not (measured.min() < low or measured.max() > high):
            return []
        words = "{channel} is more than {allowed} from its command. Check the pressure, the sensor and the fixture."
        message = Text(words, channel=self._name, allowed=Quantity(self._allowed, "m"))
        return [Breach(int(((measured < low) | (measured > high)).argmax()), "following", self._name, message, True)]
