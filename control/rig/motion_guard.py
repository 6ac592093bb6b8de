"""Compares the position sensor with the command, to catch a stuck actuator and a miswired sensor.

A sound actuator is a low-pass filter: it may fall far short of a fast command, but then it also lags. So the motion is
judged against the slowest actuator that is plausible, and by whether its loss of amplitude comes with a phase lag.
docs/reference/safety-rules.md states the rules.

That slowest actuator is a first-order loop of 1 Hz with two more poles, at 30 Hz or for a moving base at 8 Hz. A
position that moves less than a fifth as far counts as no motion. Fast motion can lag by any angle, so its sign is
judged against the accelerometer.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...signals.arrays import Array
from ...signals.compile_cache import cached_njit
from ...signals.text import Quantity, Text
from .guards import Safety
from .limits import Breach

_SMOOTHING_HZ = 5.0
_ENOUGH_RATE = 1000 * _SMOOTHING_HZ
"""The smoothed signals need no more samples a second than this."""
_SLOWEST_LOOP_HZ = 1.0
_RESPONSE_SECONDS = 0.25
"""The time that an actuator gets to respond, once the command has moved far enough to be judged."""
_USUAL_THRESHOLD, _LEAST_THRESHOLD = 1e-3, 5e-5
_FAR_TOO_LOW, _TOO_LOW, _TOO_HIGH = 0.2, 0.45, 2.0
_CORRELATED = 0.8
_LATEST_START = 2.0
"""The time in s that a controller may take to begin a counted sine."""
_UNIT_SLIPS = {25.4: "inches and millimetres", 2.54: "inches and centimetres", 10.0: "millimetres and centimetres"}
_COMMAND, _SPEED, _SLOWEST, _MEASURED, _MEASURED_SPEED, _ACCELERATION, _ONE, _SIGNALS = range(8)


class _Finding(NamedTuple):
    code: str
    ratio: float
    """The measured motion over the expected one."""
    is_certain: bool = True
    """If not, the next stretch of motion must show the same."""


@dataclass(frozen=True)
class _Slowest:
    """The slowest plausible actuator: a first-order loop, with two more poles or with a delay."""

    poles_hz: float
    delay: float

    def gain(self, frequency: float) -> float:
        return 1 / math.hypot(1, frequency / _SLOWEST_LOOP_HZ) / (1 + (frequency / self.poles_hz) ** 2)

    def lag_deg(self, frequency: float) -> float:
        return 90 + 360 * frequency * self.delay


_ACTUATOR, _TABLE = _Slowest(30.0, 0.025), _Slowest(8.0, 0.06)


@cached_njit(error_model="numpy")
def _accumulate(
    inputs: Array, weights: Array, filters: Array, start: Array, products: Array, ends: Array, stride: int
) -> None:
    """Smooth command, position and acceleration alike, and add their products and extremes to the open stretch.

    Every sample is smoothed, and one in `stride` is added.
    """
    due = 0
    now = np.ones(_SIGNALS)
    for i in range(inputs.shape[1]):
        for row in range(3):
            filters[row, 0] += weights[0] * (inputs[row, i] - filters[row, 0])
            filters[row, 1] += weights[0] * (filters[row, 0] - filters[row, 1])
        filters[3, 0] += weights[1] * (filters[0, 1] - filters[3, 0])
        filters[3, 1] += weights[2] * (filters[3, 0] - filters[3, 1])
        filters[4, 1] += weights[2] * (filters[3, 1] - filters[4, 1])
        if i < due:
            continue
        due += stride
        now[_COMMAND], now[_SLOWEST] = filters[0, 1] - start[0], filters[4, 1] - start[4]
        now[_MEASURED], now[_ACCELERATION] = filters[1, 1] - start[1], filters[2, 1] - start[2]
        now[_SPEED] = weights[3] * (filters[0, 0] - filters[0, 1])
        now[_MEASURED_SPEED] = weights[3] * (filters[1, 0] - filters[1, 1])
        for row in range(_SIGNALS):
            ends[0, row], ends[1, row] = min(ends[0, row], now[row]), max(ends[1, row], now[row])
            for column in range(_SIGNALS):
                products[row, column] += now[row] * now[column]


def compile_motion_guard() -> None:
    """Compile the guard's filter now, so that no device has to wait for that."""
    _accumulate(
        np.zeros((3, 1)),
        np.zeros(4),
        np.zeros((5, 2)),
        np.zeros(5),
        np.zeros((_SIGNALS, _SIGNALS)),
        np.zeros((2, _SIGNALS)),
        1,
    )


