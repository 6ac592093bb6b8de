"""The step of a drop-shock rig. See docs/guide/drop-shock.md."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...models import Model
from ...signals import InputError
from ...signals.advice import wrong
from ...signals.arrays import Array
from ...signals.schema import Acceleration, Duration, Frequency, Length, Positive, Ratio, Table
from ...signals.text import Quantity, Text
from ...signals.units import GRAVITY
from ..messages import Ask, Prompt
from ..outputs.demands import NOTHING, Demand, carried_response, demand_problems
from ..rig.limits import Band
from ..rig.rig_file import Rig
from .base import BaseStep, BuiltInContext, History, PlanView
from .needs import Needs
from .sizes import HELD_AT_ONCE
from .trigger import Trigger

_HEIGHTS, _PADS = (1e-3, 5.0), (1e-3, 1.0)
_LEAST_LEVEL = 2 * GRAVITY
"""A tared accelerometer reads 1 g in the fall, and somewhat more just after the release."""
_TRIGGER_MARGIN = 1.25
_LEAST_SAMPLES_IN_PULSE = 20
_SAMPLES_PREDICTED_IN_PULSE = 50
_BANDWIDTH_TIMES_DURATION = 8
_REST_BEFORE_FALL = 0.1
_MOST_ATTEMPTS = 3
_PREVIEW_RATE = 10_000.0

Pad = Annotated[Length, Field(ge=_PADS[0], le=_PADS[1])]
PulseDuration = Annotated[Duration, Field(ge=1e-4, le=1)]
Tolerance = Annotated[Ratio, Field(gt=0, lt=1)]


class KnownPulse(Table):
    """The pulse that the machine gave on one pad. `rebound` is the coefficient of restitution."""

    pad: Pad
    """The thickness of the pad that gave the known pulse."""
    duration: PulseDuration
    """The duration of the known pulse."""
    rebound: Annotated[Ratio, Field(ge=0, le=1)] = 1.0
    """The rebound speed over the impact speed."""


class DropStep(BaseStep):
    """One drop of the carriage on to a pad, recorded from a trigger."""

    needs: ClassVar[Needs] = Needs(roles=("base_acceleration",), abilities=("drops",))
    example: ClassVar[Mapping[str, Any]] = {"height": "50 mm", "pad": "150 mm"}

    height: Annotated[Length, Field(ge=_HEIGHTS[0], le=_HEIGHTS[1])]
    """The drop height."""
    pad: Pad
    """The thickness of the pad."""
    known_pulse: KnownPulse
    """A pulse that your machine has given, from which `check` predicts this drop."""
    level: Acceleration = 3 * GRAVITY
    """The trigger level on `base_acceleration`. It is at least 2 g, since a tared sensor reads about -1 g during the
    fall."""
    before: Annotated[Duration, Field(gt=0, le=60)] | None = None
    """The time recorded before the trigger. By default it is the fall and 0.1 s."""
    after: Annotated[Duration, Field(ge=0.1)] = 0.6
    """The time recorded after the trigger."""
    settle: Duration = 1.0
    """The wait between the operator's answer and arming."""
    timeout: Annotated[Duration, Positive] = 10.0
    """The longest time from the release to the trigger. After it the campaign aborts, and the recording is kept."""
    filter: Frequency | None = None
    """The cutoff of the analysis's low-pass filter. Stored data are not filtered."""
    nominal_peak: Annotated[Acceleration, Positive] | None = None
    """The peak of the half-sine to compare with. By default it is the measured peak."""
    nominal_duration: PulseDuration | None = None
    """The duration of that half-sine. By default it is the measured duration."""
    tolerance: Tolerance = 0.2
    """The band on each side of the half-sine, as a share of its peak."""
    velocity_tolerance: Tolerance = 0.15
    """The allowed error of the velocity change."""

    @model_validator(mode="after")
    def _ignores_the_fall(self) -> Self:
        if self.level < _LEAST_LEVEL:
            raise wrong("level", "the fall itself reads about 1 g and would trigger. Give at least 2 g.")
        return self

    @property
    def summary(self) -> str:
        return Text("drop {height} on {pad} pad", height=Quantity(self.height, "m"), pad=Quantity(self.pad, "m"))

    @property
    def seconds(self) -> float:
        return self.settle + self._pre_trigger + self.after

    @property
    def _fall_seconds(self) -> float:
        return math.sqrt(2 * self.height / GRAVITY)

    @property
    def _pre_trigger(self) -> float:
        return self.before or self._fall_seconds + _REST_BEFORE_FALL

    @property
    def _pulse_seconds(self) -> float:
        """The pulse's duration, from a pad stiffness that is inversely proportional to its thickness."""
        return self.known_pulse.duration * math.sqrt(self.pad / self.known_pulse.pad)

    @property
    def _pulse_peak(self) -> float:
        velocity_change = (1 + self.known_pulse.rebound) * GRAVITY * self._fall_seconds
        return math.pi / 2 * velocity_change / self._pulse_seconds

    def base_acceleration(self, rate: float) -> Array:
        """Predict the carriage's acceleration in m/s^2: the fall, a half-sine, the rebound and rest."""
        fall, pulse = self._fall_seconds, self._pulse_seconds
        flight = self.known_pulse.rebound * fall
        t = np.arange(math.ceil((fall + pulse + flight + min(self.after, 1.0)) * rate)) / rate - fall
        half_sine = self._pulse_peak * np.sin(np.pi * t / pulse)
        return np.select([t < 0, t < pulse, t < pulse + flight], [-GRAVITY, half_sine, -GRAVITY], 0.0)

    def _points(self, rig: Rig) -> float:
        seconds = 2 * self._fall_seconds + self._pulse_seconds + min(self.after, 1.0)
        return HELD_AT_ONCE * seconds * _SAMPLES_PREDICTED_IN_PULSE / self._pulse_seconds

    def history(self) -> History:
        return History("Table acceleration", "m/s^2", _PREVIEW_RATE, self.base_acceleration(_PREVIEW_RATE))

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand:
        rate = _SAMPLES_PREDICTED_IN_PULSE / self._pulse_seconds
        carried = models.values() if rig.carried_mass else ()
        roles = carried_response(self.base_acceleration(rate), rate, rig.carried_mass or 0.0, carried)
        impact = GRAVITY * self._fall_seconds
        speed = Band(-impact, self.known_pulse.rebound * impact)
        return Demand(Band(-self.height, 0.0), speed, roles["base_acceleration"], roles["force"], roles)

    def problems(self, plan: PlanView) -> Iterator[str]:
        rig, pulse = plan.rig, self._pulse_seconds
        if plan.models and not rig.carried_mass:
            yield Text(
                "the stroke cannot be predicted without the mass on the damper. Give 'mass' in {rig}.",
                "needs-mass",
                rig=rig.source,
            )
        if self._pulse_peak < _TRIGGER_MARGIN * self.level:
            yield Text(
                "a pulse of {peak_g:.3g} g might not reach the trigger level of {level_g:.3g} g. "
                "Lower the level, or drop from higher.",
                "trigger-level",
                peak_g=self._pulse_peak / GRAVITY,
                level_g=self.level / GRAVITY,
            )
        if pulse * rig.daq.rate < _LEAST_SAMPLES_IN_PULSE:
            least = _LEAST_SAMPLES_IN_PULSE / pulse
            yield Text(
                "a pulse of {pulse_ms:.3g} ms needs a sample rate of at least {rate:.0f} Hz.",
                "sample-rate",
                pulse_ms=1e3 * pulse,
                rate=least,
            )
        if self.filter and self.filter >= rig.daq.rate / 2:
            yield Text("the filter must lie below half the sample rate, {most:g} Hz.", "filter", most=rig.daq.rate / 2)
        if self.timeout <= self._fall_seconds:
            yield Text(
                "the timeout must be longer than the fall, which takes {fall:.2f} s.",
                "timeout",
                fall=self._fall_seconds,
            )

    def execute(self, context: BuiltInContext) -> None:
        drop = self._set_up(context)
        release = partial(_release, context)
        let_go, lasts = partial(release, True), drop._fall_seconds + self.after
        trigger = Trigger(
            "base_acceleration", self.level, drop._pre_trigger, self.timeout, let_go, _REST_BEFORE_FALL, lasts
        )
        processing = context.processing(_BANDWIDTH_TIMES_DURATION / drop._pulse_seconds)
        changed = self.name and drop.summary != self.summary
        title = Text("{name}, run as {summary}", name=self.name, summary=drop.summary) if changed else drop.title
        lowered = False
        try:
            with context.run(processing, title, {"height": drop.height, "pad": drop.pad}, trigger):
                try:
                    context.wait(self.after)
                finally:  # Ahead of closing the run, which may have to wait for the disk.
                    lowered = True
                    release(False)
        finally:
            if not lowered:
                release(False)

    def _set_up(self, context: BuiltInContext) -> "DropStep":
        """Ask for the drop that the operator has set up, and check it as the planned one was checked."""
        asks = (Ask("height", "Drop height", "m", self.height), Ask("pad", "Pad thickness", "m", self.pad))
        request = "Fit the pad, centre the piston, hoist the carriage and stand clear."
        if context.plan.rig.daq.lines.release:
            request += " The carriage is released when you confirm."
        refusal = ""
        for _ in range(_MOST_ATTEMPTS):
            answers = context.prompt(Prompt(Text.joined((refusal, request)), asks))
            drop = self.model_copy(update=answers)
            problem = next(drop._implausible(), None) or drop._objection(context, None)
            if not problem:
                context.simulate_operator(**answers)
                context.wait(self.settle)
                problem = drop._objection(context, _piston_position(context))
            if not problem:
                return drop
            refusal = Text("Not released: {problem}", "not-released", problem=problem)
            context.warn("drop", refusal)
        context.abort("drop", Text.joined((refusal, f"The set-up was refused {_MOST_ATTEMPTS} times.")))

    def _implausible(self) -> Iterator[str]:
        for what, value, (low, high) in (("drop height", self.height, _HEIGHTS), ("pad thickness", self.pad, _PADS)):
            if not low <= value <= high:
                lengths = {"low": Quantity(low, "m"), "high": Quantity(high, "m"), "value": Quantity(value, "m")}
                yield Text("the {what} must be from {low} to {high}, not {value}.", "range", what=what, **lengths)

    def _objection(self, context: BuiltInContext, piston: float | None) -> str | None:
        plan = context.plan
        if problem := next(self.problems(plan), None):
            return problem
        try:
            demand = context.compute(lambda: self.demand(plan.rig, plan.models))
        except InputError as error:
            return str(error)
        if piston is None:
            return next(demand_problems(plan.rig, demand), None)
        stroke = demand.roles.get("displacement", NOTHING)
        moved = Demand(*[NOTHING] * 4, roles={"displacement": Band(stroke.low + piston, stroke.high + piston)})
        problem = next(demand_problems(plan.rig, moved), None)
        return problem and Text(
            "the piston stands at {piston}, from where {problem}",
            "piston",
            piston=Quantity(piston, "m"),
            problem=problem,
        )


def _piston_position(context: BuiltInContext) -> float:
    has_lvdt = any(channel.role == "displacement" for channel in context.plan.immediate_channels)
    return float(context.read_block()[context.row("displacement")].mean()) if has_lvdt else 0.0


def _release(context: BuiltInContext, level: bool) -> None:
    if context.plan.rig.daq.lines.release:
        context.set_line("release", level)
        return
    if level:
        context.warn("release", "Armed. Release the carriage by hand now.")
    context.simulate_operator(release=level)
