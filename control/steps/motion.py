"""The steps that play one waveform on an actuator. See docs/reference/campaign-file.md."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...daq.sensors import read_key
from ...signals import InputError
from ...signals.advice import wrong
from ...signals.arrays import Array
from ...signals.schema import Duration, Frequency, Length, Positive, Ratio, Speed
from ...signals.text import Quantity, Text
from ..outputs.reversals import Chain, Reversals, in_cosines
from ..outputs.waveforms import Beat, Ramp, RampAndHold, Sine, Sweep, Triangle, Waveform
from ..rig.rig_file import Rig
from ..storage import KeepCycles
from .amplitude_control import CYCLES_CHECKED, allowance, play_controlled
from .base import REST, BaseStep, BuiltInContext, History, PlanView, command_history
from .needs import Needs
from .sizes import HELD_AT_ONCE

Amplitude = Annotated[Length, Positive]
TaperCycles = Annotated[float, Field(ge=0.5, le=100, strict=True)]
_LONGEST_HOLD_CHECKED = 3600.0
"""A specimen has relaxed by then, so a longer hold asks no more of the rig."""
_MOST_UNTAPERED_CYCLES = 1_000_000
_MOST_TERMS, _TERMS_A_POINT = 500, 10
_LONGEST_LEAD = 0.5
"""The longest delay from a command to its motion, in s. A cycle in doubt is done again."""


class MotionStep(BaseStep):
    """A step that plays one waveform as one run, with a rest before and after it."""

    needs: ClassVar[Needs] = Needs(actuator=True, setpoints=True)

    rest: Annotated[Duration, Field(ge=0.2)] = REST
    """The rest that is recorded before and after the motion."""
    bandwidth: Frequency | None = None
    """The bandwidth of the displacement filter. By default it is 20 times the step's highest frequency. It is never
    under 26.5 Hz, even if less is given, so that limits are not delayed."""

    def waveform(self) -> Waveform:
        """Give the motion to play."""
        raise NotImplementedError

    def check_waveform(self) -> Waveform:
        return self.waveform()

    def _points(self, rig: Rig) -> float:
        # A carried mass is solved at a fifth of the points.
        return super()._points(rig) * (HELD_AT_ONCE / 5 if rig.traits.moves_base and rig.carried_mass else 1)

    def history(self) -> History | None:
        return command_history([self.waveform()], self.frequencies_hz[1]) if self.frequencies_hz else None

    @property
    def seconds(self) -> float:
        return self.waveform().duration + 2 * self.rest

    def execute(self, context: BuiltInContext) -> None:
        move = self.prepare(context)
        with context.run(context.processing(self.bandwidth), details=self._details()):
            context.wait(self.rest)
            move()
            context.wait(self.rest)

    def _details(self) -> dict[str, Any]:
        return {}

    def prepare(self, context: BuiltInContext) -> Callable[[], None]:
        """Do what is slow before the run opens, and give the call that plays the motion."""
        return partial(context.play, self.waveform())


class SineStep(MotionStep):
    """Counted cycles of a sine, optionally with amplitude control."""

    needs: ClassVar[Needs] = Needs(actuator=True)
    example: ClassVar[Mapping[str, Any]] = {"amplitude": "1 mm", "frequency": "1 Hz", "cycles": 5}
    _size_keys: ClassVar[tuple[str, ...] | None] = ("cycles", "frequency", "taper_cycles", "rest")

    amplitude: Amplitude
    """The displacement from the centre of the cycles to a peak."""
    frequency: Frequency
    """The frequency of the cycles."""
    cycles: Annotated[int, Field(ge=1, strict=True)] = 5
    """The number of cycles at full amplitude."""
    taper_cycles: Annotated[float, Field(ge=0, le=100, strict=True)] = 1
    """The cycles over which the motion grows, and again over which it fades. 0 means no taper."""
    peak_velocity: Annotated[Speed, Positive] | None = None
    """The peak velocity, in place of either `amplitude` or `frequency`."""
    offset: Length = 0.0
    """The centre of the cycles, from where the step begins."""
    amplitude_control: Annotated[bool, Field(strict=True)] = False
    """Corrects the command until the measured first harmonic is within 0.4 % of the amplitude. Only then are the cycles
    counted."""
    max_gain: Annotated[Ratio, Field(ge=1, le=5)] = 2.0
    """The most by which amplitude control may multiply the command."""
    keep_cycles: KeepCycles | None = None
    """Stores the samples of chosen cycles only, while every cycle keeps its properties. A plain list stands for
    `numbers`."""

    @model_validator(mode="before")
    @classmethod
    def _from_peak_velocity(cls, given: Any) -> Any:
        names = [n for n in ("peak_velocity", "speed") if isinstance(given, Mapping) and given.get(n) is not None]
        if not names or names[-1] not in cls.model_fields:
            return given
        if len(names) > 1:
            raise InputError("give only one of speed and peak_velocity, which mean the same.")
        name = names[0]
        if ("amplitude" in given) == ("frequency" in given):
            raise wrong(name, f"a {given.get('kind')} takes it with either an amplitude or a frequency.")
        (key, unit), (other, other_unit) = sorted(
            (("amplitude", "m"), ("frequency", "Hz")), key=lambda p: p[0] in given
        )
        speed, known = read_key(name, given[name], "m/s"), read_key(other, given[other], other_unit)
        if not (speed > 0 and known > 0):
            raise InputError(f"{name} and {other} must be above zero.")
        return {**given, key: f"{speed / (cls._speed_factor(given) * known)!r} {unit}"}

    @classmethod
    def _speed_factor(cls, given: Mapping[str, Any]) -> float:
        """Give the greatest speed over the product of amplitude and frequency."""
        return math.tau

    @model_validator(mode="after")
    def _has_a_usable_taper(self) -> Self:
        if 0 < self.taper_cycles < 0.5:
            raise wrong("taper_cycles", "give 0 for no taper, or at least 0.5.")
        if self.amplitude_control and (self.offset or not self.taper_cycles):
            raise InputError("amplitude_control needs a taper, and takes no offset.")
        if not self.taper_cycles and self.cycles > _MOST_UNTAPERED_CYCLES:
            raise wrong("cycles", f"without a taper, a step has at most {_MOST_UNTAPERED_CYCLES}.")
        return self

    def problems(self, plan: PlanView) -> Iterable[str]:
        if self.amplitude_control and (self.kind != "sine" or plan.rig.position_role is None):
            yield Text("amplitude_control needs a sine, and a sensor of the actuator's position.", "amplitude-control")
        if (self.offset or not self.taper_cycles) and plan.capabilities and not plan.capabilities.setpoints:
            words = "this controller makes its own sines, so it takes neither an offset nor taper_cycles = 0."
            yield Text(words, "needs-setpoints")

    def _counting_begins(self, on_target: float | None) -> float | None:
        return on_target if self.amplitude_control else self.rest + self._lead_in()

    def _cycles_ahead(self, seconds: float, on_target: float | None) -> int:
        begun = self._counting_begins(on_target)
        passed = 0.0 if begun is None else max(seconds - begun, 0.0) * self.frequency
        return max(self.cycles - math.ceil(passed), 0)

    def remainder(self, seconds: float, on_target: float | None) -> BaseStep:
        """Continue an endurance step. A short one begins again, since its cycles are compared with each other."""
        begun = self._counting_begins(on_target)
        if begun is None or self.cycles <= CYCLES_CHECKED:
            return self
        done = math.floor(max(seconds - begun - _LONGEST_LEAD, 0.0) * self.frequency)
        return self.model_copy(update={"cycles": max(self.cycles - done, 1)})

    def prepare(self, context: BuiltInContext) -> Callable[[], None]:
        if not self.amplitude_control:
            return super().prepare(context)
        allowed = context.compute(partial(allowance, context.plan, context.origin, self.periodic_motion, self.max_gain))
        return partial(play_controlled, context, self.periodic_motion, allowed)

    @property
    def summary(self) -> str:
        return Text(
            "{kind} {frequency:.4g} Hz {amplitude}",
            kind=self.kind,
            frequency=self.frequency,
            amplitude=Quantity(self.amplitude, "m"),
        )

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return self.frequency, self.frequency

    @property
    def periodic_motion(self) -> Sine:
        return Sine(self.amplitude, self.frequency, self.cycles, self.taper_cycles)

    def waveform(self) -> Waveform:
        return self._motion(self.cycles)

    def check_waveform(self) -> Waveform:
        return self._motion(min(self.cycles, CYCLES_CHECKED))

    @property
    def seconds(self) -> float:
        if self.taper_cycles:
            return super().seconds
        return self._motion(1).duration + (self.cycles - 1) / self.frequency + 2 * self.rest

    def _motion(self, cycles: int) -> Waveform:
        if not self.taper_cycles:
            return self._through(np.r_[self.offset + np.tile((self.amplitude, -self.amplitude), cycles), 0.0])
        tapered = replace(self.periodic_motion, cycles=cycles)
        if not self.offset:
            return tapered
        return Chain((self._through(np.array([self.offset])), tapered, self._through(np.array([-self.offset]))))

    def _through(self, targets: Array) -> Reversals:
        """Join targets by legs that are no faster, and turn no harder, than the cycles."""
        omega, each = math.tau * self.frequency, np.ones(targets.size)
        return in_cosines(targets, self.amplitude * omega * each, 0 * each, self.amplitude * omega**2 * each)

    def _lead_in(self) -> float:
        """Give the time in s from the start of the motion to that of the first counted cycle."""
        if self.taper_cycles:
            way = self._through(np.array([self.offset])).duration if self.offset else 0.0
            return way + (self.taper_cycles + 0.25) / self.frequency
        legs = self._through(self.offset + np.array([self.amplitude, -self.amplitude]))
        return legs.duration - 0.75 / self.frequency

    def _details(self) -> dict[str, Any]:
        return {"lead_in_s": self._lead_in()} if self.offset or not self.taper_cycles else {}


class TriangleStep(SineStep):
    """Counted cycles at a constant speed."""

    needs: ClassVar[Needs] = Needs(actuator=True, setpoints=True)
    example: ClassVar[Mapping[str, Any]] = {"amplitude": "1 mm", "frequency": "0.5 Hz", "cycles": 3}

    rounding: Annotated[Ratio, Field(ge=0.005, le=0.25)] = 0.05
    """The share of a period that each turn takes, which bounds the acceleration."""
    speed: Annotated[Speed, Positive] | None = None
    """The constant speed, in place of either `amplitude` or `frequency`."""

    @classmethod
    def _speed_factor(cls, given: Mapping[str, Any]) -> float:
        rounding = read_key("rounding", given.get("rounding", cls.model_fields["rounding"].default), "")
        return 4 / (1 - min(rounding, 0.25))

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return self.frequency, self.frequency / (4 * self.rounding)

    @property
    def periodic_motion(self) -> Sine:
        return Triangle(self.amplitude, self.frequency, self.cycles, self.taper_cycles, self.rounding)

    def _through(self, targets: Array) -> Reversals:
        speed = 4 * self.amplitude * self.frequency / (1 - self.rounding)
        blend, distances = self.rounding / (2 * self.frequency), np.abs(np.diff(targets, prepend=0.0))
        targets, distances = targets[distances > 0], distances[distances > 0]
        blends = np.full(targets.size, blend)
        return Reversals(targets, np.maximum(distances / speed, blend) + blend, blends, np.zeros(targets.size))


class RampAndHoldStep(MotionStep):
    """A relaxation test: a ramp, a hold, and a ramp back."""

    example: ClassVar[Mapping[str, Any]] = {"amplitude": "1 mm", "speed": "2 mm/s", "hold": "2 s"}
    _size_keys: ClassVar[tuple[str, ...] | None] = ("amplitude", "speed", "hold", "blend", "rest")

    amplitude: Length
    """The displacement to hold."""
    speed: Annotated[Speed, Positive]
    """The speed of both ramps."""
    hold: Duration
    """The duration of the hold."""
    blend: Annotated[Duration, Positive] = 0.05
    """The time taken to reach the speed. The ramp's highest frequency is 0.25 / `blend`, so give a very slow ramp a
    longer one."""

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.amplitude == 0:
            raise wrong("amplitude", "must not be zero.")
        return self

    @property
    def summary(self) -> str:
        return Text(
            "ramp to {amplitude} and hold {hold:.4g} s", amplitude=Quantity(self.amplitude, "m"), hold=self.hold
        )

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return 1 / self.waveform().duration, 0.25 / self.blend

    def waveform(self) -> RampAndHold:
        return RampAndHold(Ramp(self.amplitude, self.speed, self.blend), self.hold)

    def check_waveform(self) -> RampAndHold:
        return replace(self.waveform(), hold=min(self.hold, _LONGEST_HOLD_CHECKED))


class SweepStep(MotionStep):
    """A sine sweep between two frequencies."""

    example: ClassVar[Mapping[str, Any]] = {
        "amplitude": "1 mm",
        "start_frequency": "1 Hz",
        "end_frequency": "3 Hz",
        "duration": "10 s",
    }
    _size_keys: ClassVar[tuple[str, ...] | None] = ("duration", "start_frequency", "end_frequency", "rest")

    amplitude: Amplitude
    """The amplitude at the start."""
    end_amplitude: Amplitude | None = None
    """The amplitude at the end, by default the same. In between it follows a power of the frequency, up to the last
    zero crossing."""
    start_frequency: Frequency
    """The frequency at the start."""
    end_frequency: Frequency
    """The frequency at the end."""
    duration: Annotated[Duration, Positive]
    """The duration of the sweep."""
    spacing: Literal["log", "linear"] = "log"
    """Whether the frequency changes logarithmically or linearly with time."""
    taper_cycles: TaperCycles = 1
    """The cycles over which the motion grows, and again over which it fades."""

    @model_validator(mode="after")
    def _sweeps(self) -> Self:
        if self.start_frequency == self.end_frequency:
            raise InputError('start_frequency and end_frequency are equal. Use kind = "sine".')
        return self

    @property
    def summary(self) -> str:
        return f"sweep {self.start_frequency:.4g} to {self.end_frequency:.4g} Hz"

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return min(self.start_frequency, self.end_frequency), max(self.start_frequency, self.end_frequency)

    def waveform(self) -> Sweep:
        ends = (self.amplitude, self.end_amplitude or self.amplitude, self.start_frequency, self.end_frequency)
        return Sweep(*ends, self.duration, self.spacing == "log", self.taper_cycles)


class BeatStep(MotionStep):
    """A sum of sines."""

    example: ClassVar[Mapping[str, Any]] = {
        "amplitudes": ["0.5 mm", "0.5 mm"],
        "frequencies": ["2 Hz", "2.5 Hz"],
        "duration": "4 s",
    }
    _size_keys: ClassVar[tuple[str, ...] | None] = ("duration", "frequencies", "rest")

    amplitudes: tuple[Amplitude, ...]
    """The amplitude of each sine."""
    frequencies: Annotated[tuple[Frequency, ...], Field(min_length=2)]
    """The frequency of each sine."""
    duration: Annotated[Duration, Positive]
    """The duration of the motion."""
    taper_cycles: TaperCycles = 1
    """The cycles over which the motion grows, and again over which it fades."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.amplitudes) != len(self.frequencies):
            raise InputError("give as many amplitudes as frequencies.")
        if len(self.frequencies) > _MOST_TERMS:
            raise wrong("frequencies", f"a beat has at most {_MOST_TERMS} terms, not {len(self.frequencies)}.")
        return self

    def _points(self, rig: Rig) -> float:
        return super()._points(rig) * max(len(self.frequencies) / _TERMS_A_POINT, 1)

    @property
    def summary(self) -> str:
        return f"beat {' and '.join(f'{frequency:.4g}' for frequency in self.frequencies)} Hz"

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return min(self.frequencies), max(self.frequencies)

    def waveform(self) -> Beat:
        return Beat(self.amplitudes, self.frequencies, self.duration, self.taper_cycles)
