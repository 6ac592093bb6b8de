"""The hybrid step. See docs/guide/hybrid.md."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PrivateAttr

from ...analysis.model_io.law_settings import control_of
from ...analysis.model_io.structure_files import read_structure, structure_of
from ...analysis.motion.ground_motion import GroundMotion
from ...models import Model
from ...models.structure import Structure, with_specimen_law
from ...signals import InputError
from ...signals.schema import Duration
from ...signals.text import Text
from ..outputs.demands import Demand, band_of
from ..realtime.compensation import Probe
from ..realtime.loop_process import HybridLoop
from ..realtime.substructure import Guards, Substructure, ready_substructure
from ..rig.rig_file import Rig
from .base import BuiltInContext, History, PlanView
from .ground_motion import LONGEST_RECORD, RecordStep
from .hybrid_prediction import HybridPrediction, predict_hybrid
from .in_loop.loop_step import SAMPLES_PER_CYCLE, LoopStep, Probed
from .in_loop.semi_active import LawStep
from .in_loop.updating import Updater, Updating
from .sizes import HELD_AT_ONCE

_PROBE_SHARE = 0.25
_TRACKING_SHARE = 0.15
_LEAST_WORK_SHARE = 0.1


class HybridStep(LawStep, LoopStep, RecordStep):  # pyright: ignore[reportIncompatibleMethodOverride]
    """A real-time hybrid simulation: the specimen is one damper of a numerical structure under a ground motion."""

    example: ClassVar[Mapping[str, Any]] = {"artificial": {"duration": "10 s", "peak_acceleration": "0.05 g"}}
    _size_keys: ClassVar[tuple[str, ...] | None] = (
        "after",
        "top_frequency",
        "the record's duration",
        "length_scale",
        "rest",
    )

    structure: str
    """A structure file with one damper marked `physical = true`."""
    after: Annotated[Duration, Field(le=LONGEST_RECORD)] = 2.0
    """The time of free vibration after the record."""
    update: Updating | None = None
    """Turns on model updating: numerical dampers of the specimen's kind take the parameters that fit the specimen."""

    _table: dict[str, Any] = PrivateAttr()
    _structure: Structure = PrivateAttr()
    _motion: GroundMotion = PrivateAttr()
    _prediction: HybridPrediction | None = PrivateAttr(None)

    @property
    def motion(self) -> GroundMotion:
        return self._motion

    @property
    def summary(self) -> str:
        return self._with_law(f"hybrid {Path(self.structure).stem}, {self.record_name}")

    @property
    def seconds(self) -> float:
        return Probe(1.0, self.top_frequency).duration + self._motion.duration + self.after + 4 * self.rest

    @property
    def floor_count(self) -> int:
        return len(self._structure.floors)

    @property
    def file_digest(self) -> str:
        return hashlib.sha256(repr(self._table).encode("utf-8") + self._motion.acceleration.tobytes()).hexdigest()

    @property
    def predicted(self) -> HybridPrediction:
        assert self._prediction is not None
        return self._prediction

    def _motion_points(self) -> float:
        return HELD_AT_ONCE * SAMPLES_PER_CYCLE * self.top_frequency * (self._record_seconds + self.after)

    def load(self, folder: Path) -> None:
        self._table = read_structure(folder / self.structure)
        self._structure = structure_of(self._table, str(folder / self.structure))
        if self._structure.physical is None:
            raise InputError(f"{self.structure} has no damper with physical = true.")
        motion = self.read_record(folder, (0.25, self.top_frequency))
        if not motion.peak:
            raise InputError(f"{motion.name} holds no motion.")
        self._motion = motion.scaled(self.peak / motion.peak if self.peak else self.scale or 1.0)

    def _load_outputs(self, rig: Rig, folder: Path) -> None:
        super()._load_outputs(rig, folder)
        self._structure = with_specimen_law(self._structure, self._law)

    def _steady_control(self, rig: Rig, unit: str) -> float | None:
        """Give the one value at which the step holds the output in this unit, if it does."""
        own = [program for name, program in self._programs.items() if rig.outputs[name].unit == unit]
        return own[0].first if own and not own[0].varies else None

    def history(self) -> History:
        return History("Ground acceleration", "m/s^2", self._motion.rate, self._motion.acceleration)

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        if (model := models.get(self._model_name(models))) is None:
            return None
        if (control := control_of(model)) and (level := self._steady_control(rig, control.unit)) is not None:
            model = model.holding({control.name: level})
        rate = SAMPLES_PER_CYCLE * self.top_frequency
        r = self._prediction = predict_hybrid(self._structure, model, self._motion.resampled(rate, self.after), rate)
        acceleration = np.gradient(r.velocity) * rate
        series = {
            "displacement": r.displacement,
            "velocity": r.velocity,
            "acceleration": acceleration,
            "force": r.force,
        }
        u, v, a, _ = (roles := {role: band_of(values) for role, values in series.items()}).values()
        figures = {"critical_delay_s": r.critical_delay}
        return Demand(u, v, a, band_of(r.force + rig.moving_mass * acceleration), roles, figures)

    def _probe(self, rig: Rig) -> Probe:
        """Give the identifying motion: by default a quarter of the test's displacement, within half of its speed."""
        r = self.predicted
        return self._probe_within(
            rig, _PROBE_SHARE * float(np.abs(r.displacement).max()), float(np.abs(r.velocity).max())
        )

    def problems(self, plan: PlanView) -> Iterator[str]:
        yield from super().problems(plan) if self._prediction else [self._missing_model()]
        if (model := plan.models.get(self._model_name(plan.models))) is None:
            return
        unit = control.unit if (control := control_of(model)) else None
        has_coil = any(spec.unit == unit for spec in plan.rig.outputs.values())
        if self._law and unit != self._law.unit:
            words = "its law sets an output in {unit}, so the specimen's model must take a control in that unit."
            yield Text(words, "law-needs-control", unit=self._law.unit)
        elif unit and has_coil and not self._law and self._steady_control(plan.rig, unit) is None:
            yield Text("the response depends on the coil, so give a law, or one value under outputs.", "needs-control")
        try:
            if self.update:
                self.update.chosen(self._structure, model)
        except InputError as error:
            yield str(error)

    def _builder(self, context: BuiltInContext, probed: Probed) -> Callable[[], Substructure]:
        r, rate, force = self.predicted, context.rate, self._limit(context, "force")
        guards = Guards(
            self.tracking_error or _TRACKING_SHARE * float(np.abs(r.displacement).max()),
            self.energy_error,
            (force.low, force.high),
            _LEAST_WORK_SHARE * r.work / self._structure.devices[self._structure.physical or 0].count,
        )
        readings = self._readings(context, probed)
        ground = self._motion.resampled(rate, self.after)
        typical = float(r.displacement.std()), float(r.velocity.std())
        adapting = (self.top_frequency, typical) if self.compensation == "adaptive" else None
        compensated = None if self.compensation == "off" else probed.actuator
        return partial(ready_substructure, self._structure, ground, rate, readings, guards, compensated, adapting)

    def execute(self, context: BuiltInContext) -> None:
        probed = self._identify(context, self.predicted.power_at)
        actuator, critical = probed.actuator, self.predicted.critical_delay
        if self.compensation == "off" and actuator.delay > critical:
            context.warn("stability", f"The prediction expects instability beyond {critical * 1e3:.1f} ms of lag.")
        details = {
            "structure": self._table,
            "model": self._model_name(context.plan.models),
            "actuator": asdict(actuator),
            "critical_delay_s": critical if math.isfinite(critical) else None,
        }
        self._run_closed(context, self._builder(context, probed), details | self._law_details())

    def _while_closed(self, context: BuiltInContext, loop: HybridLoop) -> None:
        with self._under_law(context):
            if self.update:
                model = context.plan.models[self._model_name(context.plan.models)]
                stroke = float(np.abs(self.predicted.displacement).max())
                Updater(self.update, self._structure, model, stroke, self.top_frequency).follow(context, loop)
            super()._while_closed(context, loop)
