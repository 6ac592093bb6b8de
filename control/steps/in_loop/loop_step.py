"""The base of the steps that close a loop around the specimen: the probe, the compensation and the run.

The method and the guards are in docs/reference/safety-rules.md.

The probe has 40 sines, and lasts 160 cycles of `top_frequency`. The inverse of its response is weighted by the
predicted motion's spectrum, and the target's derivatives come from the structure's equations. Adaptive compensation has
a memory of 1.5 s. Nothing is taken from the simulator's parameters.

The energy guard takes the input energy so far as at least a tenth of the predicted total. After a failed read, the loop
brakes for as long as the output works, unless the output has already stood still for three samples.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ....analysis.model_io.law_settings import at_recorded_control
from ....models import Model
from ....signals import InputError
from ....signals.arrays import Array
from ....signals.schema import Frequency, Length, Positive, Ratio
from ....signals.text import Text
from ...outputs.demands import demand_problems, predict_demand
from ...realtime.clipping import ClipCount
from ...realtime.compensation import Actuator, Probe, identify
from ...realtime.loop_process import HybridLoop
from ...realtime.point_loop import TargetSource
from ...rig.limits import Band
from ...rig.rig_file import Rig
from ..base import BuiltInContext, PlanView
from ..motion import MotionStep
from ..needs import Needs
from .probe_force import force_objection

SAMPLES_PER_CYCLE = 25


class Probed(NamedTuple):
    """What the probe has found: the actuator, the displacement's reading at rest in m, and the peak force in N."""

    actuator: Actuator
    at_rest: float
    force: float


