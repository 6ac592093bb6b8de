"""Time histories as the target of a fit."""

import copy
import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Self

import numpy as np

from ...models import Model, ModelRunner
from ...models.inputs import input_rows
from ...models.library import find_kind
from ...models.load_history import LoadHistory
from ...models.runner import rewound
from ...records.runs.description import RunDescription
from ...signals import Channel, InputError, Recording
from ...signals.arrays import Array
from ...signals.filters import differentiate
from ...signals.parallel import in_parallel
from ..cycles.memory import history_before
from ..cycles.processing import Processing, run_ins
from ..cycles.slow_motion import NoiseGate
from ..cycles.without_time import NOMINAL_RATE, refusal_without_time
from .excerpts import Excerpt
from .model_inputs import control_of, input_channels
from .target import Mask, Scales
from .temperatures import levels, span_of

_FEWEST_SAMPLES = 20
_COARSE_SAMPLES_PER_CYCLE = 40
_COARSE_SAMPLES = 4000
_MOST_THINNING_ERROR = 0.002
_MOST_CYCLES = 10
_PIECES, _LEFT_OUT = 10, (2, 5, 8)
_MOST_CACHED_VALUES = 1 << 22
_CACHE_LOCK = threading.Lock()


@dataclass(frozen=True, eq=False)
class Stretch:
    """The samples of the recording `source` between two breaks, on which a model starts anew."""

    source: int
    rate: float
    inputs: tuple[Array, Array, Array | None, Array | None]
    """Displacement, velocity, normal force and temperature."""
    force: Array
    doubtful: Mask
    """The samples at which rest cannot be told from motion."""
    start: float | None = None
    """Where a part of a long record begins in it, in s."""
    named: Mapping[Channel, Array] = field(default_factory=dict, kw_only=True)
    """The channels from which a model may take other inputs."""
    before: LoadHistory | None = field(default=None, kw_only=True)
    """What the specimen had been through. Without it, a model starts at rest."""

    @cached_property
    def _lead_in(self) -> list[tuple[Array, Array]]:
        return list(self.before.motion(self.rate, 2 * self.force.size)) if self.before else []

    def push_to(self, model: Model, runner: ModelRunner) -> Array:
        """Drive a runner of this model through the stretch, and give its force."""
        rows, series = input_rows(model.inputs, list(self.named), "the data"), list(self.named.values())
        runner.follow(self._lead_in)
        return runner.push(*self.inputs, inputs={name: series[row] for name, row in rows.items()})

    def _until(self, sample: int) -> LoadHistory:
        history, u = LoadHistory(self.before.legs if self.before else ()), self.inputs[0]
        history.push(u[:sample], self.rate, 0.02 * _spread(u))
        return history

    def cut(self, part: slice, run_in: int = 0) -> "Stretch":
        """Take a part of the stretch, whose first `run_in` samples only bring a model's state up."""
        inputs = tuple(None if values is None else values[part].copy() for values in self.inputs)
        force = self.force[part].copy()
        force[:run_in] = np.nan
        named = {channel: values[part].copy() for channel, values in self.named.items()}
        return replace(
            self,
            rate=self.rate / (part.step or 1),
            inputs=inputs,
            named=named,
            force=force,
            doubtful=self.doubtful[part],
            before=self._until(part.start) if self.before and part.start else self.before,
        )