class _Guard:
    """What the two guards share: the settings, and the words for what they find."""

    def __init__(self, channel: str, row: int, safety: Safety, moves_base: bool, rate: float) -> None:
        self._channel, self._row, self._safety, self._rate = channel, row, safety, rate
        self._slowest = _TABLE if moves_base else _ACTUATOR
        self._threshold = safety.motion_threshold or _USUAL_THRESHOLD
        self._has_followed = False
        self.noise = 0.0
        """The rms of the position at rest, in m."""

    def expect_swing(self, swing: float) -> None:
        """Judge a step that is smaller than the usual threshold at half of its own peak-to-peak motion, in m."""
        usual = min(max(swing / 2, _LEAST_THRESHOLD), _USUAL_THRESHOLD) if swing else _USUAL_THRESHOLD
        self._threshold = self._safety.motion_threshold or usual

    def _breach(self, finding: _Finding, offset: int) -> list[Breach]:
        code, ratio = finding.code, finding.ratio * self._safety.position_ratio
        share = f"{100 * ratio:.2g}" if ratio < 1 else f"{100 * ratio:.0f}"
        if code == "reads-low" and self._has_followed:
            code = "no-motion"
        slips = (
            units
            for size, units in _UNIT_SLIPS.items()
            if abs(abs(math.log(abs(ratio) or 1e-9)) - math.log(size)) < 0.15
        )
        slip = next((f" That is what mixing up {units} gives." for units in slips), "")
        words = {
            "no-motion": "{channel} does not follow the command. The actuator may be stuck, stalled or without "
            "pressure, or the sensor may be unplugged or have come off.",
            "sensor-reversed": "{channel} moves against the command. The sensor or the output is reversed: change the "
            "sign of its sensitivity.",
            "sensors-opposed": "{channel} and the accelerometer move in opposite directions, so one of them is "
            "reversed. Change the sign of its sensitivity.",
            "reads-low": f"{{channel}} shows only {share} % of the commanded motion.{slip} Check its sensitivity, the "
            "fixture and the actuator. If the sensor is meant to measure only that part of the motion, set "
            f"position_ratio = {ratio:.2g} under [safety].",
            "reads-high": f"{{channel}} shows {share} % of the commanded motion.{slip} Check its sensitivity and the "
            f"output's. If a lever makes that right, set position_ratio = {ratio:.2g} under [safety].",
        }[code]
        advice = " 'damperlab commission' can find the cause." * (
            code in ("no-motion", "sensor-reversed", "sensors-opposed")
        )
        message = Text(words + advice, code, channel=self._channel, ratio=Quantity(ratio, ""))
        return [Breach(offset, "motion", self._channel, message, self._safety.motion == "abort")]


