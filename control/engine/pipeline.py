"""Adds velocities and predictions to the immediate channels, all aligned in time."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...analysis import Cycle
from ...analysis.cycles.departure import Baseline, Departure, DepartureDetector
from ...analysis.cycles.prediction import RunningError
from ...analysis.cycles.processing import Processing
from ...analysis.cycles.properties import CycleFinder
from ...analysis.cycles.slow_motion import NoiseGate
from ...analysis.cycles.stretches import CONDITIONS
from ...models import Model, ModelRunner
from ...models.inputs import input_rows
from ...signals.arrays import Array
from ...signals.filters import Differentiator, half_width
from ...signals.text import Text
from ..campaign.campaign_file import DEPARTURE
from ..campaign.plan import Plan, force_channel, temperature_channel
from ..messages import Event
from ..rig.derived import Velocity
from .memory import SpecimenMemory

if TYPE_CHECKING:
    from ..adapting import LiveAdapter


def compile_pipeline() -> None:
    """Compile the parts of a pipeline that are the same for every plan."""
    processing, rest = Processing(None, 1.0), np.zeros(8)
    NoiseGate(1.0, processing)
    CycleFinder.of(1.0, processing).push(rest, rest, {})
    DepartureDetector(1.0, 1.0, 1.0).push(rest, rest, rest)


class _LiveModel:
    """One model during one run, which fills its rows and reports each kind of trouble once."""

    def __init__(self, plan: Plan, name: str, model: Model, start: Callable[[], ModelRunner]) -> None:
        self.name, self.error = name, RunningError()
        self.row = plan.channels.index(force_channel(name))
        has_row = temperature_channel(name) in plan.channels
        self._temperature = (
            plan.channels.index(temperature_channel(name)) if has_row and model.valid_temperatures else None
        )
        self._valid = model.valid_temperatures or (-np.inf, np.inf)
        self.has_failed = False
        self.opening_events: list[Event] = []
        try:
            self._inputs = input_rows(model.inputs, plan.immediate_channels, plan.rig.source)
            self._runner = start()
        except Exception as error:
            self.opening_events = self._switch_off(f"{type(error).__name__}: {error}", 0)

    def _switch_off(self, reason: str, sample: int) -> list[Event]:
        self.has_failed = True
        message = f"The model {self.name} is switched off for this run ({reason}). The test goes on."
        return [Event("warning", "model-off", message, sample)]

    def inputs_in(self, rows: Array) -> dict[str, Array]:
        return {name: rows[row] for name, row in self._inputs.items()}

    def predict(self, rows: Array, first: int, motion: tuple[Array, Array]) -> list[Event]:
        if self.has_failed:
            return []
        runner, events = self._runner, []
        skipped, warning = runner.skipped, runner.warning
        try:
            rows[self.row] = runner.push(*motion, inputs=self.inputs_in(rows))
        except Exception as error:
            return self._switch_off(f"{type(error).__name__}: {error}", first)
        if runner.skipped == skipped and not (finite := np.isfinite(rows[self.row])).all():
            rows[self.row, finite.argmin() :] = np.nan
            return self._switch_off("its force is not finite", first + int(finite.argmin()))
        if runner.skipped and not skipped:
            message = f"{self.name}: an input is not a number. Such samples have no prediction."
            events.append(Event("warning", "skipped", message, first + int(np.isnan(rows[self.row]).argmax())))
        if self._temperature is not None:
            rows[self._temperature] = runner.temperature
        if runner.warning and runner.warning != warning:
            predicted = np.zeros(1) if runner.temperature is None else runner.temperature
            outside = (predicted < self._valid[0]) | (predicted > self._valid[1])
            events.append(
                Event(
                    "warning",
                    "model",
                    Text("{model}: {warning}", model=self.name, warning=runner.warning),
                    first + int(outside.argmax()),
                )
            )
        return events


class Pipeline:
    """Filters the displacement, and runs the models and the cycle finder on it.

    The filter needs later samples, so every other row is delayed just as long, unfiltered.
    Between runs (`analyse` off) there are no models or cycles, and predictions are NaN.
    """

    def __init__(
        self,
        plan: Plan,
        rate: float,
        processing: Processing,
        analyse: bool,
        baseline: Baseline | None = None,
        models: Mapping[str, Model] | None = None,
        memory: SpecimenMemory | None = None,
    ) -> None:
        names = [channel.name for channel in plan.channels]
        roles = {channel.role: row for row, channel in enumerate(plan.immediate_channels)}
        self._rows = len(names)
        self._immediate_rows = len(plan.immediate_channels)
        self._waiting: deque[Array] = deque()
        self._displacement, self._force = roles.get("displacement") if analyse else None, roles.get("force")
        self._velocities = {
            names.index(name): (names.index(derived.of), derived)
            for name, derived in plan.rig.derived.items()
            if isinstance(derived, Velocity)
        }
        self._formulas = [
            (names.index(name), derived, [names.index(source) for source in derived.sources()])
            for name, derived in plan.rig.derived.items()
            if derived.is_delayed and not isinstance(derived, Velocity)
        ]
        sources = {*(source for source, _ in self._velocities.values()), self._displacement}
        self._slopes = {row: Differentiator(rate, processing.bandwidth) for row in sources if row is not None}
        self._delay = half_width(rate, processing.bandwidth) if self._slopes else 0
        self._gate = NoiseGate(rate, processing) if self._displacement is not None else None
        self._conditions = {role: roles[role] for role in CONDITIONS if role in roles}
        self._models = [
            _LiveModel(plan, name, m, partial(memory.start, name, m) if memory else partial(m.start, rate))
            for name, m in (models or plan.models).items()
            if analyse
        ]
        self._memory, self._rate, self._reversal = memory, rate, processing.floor
        self._plan = plan
        monitor = plan.campaign.monitor
        watched = monitor.watched(plan.models) if monitor.enabled else None
        self._watched = next((model for model in self._models if model.name == watched), None)
        self._detector = DepartureDetector(processing.reversal, monitor.tolerance, monitor.gross, baseline)
        self._pushed = self._completed = 0
        self.adapter: LiveAdapter | None = None
        """The adapting model, which is given what its fixed model is."""
        self._finder = CycleFinder.of(rate, processing)
        self.cycles: list[Cycle] = []
        """The cycles found since they were last taken."""
        self.events = [event for model in self._models for event in model.opening_events]
        """The events raised since they were last taken."""

    def swap(self, name: str, model: Model, runner: ModelRunner) -> None:
        """Replace a model. Its alarm is off for the rest of the run, since its misfit is another."""
        self._models = [
            _LiveModel(self._plan, name, model, lambda: runner) if m.name == name else m for m in self._models
        ]
        if self.adapter and self.adapter.name == name:
            self.adapter.switch_off("the model was changed")
        if self._watched and self._watched.name == name:
            self._watched = None

    def push(self, block: Array) -> Array:
        """Take a block, and give the rows that are complete. The block is not copied, so it must not be changed."""
        self._waiting.append(block)
        self._pushed += block.shape[1]
        motion = {row: slope.push(block[row]) for row, slope in self._slopes.items()}
        return self._complete(max(self._pushed - self._completed - self._delay, 0), motion)

    def finish(self) -> Array:
        """Give the rows that were still waiting for the filter."""
        motion = {row: slope.finish() for row, slope in self._slopes.items()}
        rows = self._complete(self._pushed - self._completed, motion)
        self.cycles += self._finder.finish()
        self._raise(self._detector.finish())
        if self.adapter:
            self.adapter.finish()
        return rows

    @property
    def nrmse(self) -> dict[str, float]:
        return {model.name: value for model in self._models if (value := model.error.nrmse) is not None}

    def _raise(self, departures: list[Departure]) -> None:
        for departure in departures:
            if self._watched is None:
                return
            message = Text("Departure from {model}: {how}", model=self._watched.name, how=departure.message)
            self.events.append(Event("warning", DEPARTURE, message, departure.sample))

    def _take(self, count: int) -> Array:
        """Give the samples that have waited longest, with NaN in the rows that are still to be filled."""
        if self._waiting and self._waiting[0].shape == (self._rows, count):
            return self._waiting.popleft()
        rows, filled = np.empty((self._rows, count)), 0
        rows[self._immediate_rows :] = np.nan
        while filled < count:
            block = self._waiting.popleft()
            size = min(block.shape[1], count - filled)
            rows[: self._immediate_rows, filled : filled + size] = block[:, :size]
            filled += size
            if size < block.shape[1]:
                self._waiting.appendleft(block[:, size:])
        return rows

    def _complete(self, count: int, motion: dict[int, tuple[Array, Array]]) -> Array:
        rows = self._take(count)
        for row, (source, derived) in self._velocities.items():
            rows[row] = derived.calculate(motion[source][1])
        for row, formula, sources in self._formulas:
            rows[row] = formula.calculate(*rows[sources])
        if self._gate and self._displacement is not None and count:
            displacement, velocity = motion[self._displacement]
            steadied = self._gate.push(displacement, velocity)
            if self._memory:
                self._memory.history.push(steadied[0], self._rate, self._reversal)
            for model in self._models:
                self.events += model.predict(rows, self._completed, steadied)
                if self._force is not None:
                    model.error.push(rows[model.row], rows[self._force])
                    if self.adapter and self.adapter.name == model.name:
                        if model.has_failed:
                            self.adapter.switch_off("the model itself is")
                        else:
                            self.adapter.push(steadied, model.inputs_in(rows), rows[model.row], rows[self._force])
            if self._force is not None:
                known = {role: rows[row] for role, row in self._conditions.items()}
                self.cycles += self._finder.push(displacement, rows[self._force], known)
                if self._watched:
                    self._raise(self._detector.push(displacement, rows[self._watched.row], rows[self._force]))
        self._completed += count
        return rows
