"""The step that waits for the specimen to reach a chamber's temperature."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from ...daq.output_spec import parse_difference
from ...signals.schema import Duration, Positive, Temperature
from ...signals.text import Quantity, Text
from .base import BuiltInContext, PlanView
from .needs import Needs
from .pauses import PauseStep


class SoakStep(PauseStep):
    """A pause until the specimen has stayed within a band about a temperature for a time."""

    needs: ClassVar[Needs] = Needs(roles=("temperature",))
    example: ClassVar[Mapping[str, Any]] = {"within": "1 K", "duration": "10 min"}

    within: Annotated[str, BeforeValidator(lambda text: _band(text) and text)]
    """How far the specimen may be from the temperature each way, such as "1 K"."""
    duration: Annotated[Duration, Positive]
    """How long the specimen must stay in that band."""
    temperature: Temperature | None = None
    """The temperature to reach. By default it is the value of the rig's only temperature output."""
    timeout: Annotated[Duration, Positive] = 4 * 3600.0
    """The longest wait, after which the campaign aborts."""

    @property
    def summary(self) -> str:
        at = "" if self.temperature is None else Text("of {value}", value=Quantity(self.temperature, "degC"))
        return Text.joined((f"soak {self.duration:.4g} s within {self.within}", at))

    @property
    def seconds(self) -> float:
        return self.duration

    def _target(self, plan: PlanView, index: int) -> float | None:
        if self.temperature is not None:
            return self.temperature
        chambers = [p for name, p in plan.output_programs[index].items() if plan.rig.outputs[name].unit == "degC"]
        return chambers[0].first if len(chambers) == 1 and not chambers[0].varies else None

    def problems(self, plan: PlanView) -> Iterable[str]:
        if any(step is self and self._target(plan, index) is None for index, step in enumerate(plan.steps)):
            words = "give a temperature, or set one temperature output to a constant in this step or an earlier one."
            yield Text(words, "soak-without-temperature")
        if self.timeout <= self.duration:
            yield Text("its timeout must be longer than its duration.", "soak-timeout")

    def execute(self, context: BuiltInContext) -> None:
        target, band = self._target(context.plan, context.step_index), _band(self.within)
        assert target is not None
        row, waited, inside_for = context.row("temperature"), 0.0, 0.0
        wanted, has_entered = Quantity(target, "degC"), False
        while inside_for < self.duration:
            values = context.read_block()[row]
            now, seconds = float(values.mean()), values.size / context.rate
            waited += seconds
            inside_for = inside_for + seconds if abs(now - target) <= band else 0.0
            if not inside_for:
                context.count_from_now()
            if inside_for and not has_entered:
                has_entered, words = True, "The specimen is near {target}, and must stay there for {seconds:g} s."
                context.note("soak", Text(words, "soak-begun", target=wanted, seconds=self.duration))
            if waited > self.timeout and not inside_for:
                words = "After {timeout:g} s the specimen is at {temperature}, and has not soaked at {target}."
                parts = {"timeout": self.timeout, "temperature": Quantity(now, "degC"), "target": wanted}
                context.abort("soak", Text(words, "soak-timed-out", **parts))
        context.note("soak", Text("Soaked at {target} after {waited:.0f} s.", "soaked", target=wanted, waited=waited))


def _band(text: object) -> float:
    if not (band := parse_difference(text, "degC")) > 0:
        raise ValueError("the band must be above zero.")
    return band
