"""Notices when the measured force departs from the predicted one.

docs/reference/methods.md has the conditions of the alarm. Samples are weighted by travel, so rest does not count. A
gross departure is reported once in a run. The allowance for a different amplitude and frequency is wider for a poor
model. Two strokes that differ by over about 30 % are taken as a taper.

Baselines carry over between steps of the same kind, and are learnt again after an alarm. A replay uses the run's model
and tolerances, and only that run's baselines. It always warns, whatever `enabled` and `action` were.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...models.step import compiled
from ...signals.arrays import Array
from ...signals.text import Text

_LEAST_STROKE = 5
_LARGE_STROKE = 20
"""Both strokes are counted in reversals, of which a step's whole travel has 50 unless the displacement is noisy."""
_MOST_GROWTH = 0.3
_STEADY_GROWTH = 0.03
_SAME_MOTION = 0.1
_LIKE_MOTION = 0.8
"""Distances between motions: roughly the relative differences of size, duration and growth, added up."""
_MISFIT_SLOPE = 2
_SHAPE_ALLOWANCE = 1.5
_STANDARD_ERRORS = 4
_MOST_REMEMBERED = 200
_BEND_PER_NOISE = math.sqrt(12 / math.pi)
"""The mean size of the second difference of white noise, over its rms."""
_GROSS_LATER = 1.5
"""Once a run has begun well, a sweep may still carry the model far from where it was fitted."""

# The sums over a stroke, weighted by travel: p is predicted force, m measured force, and t counts samples.
_W, _WW, _P, _M, _PP, _PM, _MM, _ROUGH, _T, _TT, _END = range(11)
_DIRECTION, _EXTREME, _BEGAN, _LAST, _SLOPE = range(5)


@compiled
def _scan(u: Array, predicted: Array, measured: Array, first: int, reversal: float, s: Array, sums: Array) -> Array:
    """Compute the sums of each stroke that ends in this block.

    Only travel beyond the stroke's extreme so far has weight, so rest and jitter have none.
    """
    strokes = np.empty((u.size, sums.size))
    count = 0
    for i in range(u.size):
        x, p, m = u[i], predicted[i], measured[i]
        bend = abs(m - s[_LAST] - s[_SLOPE])
        s[_LAST], s[_SLOPE] = m, m - s[_LAST]
        if not math.isfinite(x):
            continue
        if math.isnan(s[_EXTREME]):
            s[_EXTREME] = x
        w = s[_DIRECTION] * (x - s[_EXTREME])
        if w < -reversal or (s[_DIRECTION] == 0 and abs(x - s[_EXTREME]) > reversal):
            sums[_END] = first + i
            for place in range(sums.size):  # Assigning the whole row would take two seconds to compile.
                strokes[count, place], sums[place] = sums[place], 0.0
            count += 1
            w = abs(x - s[_EXTREME]) - reversal
            s[_DIRECTION], s[_BEGAN] = math.copysign(1.0, x - s[_EXTREME]), first + i
        if w > 0:
            s[_EXTREME] = x
            if math.isfinite(p + bend):
                t = first + i - s[_BEGAN]
                for place, value in enumerate((1.0, w, p, m, p * p, p * m, m * m, bend, t, t * t)):
                    sums[place] += w * value
    return strokes[:count]


class Agreement(NamedTuple):
    """The comparison of one cycle's force with its prediction, which no offset of the force changes."""

    motion: tuple[float, float, float]
    """Logarithms of the travel, of the duration, and of the second stroke over the first."""
    gain: float
    """The least-squares slope of measured on predicted force."""
    gain_error: float
    unexplained: float
    """The share of the measured force, rms, that no gain accounts for."""

    @classmethod
    def of(cls, earlier: Array, later: Array) -> "Agreement | None":
        w, ww, p, m, pp, pm, mm, rough = (earlier + later)[:_T].tolist()
        pp, pm, mm = pp - p * p / w, pm - p * m / w, mm - m * m / w
        if not pp > 1e-12 * p * p / w:
            return None
        left = max(mm - pm * pm / pp, 0.0)
        # Misfit repeats from cycle to cycle, so only the rough part of what is left counts as noise.
        noise = min(rough / w / _BEND_PER_NOISE, math.sqrt(left / w))
        duration = sum(math.sqrt(max(s[_TT] / s[_W] - (s[_T] / s[_W]) ** 2, 0.1)) for s in (earlier, later))
        motion = (math.log(w), math.log(duration), math.log(later[_W] / earlier[_W]))
        return cls(motion, pm / pp, noise * math.sqrt(ww / (w * pp)), math.sqrt(left / mm) if mm > 0 else 0.0)

    def distance(self, other: "Agreement") -> float:
        (a, b, c), (x, y, z) = self.motion, other.motion
        return abs(a - x) + abs(b - y) + abs(c - z)

    @property
    def misfit(self) -> float:
        return math.hypot(self.gain - 1, self.unexplained)


Baseline = deque[Agreement]