class MotionGuard(_Guard):
    """Judges the position against a stream of set points, one stretch of motion after another."""

    def __init__(
        self, channel: str, row: int, accelerometer: int | None, safety: Safety, moves_base: bool, rate: float
    ) -> None:
        super().__init__(channel, row, safety, moves_base, rate)
        self._rows = [-1, row, -1 if accelerometer is None else accelerometer]
        self._has_accelerometer = accelerometer is not None
        poles = (_SMOOTHING_HZ, _SLOWEST_LOOP_HZ, self._slowest.poles_hz)
        self._weights = np.array([*(-math.expm1(-math.tau * hz / rate) for hz in poles), 0.0])
        self._weights[3] = rate * self._weights[0] / (1 - self._weights[0] or 1.0)
        self._filters: Array | None = None
        self._doubt = ""

    def restart(self) -> None:
        """Forget the motion so far, as after a tare or while a controller brakes by itself."""
        self._filters, self._doubt = None, ""

    def _open_stretch(self, command: float) -> None:
        assert self._filters is not None
        self._start, self._products = self._filters[:, 1].copy(), np.zeros((_SIGNALS, _SIGNALS))
        self._ends = np.array([[math.inf] * _SIGNALS, [-math.inf] * _SIGNALS])
        self._low = self._high = command
        self._moving_seconds = self._seconds_to_respond = 0.0

    def breaches(self, block: Array) -> list[Breach]:
        """Take the next block, whose last row is the command."""
        inputs, count = block[self._rows], block.shape[1]
        if not count or not math.isfinite(inputs.sum()):
            self.restart()
            return []
        low, high = float(inputs[0].min()), float(inputs[0].max())
        if self._filters is None:
            self._filters = np.repeat(inputs[[0, 1, 2, 0, 0], :1], 2, axis=1)
            self._open_stretch(low)
        stride = max(int(self._rate / _ENOUGH_RATE), 1)
        _accumulate(inputs, self._weights, self._filters, self._start, self._products, self._ends, stride)
        self._low, self._high = min(self._low, low), max(self._high, high)
        self._moving_seconds += (high > low) * count / self._rate
        if self._low == self._high:
            self._open_stretch(low)
        elif self._high - self._low >= self._threshold:
            self._seconds_to_respond += count / self._rate
        if self._seconds_to_respond < _RESPONSE_SECONDS:
            return []
        is_judged, finding = self._judge()
        if not is_judged:
            return []
        self._open_stretch(float(inputs[0, -1]))
        doubt, self._doubt = self._doubt, finding.code if finding else ""
        if finding and (finding.is_certain or finding.code == doubt):
            return self._breach(finding, count - 1)
        return []

    def _judge(self) -> tuple[bool, _Finding | None]:
        """Tell whether the stretch can be judged yet, and what is wrong with it."""
        moments = self._products / self._products[_ONE, _ONE]
        covariance = moments - np.outer(moments[_ONE], moments[_ONE])
        sizes = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        correlation = covariance / np.outer(sizes, sizes)
        frequency = math.sqrt(moments[_SPEED, _SPEED]) / sizes[_COMMAND] / math.tau
        if frequency * self._moving_seconds >= 1:
            finding = self._judge_cycles(frequency, covariance, sizes)
            return True, finding or self._judge_by_accelerometer(frequency, correlation[_MEASURED], sizes)
        if correlation[_COMMAND, _SLOWEST] > _CORRELATED:
            return True, self._judge_travel(correlation[_MEASURED], _fit(covariance, _COMMAND, _MEASURED)[0])
        return False, None  # Near a reversal, a fast and a slow actuator go opposite ways.

    def _judge_travel(self, correlation: Array, inverse_scale: float) -> _Finding | None:
        """Judge less than a cycle, in which every sound actuator moves the same way as the command."""
        swings = self._ends[1] - self._ends[0]
        measured = swings[_MEASURED] / self._safety.position_ratio
        least, most = sorted(swings[[_COMMAND, _SLOWEST]])
        ratio, follows = measured / swings[_COMMAND], correlation[_COMMAND] > _CORRELATED
        fitted = 1 / (inverse_scale * self._safety.position_ratio or math.inf)
        scale = fitted if ratio / 2 < fitted < 4 * ratio else ratio  # The fit allows for lag, unless it is ill-posed.
        if correlation[_COMMAND] < -_CORRELATED and correlation[_SLOWEST] < -0.5 and measured > _FAR_TOO_LOW * least:
            return _Finding("sensor-reversed", -ratio)
        if measured < _FAR_TOO_LOW * least:
            return _Finding("reads-low" if follows and ratio > 5e-4 else "no-motion", scale)
        if (
            follows
            and measured < _TOO_LOW * swings[_COMMAND]
            and (measured < _TOO_LOW * least or correlation[_COMMAND] > 0.995)
        ):
            return _Finding("reads-low", scale, is_certain=False)
        if follows and measured > _TOO_HIGH * most:
            return _Finding("reads-high", scale)
        self._has_followed |= follows and ratio > 0.7
        return None

    def _judge_cycles(self, frequency: float, covariance: Array, sizes: Array) -> _Finding | None:
        """Judge a cycle or more by the complex gain from the command to the position."""
        in_phase, leading = _fit(covariance, _MEASURED, _COMMAND)
        explained = in_phase * covariance[_COMMAND, _MEASURED] + leading * covariance[_SPEED, _MEASURED]
        is_coherent = explained > _CORRELATED * sizes[_MEASURED] ** 2
        gain = complex(in_phase, leading * math.tau * frequency) / self._safety.position_ratio
        size, lag, most_lag = abs(gain), _lag_deg(gain), self._slowest.lag_deg(frequency)
        # However slow a first-order loop is, the real part of its inverse gain is one. More lag only lowers it.
        scale = size**2 / gain.real if gain.real > 0.3 * size else math.nan
        least = _FAR_TOO_LOW * sizes[_SLOWEST]
        # A fit sees through noise, but it can miss a real response whose phase changes within the stretch.
        is_noise = sizes[_MEASURED] < 3 * self.noise * math.sqrt(math.pi / 2 * _SMOOTHING_HZ / self._rate)
        if (size * sizes[_COMMAND] if is_noise else sizes[_MEASURED] / self._safety.position_ratio) < least:
            return _Finding("reads-low" if is_coherent and scale > 5e-4 else "no-motion", scale if scale > 0 else size)
        if not is_coherent:
            return None
        if most_lag < 300 and scale < _TOO_LOW:
            return _Finding("reads-low", scale, is_certain=scale < _FAR_TOO_LOW)
        if most_lag < 300 and size > _TOO_HIGH and gain.real > 0.85 * size:
            return _Finding("reads-high", size)
        if max(most_lag, 160) < lag < 330:
            return _Finding("sensor-reversed", -size)
        self._has_followed |= size > 0.7
        return None

    def _judge_by_accelerometer(self, frequency: float, correlation: Array, sizes: Array) -> _Finding | None:
        """Judge motion that is fast enough to lag by any angle, by what the accelerometer says that it was."""
        is_fast = self._slowest.lag_deg(frequency) > 160
        if not (self._has_accelerometer and is_fast and abs(correlation[_ACCELERATION]) > _CORRELATED):
            return None
        measured = sizes[_MEASURED] / self._safety.position_ratio
        true = sizes[_ACCELERATION] * (sizes[_MEASURED] / sizes[_MEASURED_SPEED]) ** 2
        if measured < _TOO_LOW * sizes[_COMMAND] and measured < _FAR_TOO_LOW * true:
            return _Finding("reads-low", measured / true)
        if correlation[_ACCELERATION] > 0 and _TOO_LOW < measured / true < _TOO_HIGH:
            return _Finding("sensors-opposed", -measured / true)
        return None