class LoopStep(MotionStep):
    """A step that identifies the actuator with a probe, and then lets a source of targets command it."""

    needs: ClassVar[Needs] = Needs(
        roles=("displacement", "force"), actuator=True, setpoints=True, abilities=("single_point",)
    )

    model: str | None = None
    """The model that stands for the specimen when the test is predicted. By default it is the campaign's first."""
    compensation: Literal["adaptive", "fixed", "off"] = "adaptive"
    """The compensation of the actuator's delay. `fixed` keeps what the probe identified, and `adaptive` goes on fitting
    it during the test."""
    top_frequency: Annotated[Frequency, Field(ge=0.1, le=4000)] = 20.0
    """The highest frequency of the probe that identifies the actuator. The sample rate must be at least 25 times
    this."""
    probe_amplitude: Annotated[Length, Positive] | None = None
    """The amplitude of that probe. By default it is 25 % of the predicted peak, or 4 % of the stroke in an `external`
    step, and less if the speed or acceleration limit demands it."""
    tracking_error: Annotated[Length, Positive] | None = None
    """The largest allowed difference between the measured and the target displacement. By default it is 15 % of the
    predicted peak, or 10 % of the stroke in an `external` step."""
    energy_error: Annotated[Ratio, Field(gt=0, le=10)] = 0.1
    """The most energy that tracking error may add, as a share of the input energy. In an `external` step it is a share
    of all the work into and out of the specimen."""

    @property
    def frequencies_hz(self) -> tuple[float, float]:
        return min(0.5, self.top_frequency), self.top_frequency

    def check_waveform(self) -> None:  # type: ignore
        """Give no waveform, since the motion comes from the structure."""

    def _model_name(self, models: Mapping[str, Model]) -> str:
        return self.model or next(iter(models), "")

    def _probe(self, rig: Rig) -> Probe:
        """Give the motion that identifies the actuator."""
        raise NotImplementedError

    def _probe_within(self, rig: Rig, amplitude: float, speed: float) -> Probe:
        """Give a probe of this amplitude in m, or less to keep to half of this speed in m/s and of the rig's limits."""
        if self.probe_amplitude or rig.actuator is None:
            return Probe(self.probe_amplitude or 1.0, self.top_frequency)
        unit = predict_demand(Probe(1.0, self.top_frequency), self.top_frequency, rig, ())
        speed = min(rig.actuator.max_speed, speed)
        sizes = (speed / unit.velocity.high / 2, rig.actuator.max_acceleration / unit.acceleration.high / 2)
        return Probe(min(amplitude, *sizes), self.top_frequency)

    def problems(self, plan: PlanView) -> Iterator[str]:
        if plan.rig.traits.moves_base:
            yield Text("it deforms the specimen directly, which a shake table cannot do.", "needs-hybrid-rig")
        elif formulas := [n for n in plan.rig.nonlinear_channels("displacement", "force") if n in plan.rig.derived]:
            template = "the loop needs a weighted sum of sensors, and the formula of {channel} is not one."
            yield Text(template, "needs-linear-formula", channel=formulas[0])
        elif curved := plan.rig.nonlinear_channels("displacement", "force"):
            yield Text(
                "the loop takes each sensor's calibration as a straight line, and that of {channel} is not. Give it a "
                "sensitivity.",
                "needs-linear-sensor",
                channel=curved[0],
            )
        elif plan.rig.daq.rate < SAMPLES_PER_CYCLE * self.top_frequency:
            yield Text(
                "its top_frequency needs a sample rate of at least {rate:g} Hz.",
                "sample-rate",
                rate=SAMPLES_PER_CYCLE * self.top_frequency,
            )
        else:
            demand = predict_demand(self._probe(plan.rig), self.top_frequency, plan.rig, plan.models.values())
            for problem in demand_problems(plan.rig, demand):
                yield Text(
                    "in the motion that identifies the actuator, {problem} Lower probe_amplitude.",
                    "probe",
                    problem=problem,
                )

    def _missing_model(self) -> Text:
        words = "it is checked against the specimen's model, and the campaign has no model {model}."
        return Text(words, "needs-model", model=self.model or "")

    def _identify(self, context: BuiltInContext, power_at: Callable[[Array], Array]) -> Probed:
        """Identify the actuator's lag and check the force. `power_at` gives the spectrum of the test's own motion."""
        probe, rows = self._probe(context.plan.rig), [-1, context.row("displacement"), context.row("force")]
        with context.run(
            context.processing(self.bandwidth), Text.joined((self.title, "probe"), ", "), {"final": False}
        ):
            context.wait(self.rest)
            blocks = np.hstack(list(context.playing(probe)))
            context.wait(self.rest)
        command, measured, force = blocks[rows]
        onset, power = int(np.argmax(command != command[0])), power_at(probe.frequencies)
        try:
            found = context.compute(lambda: identify(probe, command[onset:], measured[onset:], context.rate, power))
        except InputError as error:
            context.abort("identification", str(error), stay=True)
        plan = context.plan
        name, model = plan.immediate_channels[rows[2]].name, plan.models.get(self._model_name(plan.models))
        model = model and at_recorded_control(model, plan.immediate_channels, blocks)
        signals = measured[onset:], force[onset:]
        if objection := context.compute(lambda: force_objection(name, probe, model, *signals, context.rate)):
            context.abort("identification", objection, stay=True)
        context.note("identified", f"The actuator lags by {found.delay * 1e3:.2f} ms, fitted to {found.misfit:.2%}.")
        return Probed(found, float(np.median(measured[: max(onset, 1)])), float(np.abs(force).max()))

    @staticmethod
    def _limit(context: BuiltInContext, role: str) -> Band:
        """Give the abort limits of the channel with this role."""
        return context.plan.rig.limits.get(context.plan.immediate_channels[context.row(role)].name, Band())

    @staticmethod
    def _readings(context: BuiltInContext, probed: Probed) -> Array:
        """Give a row each for displacement and force: the weights of the raw samples, and then a constant."""
        readings = context.raw_weights("displacement", "force")
        readings[0, -1] -= probed.at_rest  # A sensor that is not tared reads where the actuator stands.
        return readings

    def _run_closed(self, context: BuiltInContext, build: Callable[[], TargetSource], details: dict[str, Any]) -> None:
        """Record the test. The loop's process calls `build`, since a source holds addresses of compiled code."""
        loop = context.acquisition
        assert isinstance(loop, HybridLoop)
        context.compute(lambda: loop.prepare(build))
        with context.run(context.processing(self.bandwidth), details=details):
            context.wait(self.rest)
            misses = loop.misses
            clipping, target = ClipCount(context.plan.rig, context.rate), context.row("target")
            context.follow(lambda block: clipping.observe(block, block[target] != 0), lambda: None)
            loop.close_the_loop()
            try:
                self._while_closed(context, loop)
            finally:
                misses = loop.misses - misses
                context.mark(
                    "loop-opened", f"The loop missed {misses} deadlines.", misses=misses, clipped=clipping.count
                )
                if clipping.count:
                    words = "{count} commands were clipped to the actuator's max_speed or max_acceleration."
                    context.warn("command", Text(words, "commands-clipped", count=clipping.count))
            context.brake()
            context.wait(self.rest)

    def _while_closed(self, context: BuiltInContext, loop: HybridLoop) -> None:
        while loop.is_closed:
            context.read_block()
