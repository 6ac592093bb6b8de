"""Steps that leave the rig at rest and record nothing. The limits are still watched."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from ...signals.schema import Duration, Positive, Temperature
from ...signals.text import Quantity, Text
from ..messages import Prompt
from .base import BaseStep, BuiltInContext
from .needs import Needs

_STEADY_SECONDS = 1.0


class PauseStep(BaseStep):
    """A step that stores no run."""

    stores_run: ClassVar[bool] = False

    @property
    def seconds(self) -> float:
        return 0.0


class WaitStep(PauseStep):
    """A pause of a fixed duration."""

    example: ClassVar[Mapping[str, Any]] = {"duration": "10 s"}

    duration: Annotated[Duration, Positive]
    """The duration of the pause."""

    @property
    def summary(self) -> str:
        return f"wait {self.duration:.4g} s"

    @property
    def seconds(self) -> float:
        return self.duration

    def execute(self, context: BuiltInContext) -> None:
        context.wait(self.duration)


class CoolStep(PauseStep):
    """A pause until the specimen has cooled below a temperature."""

    needs: ClassVar[Needs] = Needs(roles=("temperature",))
    example: ClassVar[Mapping[str, Any]] = {"below": "30 degC"}

    below: Temperature
    """The step ends once the temperature channel has been below this for 1 s."""
    timeout: Annotated[Duration, Positive] = 4 * 3600.0
    """The longest wait, after which the campaign aborts."""

    @property
    def summary(self) -> str:
        return Text("cool below {below}", below=Quantity(self.below, "degC"))

    def execute(self, context: BuiltInContext) -> None:
        row, waited, cool_for = context.row("temperature"), 0.0, 0.0
        while cool_for < _STEADY_SECONDS:
            values = context.read_block()[row]
            waited += values.size / context.rate
            cool_for = cool_for + values.size / context.rate if values.mean() < self.below else 0.0
            if waited > self.timeout and not cool_for:
                now = Quantity(float(values.mean()), "degC")
                context.abort(
                    "cooling",
                    Text(
                        "After {timeout:g} s the specimen is still at {temperature}.",
                        timeout=self.timeout,
                        temperature=now,
                    ),
                )
        context.note(
            "cooled",
            Text("Cooled below {below} after {waited:.0f} s.", below=Quantity(self.below, "degC"), waited=waited),
        )


class PromptStep(PauseStep):
    """A pause until the operator confirms an instruction."""

    example: ClassVar[Mapping[str, Any]] = {"text": "Inspect the specimen."}

    text: Annotated[str, Field(min_length=1)]
    """The instruction. A simulation confirms it by itself, unless `--ask` is given."""

    @property
    def summary(self) -> str:
        return self.text if len(self.text) <= 40 else f"{self.text[:39]}\u2026"

    def execute(self, context: BuiltInContext) -> None:
        context.prompt(Prompt(self.text))