def _stretches(source: int, recording: Recording) -> list[Stretch]:
    displacement, force, rate = recording["displacement"], recording["force"], recording.rate or NOMINAL_RATE
    processing = Processing.of(recording)
    conditions = (recording.get("normal_force"), recording.get("temperature"))
    stretches, force = [], force.copy()
    for part in run_ins(recording):
        force[part] = np.nan
    starts = [begin for begin, _ in recording.spans] if isinstance(recording, Excerpt) else []
    for segment, start in zip_longest(recording.segments(), starts):
        gate, filtered = NoiseGate(rate, processing), differentiate(displacement[segment], rate, processing.bandwidth)
        u, v = gate.push(*filtered)
        quarter_cycle = math.pi / 2 * rate * _spread(u) / _spread(v) if _spread(v) > 0 else 0
        doubtful = gate.doubtful(filtered[1], v, math.ceil(quarter_cycle))
        normal, temperature = (None if values is None else values[segment] for values in conditions)
        named = {channel: values[segment] for channel, values in input_channels(recording).items()}
        usable = np.isfinite(u + v + sum(named.values()) + force[segment] + (0.0 if normal is None else normal))
        measured = np.where(usable, force[segment], np.nan)
        stretches.append(Stretch(source, rate, (u, v, normal, temperature), measured, doubtful, start, named=named))
    stretches[0] = replace(stretches[0], before=history_before(recording))
    used = np.concatenate([stretch.force for stretch in stretches])
    if np.isfinite(used).sum() < _FEWEST_SAMPLES:
        raise InputError(f"{recording.source} has too few samples to fit: at least {_FEWEST_SAMPLES} are needed.")
    for name, values in (("force", used), ("displacement", displacement)):
        if np.nanmin(values) == np.nanmax(values):
            raise InputError(f"The {name} in {recording.source} never changes, so there is nothing to fit.")
    return [stretch for stretch in stretches if np.isfinite(stretch.force).any()]


def _spread(values: Array) -> float:
    return float(np.nanstd(values))


def _is_smooth(u: Array, stride: int) -> bool:
    """Tell whether straight lines between every `stride`-th sample follow a displacement, whatever its noise."""
    samples = np.arange(u.size)
    return _spread(u - np.interp(samples, samples[::stride], u[::stride])) < _MOST_THINNING_ERROR * _spread(u)


def _cycles(stretch: Stretch) -> float:
    u, v = stretch.inputs[:2]
    return u.size / stretch.rate * _spread(v) / (math.tau * _spread(u)) if _spread(u) > 0 else 0.0