def _fit(covariance: Array, row: int, to: int) -> Array:
    """Fit a signal as a multiple of another plus a multiple of that one's speed, and give the two factors."""
    pair = slice(to, to + 2)
    return np.linalg.lstsq(covariance[pair, pair], covariance[pair, row], rcond=1e-14)[0]


def _lag_deg(gain: complex) -> float:
    """Give the phase lag from -20 to 340 degrees, since a little lead is no lag of nearly a whole turn."""
    return (20 - math.degrees(math.atan2(gain.imag, gain.real))) % 360 - 20


class CountedSineGuard(_Guard):
    """Judges the size and the first direction of a sine that a controller makes by itself, whose timing is unknown."""

    _is_playing = False

    def begin(self, amplitude: float, frequency: float, duration: float) -> None:
        """Expect a sine, upward from where the actuator stands, that lasts for at least `duration` seconds."""
        self._amplitude, self._frequency, self._duration = amplitude, frequency, duration
        self._is_playing, self._seconds, self._due = True, 0.0, _LATEST_START + 2 / frequency
        self._rest: float | None = None
        self._excursions: list[tuple[float, float]] = []
        """The lowest and the highest reading since the start, at each sample that changed one of them."""
        self._low, self._high, self._is_first = math.inf, -math.inf, True

    def restart(self) -> None:
        """Forget a sine that has been interrupted."""
        self._is_playing = False

    def breaches(self, block: Array) -> list[Breach]:
        """Take the next block. A long sine is judged every few cycles."""
        values = block[self._row]
        if not self._is_playing or not (values.size and math.isfinite(values.sum())):
            return []
        self._rest = float(np.median(values)) if self._rest is None else self._rest
        self._seconds += values.size / self._rate
        if self._is_first:
            lows = np.minimum.accumulate(np.append(self._low, values))
            highs = np.maximum.accumulate(np.append(self._high, values))
            changed = np.flatnonzero((lows[1:] < lows[:-1]) | (highs[1:] > highs[:-1])) + 1
            self._excursions += zip(lows[changed].tolist(), highs[changed].tolist(), strict=True)
        self._low, self._high = min(self._low, float(values.min())), max(self._high, float(values.max()))
        if not self._due <= self._seconds <= self._duration:
            return []
        found = self._judge(values.size - 1)
        self._low, self._high, self._is_first = math.inf, -math.inf, False
        self._due = self._seconds + max(2 / self._frequency, 2 * _RESPONSE_SECONDS)
        return found

    def finish(self) -> list[Breach]:
        """Judge a sine that has ended before it was first due."""
        found = self._judge(0) if self._is_playing and self._is_first and self._excursions else []
        self._is_playing = False
        return found

    def _judge(self, offset: int) -> list[Breach]:
        if 2 * self._amplitude < self._threshold:
            return []
        ratio = (self._high - self._low) / (2 * self._amplitude * self._safety.position_ratio)
        slowest = self._slowest.gain(self._frequency)
        # Roll-off cannot be told by its lag here, so the slowest actuator is the measure. Only at a few hertz is it
        # taken to make more than a sensor in the wrong unit shows.
        if ratio < max(
            _FAR_TOO_LOW * slowest, _TOO_LOW * slowest**2, 0.06 * (self._frequency <= self._slowest.poles_hz / 1.5)
        ):
            return self._breach(_Finding("reads-low" if ratio > 0.02 else "no-motion", ratio), offset)
        if ratio > _TOO_HIGH and slowest > 0.4:
            return self._breach(_Finding("reads-high", ratio), offset)
        if self._is_first and not self._has_followed and self._rest is not None and ratio > _FAR_TOO_LOW:
            rest, clear = self._rest, (self._high - self._low) / 10
            low, high = next((low, high) for low, high in self._excursions if max(rest - low, high - rest) >= clear)
            if rest - low > high - rest:
                return self._breach(_Finding("sensor-reversed", -ratio), offset)
        self._has_followed |= ratio > _TOO_LOW
        return []
