"""The four groups of friction tests: two by hand, and two with shaker bursts. See docs/guide/friction-rig.md."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...analysis.by_step.friction_tests import last_swing, normal_tolerance
from ...daq import SineCommand
from ...models import Model
from ...models.integrator import Motion
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.schema import Duration, Force, Frequency, NotNegative, Positive, Ratio, in_unit
from ...signals.text import Quantity, Text
from ..messages import Prompt, Watch
from ..outputs.cycle_output import counted_cycles
from ..outputs.demands import NOTHING, Demand
from ..outputs.waveforms import Sine
from ..rig.limits import Band
from ..rig.rig_file import Rig
from .base import REST, BaseStep, BuiltInContext, History, PlanView, command_history
from .friction_demands import burst_demand, clamped, either_way, prediction_rate, responses
from .motion import Amplitude
from .needs import Needs
from .sizes import HELD_AT_ONCE

Wait = Annotated[Duration, Field(gt=0, le=3600)]
_ATTEMPTS = 3
_PULL_RATE = 4096


def _newtons(force: float) -> Quantity:
    return Quantity(force, "N")


def _unload(context: BuiltInContext, reason: str) -> None:
    context.simulate_operator(unload=1.0)
    context.prompt(Prompt(Text.joined((reason, "Take the load off."))))
    context.is_loaded_by_hand = False


class ClampedStep(BaseStep):
    """A step that begins with the operator setting the normal force."""

    normal_force: Annotated[Force, NotNegative] = 0.0
    """The clamping force that the operator is asked to set. Zero unclamps the strip."""
    normal_tolerance: Annotated[Force, Positive] | None = None
    """How far the clamping force may be off. By default it is 5 %, and at least 0.1 N."""
    bandwidth: Frequency = 100.0
    """The bandwidth of the displacement that the models and the `velocity` and `slip` channels see."""

    def _clamp(self, context: BuiltInContext) -> None:
        if context.is_loaded_by_hand:  # Unclamping would throw the mass.
            _unload(context, "The loading was interrupted.")
        target, tolerance = self.normal_force, normal_tolerance(self.normal_force, self.normal_tolerance)
        wanted = {"target": _newtons(target), "tolerance": _newtons(tolerance)}
        text = "Unclamp the strip, and bring the mass to rest."
        if target:
            text = Text.joined((text, Text("Then set the normal force to {target}.", **wanted)))
        for attempt in range(_ATTEMPTS, 0, -1):
            context.simulate_operator(normal_force=target)
            context.prompt(Prompt(text, watch=Watch("normal_force", target, tolerance)))
            found = self._mean(context, "normal_force")
            if abs(found - target) <= tolerance:
                return
            text = Text("The normal force is {found}, and not {target} ± {tolerance}.", found=_newtons(found), **wanted)
            if attempt == 1:
                context.warn(
                    "normal-force", Text.joined((text, "The run goes ahead, and its findings use the measured force."))
                )
            text = Text.joined((text, "Set it again."))

    @staticmethod
    def _mean(context: BuiltInContext, role: str) -> float:
        return float(context.read_block(math.ceil(0.02 * context.rate))[context.row(role)].mean())

    def _by_hand(self, **roles: Band) -> Demand:
        return Demand(NOTHING, NOTHING, NOTHING, NOTHING, roles | {"normal_force": Band(0.0, self.normal_force)})


class FreeVibrationStep(ClampedStep):
    """A free vibration after the operator has pulled the mass aside."""

    needs: ClassVar[Needs] = Needs(roles=("displacement", "normal_force"))
    example: ClassVar[Mapping[str, Any]] = {"displacement": "2 mm"}

    displacement: Amplitude
    """How far the operator is asked to pull the mass."""
    duration: Wait = 4.0
    """The time recorded from the release."""
    timeout: Wait = 30.0
    """The longest wait for the release."""

    @property
    def summary(self) -> str:
        return Text("free vibration from {displacement}", displacement=Quantity(self.displacement, "m"))

    @property
    def seconds(self) -> float:
        return self.duration + 1

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand:
        roles = {"displacement": either_way(self.displacement)}
        if (mass := rig.carried_mass) and models:
            pull = self.displacement * np.sin(np.linspace(0, math.pi / 2, _PULL_RATE)) ** 2
            forces = (clamped(model, self.normal_force).force(pull, _PULL_RATE) for model in models.values())
            force = max(float(np.abs(values).max()) for values in forces)
            roles |= {"force": either_way(force), "acceleration": either_way(force / mass)}
            roles["velocity"] = either_way(math.sqrt(force * self.displacement / mass))
        return self._by_hand(**roles)

    def execute(self, context: BuiltInContext) -> None:
        self._clamp(context)
        distance = Quantity(self.displacement, "m")
        context.prompt(Prompt(Text("Confirm, then pull the mass aside by {distance} and let go.", distance=distance)))
        row, furthest = context.row("displacement"), 0.0
        with context.run(context.processing(self.bandwidth)):
            context.simulate_operator(pluck=self.displacement)
            waited = 0.0
            while waited < self.timeout:
                u = context.read_block()[row]
                waited += u.size / context.rate
                furthest = max(furthest, float(u.min()), float(u.max()), key=abs)
                if abs(furthest) > self.displacement / 4 and u[-1] / furthest < 0.5:
                    context.mark("release", "The mass was let go.")
                    context.wait(self.duration)
                    return
            context.abort("timeout", f"The mass was not pulled aside and let go within {self.timeout:g} s.")


class StaticFrictionStep(ClampedStep):
    """A load that the operator raises until the contact slips."""

    needs: ClassVar[Needs] = Needs(roles=("displacement", "normal_force", "applied_force"))
    example: ClassVar[Mapping[str, Any]] = {"normal_force": "3 N", "max_load": "3 N"}

    normal_force: Annotated[Force, Positive] = Field(...)
    """The clamping force that the operator is asked to set."""
    max_load: Annotated[Force, Positive]
    """The largest load to apply."""
    load_rate: Annotated[float, in_unit("N/s"), Positive] = 0.5
    """The rate at which the operator should raise the load."""
    slip_distance: Amplitude = 2e-4
    """The run ends once the mass has moved this far."""

    @property
    def summary(self) -> str:
        return Text("static friction under {normal_force}", normal_force=_newtons(self.normal_force))

    @property
    def seconds(self) -> float:
        return self.max_load / self.load_rate + 3 * REST

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand:
        load = Band(0.0, self.max_load)
        return self._by_hand(applied_force=load, force=load, displacement=either_way(10 * self.slip_distance))

    def execute(self, context: BuiltInContext) -> None:
        self._clamp(context)
        context.prompt(
            Prompt(Text("Confirm, then raise the load by about {load} a second.", load=_newtons(self.load_rate)))
        )
        context.is_loaded_by_hand = True
        with context.run(context.processing(self.bandwidth)):
            context.wait(REST)
            context.simulate_operator(load_rate=self.load_rate)
            try:
                outcome = self._watch_the_load(context)
            finally:
                context.simulate_operator(load_rate=0.0)
            context.wait(2 * REST)
        _unload(context, outcome)

    def _watch_the_load(self, context: BuiltInContext) -> str:
        rows, start = [context.row("displacement"), context.row("applied_force")], self._mean(context, "displacement")
        waited, patience = 0.0, 10 + 3 * self.max_load / self.load_rate
        while waited < patience:
            block = context.read_block()
            waited += block.shape[1] / context.rate
            u, load = np.median(block[rows], axis=1).tolist()
            if abs(u - start) > self.slip_distance:
                outcome = Text("It slipped, with {load} on.", load=_newtons(abs(load)))
                context.mark("slip", Text.joined((outcome, "Stop the load.")))
                return outcome
            if abs(load) >= self.max_load:
                outcome = Text("It has not slipped at the max_load of {max_load}.", max_load=_newtons(self.max_load))
                context.warn("no-slip", Text.joined((outcome, "Stop the load.")))
                return outcome
        context.abort("timeout", f"Neither slip nor max_load came within {patience:.0f} s. Check the load cell.")


_MOST_BURSTS = 200
_GAPS = (0.1, 0.15, 0.2, 0.25)
"""The gaps between bursts that the check tries, in s. The real one is unknown, and decides the swing that is left."""


class BurstStep(ClampedStep):
    """A series of plain sines in one run, which any controller can play."""

    needs: ClassVar[Needs] = Needs(roles=("displacement", "base_displacement", "normal_force"), actuator=True)

    amplitude: Amplitude
    """The amplitude of the base. In `forced-friction` it is that of the first burst."""
    cycles: Annotated[int, Field(ge=3, le=1000, strict=True)] = 4
    """The number of cycles in each burst."""

    @property
    def bursts(self) -> list[Sine]:
        raise NotImplementedError

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return min(burst.frequency for burst in self.bursts), max(burst.frequency for burst in self.bursts)

    @property
    def seconds(self) -> float:
        return sum(burst.duration + REST for burst in self.bursts) + REST

    def check_waveform(self) -> Sine:
        return self.bursts[-1]

    def _points(self, rig: Rig) -> float:
        return HELD_AT_ONCE * prediction_rate(self.bursts) * sum(burst.duration + max(_GAPS) for burst in self.bursts)

    def history(self) -> History:
        return command_history(self.bursts, self.frequencies_hz[1])

    def _motions(self, mass: float, model: Model) -> Iterator[Motion]:
        for gap in _GAPS:
            yield from responses(self.bursts, gap, mass, model)

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand:
        mass, held = rig.carried_mass, [clamped(model, self.normal_force) for model in models.values()]
        motions = [motion for model in held for motion in self._motions(mass, model)] if mass else []
        return burst_demand(self.bursts, motions, mass, self.normal_force)

    def problems(self, plan: PlanView) -> Iterator[str]:
        if (able := plan.capabilities) is None:
            return
        sines = [SineCommand(0.0, b.amplitude, b.frequency, counted_cycles(b)) for b in self.bursts]
        if sines[0].cycles > able.max_cycles:
            template = "a burst has {cycles} cycles, but the controller counts only to {most:.0f}."
            yield Text(template, "too-many-cycles", cycles=sines[0].cycles, most=able.max_cycles)
        if able.objection:
            yield from [objection for sine in sines if (objection := able.objection(sine))][-1:]

    @staticmethod
    def _burst(context: BuiltInContext, burst: Sine) -> Array:
        """Play and mark one burst, and give the base's and the specimen's displacement."""
        rows = [context.row("base_displacement"), context.row("displacement")]
        played = np.hstack([block[rows] for block in context.playing(burst)])
        values: dict[str, Any] = {"frequency": burst.frequency, "amplitude": burst.amplitude, "length": played.shape[1]}
        size = Quantity(burst.amplitude, "m")
        if not np.ptp(played[0]) > burst.amplitude / 5:
            context.abort(
                "no-motion",
                Text("The shaker hardly moved in a burst of {amplitude}. Check the amplifier's gain.", amplitude=size),
                stay=True,
            )
        context.mark(
            "burst", Text("Ran {amplitude} at {frequency:.4g} Hz.", amplitude=size, frequency=burst.frequency), **values
        )
        return played


class ForcedVibrationStep(BurstStep):
    """A burst at each frequency, and then a ring-down."""

    example: ClassVar[Mapping[str, Any]] = {"amplitude": "0.2 mm", "frequencies": ["4 Hz", "5 Hz", "6 Hz"]}

    frequencies: Annotated[tuple[Frequency, ...], Field(min_length=1, max_length=_MOST_BURSTS)]
    """The frequency of each burst. Put the one nearest to resonance last."""
    ring_down: Wait = 3.0
    """The time of free vibration that is recorded after the last burst."""

    @property
    def summary(self) -> str:
        return "forced vibration {:.4g} to {:.4g} Hz".format(*self.frequencies_hz)

    @property
    def bursts(self) -> list[Sine]:
        return [Sine(self.amplitude, frequency, self.cycles, 1) for frequency in self.frequencies]

    @property
    def seconds(self) -> float:
        return super().seconds + self.ring_down

    def execute(self, context: BuiltInContext) -> None:
        self._clamp(context)
        with context.run(context.processing(self.bandwidth)):
            context.wait(REST)
            for burst in self.bursts:
                self._burst(context, burst)
            context.wait(REST)
            context.mark("release", "The shaker is still, and the mass rings down.")
            context.wait(self.ring_down)


class ForcedFrictionStep(BurstStep):
    """Bursts of rising amplitude until the contact slips."""

    needs: ClassVar[Needs] = Needs(roles=(*BurstStep.needs.roles, "force"), actuator=True)
    example: ClassVar[Mapping[str, Any]] = {
        "normal_force": "4 N",
        "frequency": "5 Hz",
        "amplitude": "1 mm",
        "max_amplitude": "3 mm",
    }

    normal_force: Annotated[Force, Positive] = Field(...)
    """The clamping force that the operator is asked to set."""
    frequency: Frequency
    """The frequency of the bursts."""
    max_amplitude: Amplitude
    """The largest amplitude to try."""
    growth: Annotated[Ratio, Field(ge=0.01, le=1)] = 0.15
    """How much larger each burst is than the one before."""
    slip_distance: Amplitude = 2e-4
    """The step ends once the strip slides this far both ways in the last steady cycles of a burst."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.max_amplitude < self.amplitude:
            raise InputError("max_amplitude must be at least amplitude, which is that of the first burst.")
        if self._raises >= _MOST_BURSTS:
            raise InputError(f"this makes more than {_MOST_BURSTS} bursts. Raise amplitude or growth.")
        return self

    @property
    def _raises(self) -> int:
        return math.ceil(math.log(self.max_amplitude / self.amplitude) / math.log1p(self.growth) - 1e-9)

    @property
    def summary(self) -> str:
        return Text(
            "forced friction {frequency:.4g} Hz under {normal_force}",
            frequency=self.frequency,
            normal_force=_newtons(self.normal_force),
        )

    @property
    def bursts(self) -> list[Sine]:
        sizes = (min(self.amplitude * (1 + self.growth) ** n, self.max_amplitude) for n in range(self._raises + 1))
        return [Sine(size, self.frequency, self.cycles, 1) for size in sizes]

    def _motions(self, mass: float, model: Model) -> Iterator[Motion]:
        """Predict the bursts up to one beyond the first that slips."""
        period, slipped = round(prediction_rate(self.bursts) / self.frequency), False
        for motion in responses(self.bursts, REST, mass, model):
            yield motion
            if slipped:
                return
            late = motion.displacement[0, self.cycles * period : (self.cycles + 1) * period]
            slipped = np.ptp(late) > self.slip_distance

    def execute(self, context: BuiltInContext) -> None:
        self._clamp(context)
        with context.run(context.processing(self.bandwidth)):
            context.wait(REST)
            for burst in self.bursts:
                base, u = self._burst(context, burst)
                if last_swing(base, u, context.rate, self.frequency) > self.slip_distance:
                    context.mark("slip", Text("It slipped at {amplitude}.", amplitude=Quantity(burst.amplitude, "m")))
                    break
            else:
                most = Quantity(self.max_amplitude, "m")
                context.warn(
                    "no-slip", Text("It has not slipped at the max_amplitude of {max_amplitude}.", max_amplitude=most)
                )
            context.wait(2 * REST)