class Histories:
    """Recordings as a `Target`.

    A recording counts by its cycles and not by its samples, up to the number beyond which they only repeat.
    """

    step = 1e-3  # Wide enough to span the small jumps that stick and slip put in a residual.
    is_additive = True

    def __init__(self, recordings: Sequence[Recording], offset: bool, lag: bool) -> None:
        self.count, self._offset = len(recordings), offset
        self.simulated = any(RunDescription.of(recording).is_simulated for recording in recordings)
        self.without_time = {source: each for source, each in enumerate(recordings) if not each.has_time}
        if lag and self.without_time:
            raise next(iter(self.without_time.values())).without_time("a lag")
        by_source = [_stretches(source, each) for source, each in enumerate(recordings)]
        cycles = np.clip([sum(map(_cycles, stretches)) for stretches in by_source], 1, _MOST_CYCLES)
        self._shares = cycles / cycles.sum()
        self._take([stretch for stretches in by_source for stretch in stretches])
        u, v, normal = (self._pooled(row) for row in range(3))
        length, force = math.sqrt(2) * _spread(u), math.sqrt(2) * _spread(self.force)
        normal_force = float(np.nanmean(np.abs(normal))) if normal.size == u.size else None
        measured = [levels(s.inputs[3]) for s in self.stretches if s.inputs[3] is not None]
        self.temperatures = span_of(measured)
        differing = self.temperatures if span_of([each[:1] for each in measured]) else None
        self.scales = Scales(
            force,
            length,
            _spread(u) / _spread(v),
            normal_force,
            control_of(recordings),
            differing,
            not self.without_time,
        )
        self.extras: Mapping[str, float] = (
            {"lag": 0.05 * min(map(self._period, self.stretches)) / math.tau} if lag else {}
        )
        """The time by which the force channel is late."""

    def _take(self, stretches: list[Stretch]) -> None:
        self.stretches = stretches
        self._cache: dict[tuple[object, ...], Array] = {}
        self.force = np.concatenate([stretch.force for stretch in stretches])
        sources = np.concatenate([np.full(stretch.force.size, stretch.source) for stretch in stretches])
        edges = np.searchsorted(sources, np.arange(self.count + 1))
        self.slices = [slice(edges[n], edges[n + 1]) for n in range(self.count)]
        self._usable = np.isfinite(self.force)
        self._weights = np.zeros(self.force.size)
        spread = _spread(self.force)
        for part, share in zip(self.slices, self._shares, strict=True):
            size = spread * math.sqrt(max(self._usable[part].sum(), 1) / share)
            self._weights[part] = self._usable[part] / size
        self.measured = self._weigh(self.force)

    def _pooled(self, row: int) -> Array:
        present = [values for stretch in self.stretches if (values := stretch.inputs[row]) is not None]
        return np.concatenate([np.empty(0), *present])

    @staticmethod
    def _period(stretch: Stretch) -> float:
        """Estimate a stretch's period, as the shorter of those that displacement and velocity suggest."""
        u, v = stretch.inputs[:2]
        if u.size < 3:
            return math.inf
        spreads = _spread(u), _spread(v), _spread(np.diff(v)) * stretch.rate
        return math.tau * min(spreads[0] / spreads[1], spreads[1] / spreads[2]) if min(spreads) > 0 else math.inf

    def _weigh(self, force: Array) -> Array:
        force = np.where(self._usable, force, 0.0)
        if self._offset:
            for part in self.slices:
                force[part] -= force[part].sum() / max(self._usable[part].sum(), 1)
        return force * self._weights

    def _force_of_part(self, part: Model) -> Array:
        """Compute one part's force and remember it, since a finite difference changes one part at a time."""
        key = (part.kind, *part.parameters.values())
        force = self._cache.get(key)
        if force is None:
            rates = {stretch.rate for stretch in self.stretches}
            runners = {rate: ModelRunner(part.elements(1 / rate), 1 / rate, None) for rate in rates}
            with in_parallel():
                forces = [s.push_to(part, rewound(runners[s.rate])) for s in self.stretches]
            force = np.concatenate(forces)
        with _CACHE_LOCK:
            self._cache.pop(key, None)
            self._cache[key] = force
            if len(self._cache) > min(24, _MOST_CACHED_VALUES // force.size):
                del self._cache[next(iter(self._cache))]
        return force

    def predicted(self, model: Model, extras: Mapping[str, float]) -> Array:
        """Compute the force in N as the force channel would show it, but for an offset."""
        force = sum(map(self._force_of_part, model.side_by_side), np.zeros(self.force.size))
        if lag := extras.get("lag"):
            first = 0
            for stretch in self.stretches:
                piece, samples = force[first : first + stretch.force.size], np.arange(stretch.force.size)
                finite = np.isfinite(piece)
                if finite.any():
                    piece[:] = np.interp(samples - lag * stretch.rate, samples[finite], piece[finite])
                first += piece.size
        return force

    def response(self, model: Model, extras: Mapping[str, float]) -> Array:
        return self._weigh(self.predicted(model, extras))

    def time(self, source: int, start: float = 0.0) -> Array:
        """Give the time in s of a recording's samples: from `start`, or where they lie in a long record."""
        times = []
        for stretch in (stretch for stretch in self.stretches if stretch.source == source):
            start = start if stretch.start is None else stretch.start
            times.append(start + np.arange(stretch.force.size) / stretch.rate)
            start += stretch.force.size / stretch.rate
        return np.concatenate(times)

    def offsets(self, predicted: Array) -> list[float]:
        """Give the offset of each recording's force in N, which is zero unless offsets are estimated."""
        return [float(np.nanmean((self.force - predicted)[part])) if self._offset else 0.0 for part in self.slices]

    def coarse(self) -> Self:
        wanted = max(_COARSE_SAMPLES // len(self.stretches), 200)
        stretches = []
        for stretch in self.stretches:
            samples_per_cycle = stretch.rate * self._period(stretch)
            if stretch.source in self.without_time:
                # Its noise is unfiltered, and hardening needs the whole history rather than pieces.
                samples_per_cycle = stretch.force.size / max(_cycles(stretch), 1)
            stride = int(max(min(stretch.force.size / wanted, samples_per_cycle / _COARSE_SAMPLES_PER_CYCLE), 1))
            while 2 * stride * wanted <= stretch.force.size and _is_smooth(stretch.inputs[0], 2 * stride):
                stride *= 2
            thinned = stretch.cut(slice(None, None, stride))
            if thinned.force.size <= 2.5 * wanted:
                stretches.append(thinned)
                continue
            # Of many cycles, the liveliest part of each quarter will do.
            width, speed = wanted // 2, np.nan_to_num(np.abs(thinned.inputs[1]))
            for quarter in np.array_split(np.arange(speed.size), 4):
                first = int(np.clip(quarter[speed[quarter].argmax()] - width // 2, quarter[0], quarter[-1] + 1 - width))
                stretches.append(thinned.cut(slice(first, first + width), width // 5 if first else 0))
        return self._with(stretches)

    def thinned(self, samples_per_cycle: int) -> Self:
        """Keep all of each recording, at a lower rate that still gives a cycle this many samples."""
        strides = (int(min(s.rate * self._period(s) / samples_per_cycle, s.force.size / 1000)) for s in self.stretches)
        return self._with([s.cut(slice(None, None, max(n, 1))) for s, n in zip(self.stretches, strides, strict=True)])

    def without_doubtful(self) -> Self:
        """Leave out the samples at which rest cannot be told from motion."""
        return self._with([replace(s, force=np.where(s.doubtful, np.nan, s.force)) for s in self.stretches])

    def _with(self, stretches: list[Stretch]) -> Self:
        twin = copy.copy(self)
        twin._take(stretches)
        return twin

    def active(self) -> list[int]:
        """List the recordings in which the specimen seems to give out energy, as one with a reversed sign does."""
        work = np.zeros((self.count, 2))
        for s in self.stretches:
            power = (s.force - np.nanmean(s.force)) * s.inputs[1]
            work[s.source] += np.nansum(power), np.nansum(np.abs(power))
        return np.flatnonzero(work[:, 0] < -0.1 * work[:, 1]).tolist()

    def folds(self) -> list[Mask]:
        """Leave out three tenths of each recording, in long pieces, since neighbouring samples say the same."""
        pieces = [np.arange(n := part.stop - part.start) * _PIECES // n for part in self.slices]
        return [np.isin(np.concatenate(pieces), _LEFT_OUT)]

    def variances(self, residual: Array) -> Array:
        return np.concatenate(
            [np.full(part.stop - part.start, _long_run_variance(residual[part])) for part in self.slices]
        )

    def refusal(self, model: Model) -> str | None:
        for part in model.parts.values() or [model]:
            if find_kind(part.kind).prepare is None:
                return f"{part.kind} is not causal, so it can be fitted only to a table of harmonic results."
        refusals = (refusal_without_time(recording, model) for recording in self.without_time.values())
        return next((str(refusal) for refusal in refusals if refusal), None)


def _long_run_variance(residual: Array) -> float:
    """Sum the autocovariances up to their first negative pair (Geyer's initial positive sequence)."""
    n = residual.size
    covariance = np.fft.irfft(np.abs(np.fft.rfft(residual, 2 * n)) ** 2)[: n - n % 2] / n
    pairs = covariance[::2] + covariance[1::2]
    count = int(np.argmax(pairs <= 0)) if (pairs <= 0).any() else pairs.size
    return float(max(2 * pairs[:count].sum() - covariance[0], covariance[0]))