def new_baseline() -> Baseline:
    """Make an empty store for the first cycle of each different motion.

    Runs that share one are compared with each other.
    """
    return deque(maxlen=_MOST_REMEMBERED)


@dataclass(frozen=True)
class Departure:
    """A departure from the prediction, with the sample at which it was noticed."""

    sample: int
    message: Text


class DepartureDetector:
    """A detector that compares the latest cycle with its prediction at each turning point.

    The result does not depend on how the signals are cut.

    A change is a departure from the first cycle of like motion by more than `tolerance`, so a standing misfit is none.
    A gain further than `gross` from 1 is a departure whatever came before.
    """

    def __init__(self, reversal: float, tolerance: float, gross: float, baseline: Baseline | None = None) -> None:
        self._reversal, self._tolerance, self._gross = reversal, tolerance, gross
        self._baseline = new_baseline() if baseline is None else baseline
        self._state = np.array([0.0, np.nan, 0.0, np.nan, np.nan])
        self._sums, self._previous = np.zeros(_END + 1), np.zeros(_END + 1)
        self._next = self._strokes_to_skip = 0
        self._told_gross = self._began_well = False

    def push(self, displacement: Array, predicted: Array, measured: Array) -> list[Departure]:
        """Take the next samples of smoothed displacement and of both forces, and give any departures."""
        u, p, m = np.array((displacement, predicted, measured), dtype=np.float64)
        strokes = _scan(u, p, m, self._next, self._reversal, self._state, self._sums)
        self._next += u.size
        return [departure for stroke in strokes if (departure := self._judge(stroke))]

    def finish(self) -> list[Departure]:
        """Judge the last stroke, which no turning point ends."""
        stroke, self._sums = self._sums, np.zeros(_END + 1)
        stroke[_END] = self._next - 1
        return [departure] if (departure := self._judge(stroke)) else []

    def _judge(self, stroke: Array) -> Departure | None:
        earlier, self._previous = self._previous, stroke
        if self._strokes_to_skip:
            self._strokes_to_skip -= 1
            return None
        shorter = min(earlier[_W], stroke[_W]) / self._reversal
        now = Agreement.of(earlier, stroke) if shorter >= _LEAST_STROKE else None
        if now is None or abs(now.motion[2]) > _MOST_GROWTH:
            return None
        gross = self._gross * (_GROSS_LATER if self._began_well else 1)
        is_gross = abs(now.gain - 1) > gross + _STANDARD_ERRORS * now.gain_error
        near = [(distance, then) for then in self._baseline if (distance := now.distance(then)) < _LIKE_MOTION]
        if message := next(filter(None, (self._change(now, then, distance) for distance, then in near)), None):
            # Learn afresh once the change has passed, so that it is told once and a further one is told again.
            self._baseline.clear()
            self._strokes_to_skip = 2
            self._told_gross |= is_gross
            return Departure(int(stroke[_END]), message)
        if not any(distance < _SAME_MOTION for distance, _ in near):
            self._baseline.append(now)
        if self._told_gross or (shorter < _LARGE_STROKE and abs(now.motion[2]) > _STEADY_GROWTH):
            return None
        self._told_gross, self._began_well = is_gross, not is_gross
        return Departure(int(stroke[_END]), _describe_gross(now.gain)) if is_gross else None

    def _change(self, now: Agreement, then: Agreement, distance: float) -> Text | None:
        noise = _STANDARD_ERRORS * math.hypot(now.gain_error, then.gain_error)
        if then.gain <= noise:
            return None
        # A model's misfit varies with the motion, and the more so the poorer the model is.
        allowed = self._tolerance + distance * min(_MISFIT_SLOPE * then.misfit, 1.0) + noise / then.gain
        change = now.gain / then.gain - 1
        if abs(change) > allowed:
            return Text(
                "The force has {direction} by {change}, from {before} to {gain} of the prediction.",
                "force-changed",
                direction="risen" if change > 0 else "fallen",
                change=_Fraction(abs(change)),
                before=_Fraction(then.gain),
                gain=_Fraction(now.gain),
            )
        if now.unexplained - then.unexplained > _SHAPE_ALLOWANCE * allowed:
            return Text(
                "The loop has changed shape: the share of the force that does not follow the prediction has risen "
                "from {before} to {unexplained}.",
                "shape-changed",
                before=_Fraction(then.unexplained),
                unexplained=_Fraction(now.unexplained),
            )
        return None


class _Fraction(float):
    """A fraction that a message writes as a whole percentage."""

    def __format__(self, specification: str) -> str:
        return f"{100 * self:.0f} %"


def _describe_gross(gain: float) -> Text:
    if gain < -0.1:
        template = "The force opposes the prediction ({gain} of it). Check the signs of the sensors."
        return Text(template, "force-opposed", gain=_Fraction(gain))
    return Text(
        "The force is {misfit} {side} the prediction.",
        "force-off",
        misfit=_Fraction(abs(gain - 1)),
        side="above" if gain > 1 else "below",
        gain=_Fraction(gain),
    )
