"""The segments step: its keys, its check and its run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ....daq.registry import check_drivers
from ....models import Model
from ....signals import Channel, InputError
from ....signals.advice import wrong
from ....signals.channels import COMMAND
from ....signals.schema import Duration, Frequency, Length, Positive, Speed, Stiffness
from ....signals.text import Quantity, Text
from ...outputs.demands import NOTHING, Demand, Start, widest
from ...outputs.preload import added, preloaded
from ...rig.limits import Band
from ...rig.rig_file import Rig
from ..base import REST, BaseStep, BuiltInContext, History, PlanView
from ..needs import Needs
from ..sizes import require_within_limits
from .conditions import Condition, read_condition
from .force_control import LONGEST_LEAD, Tuning, loop_delay, window_problem
from .player import END, Moment, Player
from .prediction import HEADROOM, SegmentsPrediction, outline, prediction_rate, probe, ramp, worst_places
from .tables import MOST_SEGMENTS, Move, Segment, flattened

_POINTS_A_SEGMENT = 1e4
_PREVIEW_POINTS = 20_000
_SOFTEST = 8.0
"""Force control may move this many times as fast as the stated stiffness needs, unless `max_speed` is given."""
_STIFFEST_MODEL = 4.05
_DELAYS_A_CYCLE = 10
_AMPLITUDE_TOLERANCE = 0.05
_REASONS = {
    "target": "at its target",
    "time": "after its time",
    "cycles": "after its cycles",
    "until": "on its condition",
    "timeout": "at its time-out",
}


class SegmentsStep(BaseStep):
    """Moves and holds in position or force control, as one run. The next step begins where this one ends."""

    needs: ClassVar[Needs] = Needs(actuator=True, setpoints=True)
    example: ClassVar[Mapping[str, Any]] = {
        "segments": [{"to": "1 mm", "rate": "2 mm/s"}, {"hold": "1 s"}, {"to": "0 mm", "rate": "2 mm/s"}]
    }
    _size_keys: ClassVar[tuple[str, ...] | None] = ("segments", "rest")

    segments: Annotated[tuple[Segment, ...], Field(min_length=1)]
    """The segments in order. The unit of `to` or `by` chooses position control or force control."""
    stiffness: Stiffness | None = None
    """For force control, the stiffness of specimen and fixture in their stiffest state, such as unloading. The loop is
    stable up to four times this, and a softer specimen only makes it slower."""
    window: Annotated[Length, Positive] | None = None
    """How far force control may travel, each way from where the step begins. It does not limit position segments."""
    max_speed: Annotated[Speed, Positive] | None = None
    """The fastest that force control may move. By default it is 8 times what `stiffness` needs, and at least
    `return_speed`."""
    rest: Annotated[Duration, Field(ge=0.2)] = REST
    """The rest that is recorded before and after the motion."""
    bandwidth: Frequency | None = None
    """The bandwidth of the displacement filter. It is never under 26.5 Hz."""

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if sum(segment.count for segment in self.segments) > MOST_SEGMENTS:
            words = "with their repeats there are more than the {most} that a step may have."
            raise wrong("segments", Text(words, "step-too-large", most=MOST_SEGMENTS))
        if self._controls_force and self.stiffness is None:
            raise wrong("stiffness", "force control needs that of the specimen's stiffest state, to set its gain.")
        if self._controls_force and self.window is None:
            raise wrong("window", "force control needs the travel that it may never leave, in case of a break.")
        return self

    @cached_property
    def _moves(self) -> tuple[Move, ...]:
        return flattened(self.segments)

    @property
    def _controls_force(self) -> bool:
        return any(move.in_force for move in self._moves)

    @property
    def summary(self) -> str:
        first, more = self._moves[0].title, len(self._moves) - 1
        return Text("segments {first}" + " and {more} more" * bool(more), first=first, more=more)

    def _seconds_from(self, start: float) -> float:
        return sum(seconds for _, seconds, _ in outline(self._moves, start, self.stiffness or 1.0)) + 2 * self.rest

    @cached_property
    def _seconds(self) -> float:
        return self._seconds_from(0.0)

    @property
    def seconds(self) -> float:
        return self._seconds

    def _points(self, rig: Rig) -> float:
        return self.seconds * prediction_rate(self.seconds) + _POINTS_A_SEGMENT * len(self._moves)

    def history(self) -> History:
        rate, began, position = _PREVIEW_POINTS / self.seconds, 0.0, 0.0
        times, values = np.arange(_PREVIEW_POINTS + 1) / rate, np.zeros(_PREVIEW_POINTS + 1)
        for move, seconds, end in outline(self._moves, 0.0, self.stiffness or 1.0):
            first, last = np.searchsorted(times, (began, began + seconds))
            since = times[first:last] - began
            values[first:last], values[last:] = position + (end - position) * since / seconds, end
            if move.segment.frequency and self.stiffness:
                values[first:last] += move.value / self.stiffness * np.sin(math.tau * move.segment.frequency * since)
            began, position = began + seconds, end
        remarks = ["at the stated stiffness"] * self._controls_force
        remarks += ["no condition met"] * any(move.segment.until for move in self._moves)
        return History("Command", "m", rate, values, ", ".join(remarks))

    def _conditions(self, rig: Rig) -> dict[str, Condition]:
        channels = [*rig.channels.values(), Channel(COMMAND, COMMAND, "m")]
        texts = dict.fromkeys(move.segment.until for move in self._moves)
        return {text: read_condition(text, channels) for text in texts if text}

    def _tuning(self, rig: Rig) -> Tuning | None:
        spec, moves = rig.actuator, [move for move in self._moves if move.in_force]
        if not (moves and spec and self.stiffness and self.window):
            return None
        omegas = [math.tau * (move.segment.frequency or 0.0) for move in moves]
        rate = max(move.rate + abs(move.value) * omega for move, omega in zip(moves, omegas, strict=True))
        usual = max(_SOFTEST * rate / self.stiffness, spec.return_speed)
        speed = self.max_speed or min(usual, HEADROOM * spec.max_speed)
        acceleration = min(max(spec.stop_deceleration, speed * max(omegas)), HEADROOM * spec.max_acceleration)
        # An unloading to zero names no force, so what the specimen gains over a tenth of the window stands in.
        scale = max(abs(move.value) for move in moves) or self.stiffness * self.window / 10
        deceleration = min(spec.stop_deceleration, spec.max_acceleration)
        return Tuning(self.stiffness, self.window, speed, acceleration, deceleration, scale)

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        return self._demand_from(Start(), rig, models)

    def _demand_from(self, start: Start, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        conditions, tuning, spec = self._conditions(rig), self._tuning(rig), rig.actuator
        if spec is None or (capabilities := check_drivers(rig.hardware())) is None:
            return None
        require_within_limits(self._size(0.0), seconds := self._seconds_from(start.likely))
        places = list(worst_places(self._moves, start.band, self.window or 0.0))
        self._require_window_in_reach(added(start.band, Band(-(self.window or 0.0), self.window or 0.0)), places)
        ramps = [ramp(0.0, move.rate, spec) for move in self._moves if move.rate and not move.in_force]
        speed = max([tuning.speed if tuning else 0.0, *(each.speed for each in ramps)])
        acceleration = max([tuning.acceleration if tuning else 0.0, *(each.speed / each.blend for each in ramps)])
        # Without a model, the stated stiffness tells where a force leaves the specimen, and nothing of other forces.
        loaded = () if rig.traits.moves_base else tuple(models.values())
        predictions = []
        for model in loaded or (Model("spring", k=self.stiffness or 0.0),):
            settings = self.stiffness or 1.0, self.window or 0.0, loop_delay(capabilities.lead, rig)
            predictions.append(
                SegmentsPrediction(preloaded(model, start.likely, rig), prediction_rate(seconds), *settings)
            )
            predictions[-1].follow(self._moves, conditions, start.likely)
        predicted = [each.forces for each in predictions] if loaded else []
        force = widest([NOTHING, *predicted, *self._named_forces(conditions)])
        position, inertia = widest([start.band, *places]), rig.moving_mass * acceleration
        speeds, accelerations = Band(-speed, speed), Band(-acceleration, acceleration)
        roles = {"displacement": position, "velocity": speeds, "acceleration": accelerations, "force": force}
        if rig.traits.moves_base:
            roles = {"base_displacement": position, "base_acceleration": accelerations, "force": NOTHING}
        ends = Band(round(places[-1].low, 12), round(places[-1].high, 12))
        end = Start(ends, min(max(round(start.likely + predictions[0].position, 6), ends.low), ends.high))
        travel = max(each.positions.high - each.positions.low for each in predictions) or None
        if tuning and (swings := [2 * move.value for move in self._moves if move.action == "amplitude"]):
            travel = max(swings) / tuning.stiffness  # So that these cycles are found, however large the ramps are.
        actuator_force = added(force, Band(-inertia, inertia))
        likely = added(widest([NOTHING, *(each.positions for each in predictions)]), Band(start.likely, start.likely))
        extremes = position, speeds, accelerations, actuator_force, roles
        return Demand(*extremes, start=start, end=end, travel=travel, likely=likely)

    def _require_window_in_reach(self, window: Band, places: list[Band]) -> None:
        """Refuse force control that is sure to begin outside its window, where it would abort at once."""
        for number, (move, before) in enumerate(zip(self._moves[1:], places, strict=False), 2):
            if move.in_force and (before.low >= window.high or before.high <= window.low):
                words = (
                    "segment {number} would begin force control outside the window, which counts from where the step "
                    "begins. Widen the window, or begin a new step there."
                )
                raise InputError(Text(words, "window-too-small", number=number))

    def _named_forces(self, conditions: Mapping[str, Condition]) -> Iterator[Band]:
        """Give the forces that the segments ask for or wait for, which hold whatever the model."""
        reference = 0.0
        for move in self._moves:
            reference = move.target(reference) if move.in_force else 0.0
            swing = move.value if move.action == "amplitude" else 0.0
            yield Band(reference - swing, reference + swing)
        for each in conditions.values():
            if each.channel.role == "force" and each.above == (each.level > 0):
                yield Band(-each.level if each.either_sign else each.level, each.level)

    def problems(self, plan: PlanView) -> Iterable[str]:
        rig, tuning = plan.rig, self._tuning(plan.rig)
        if tuning is None or plan.capabilities is None:
            return
        if rig.traits.moves_base or rig.traits.single_point or not plan.capabilities.holds_position:
            words = "force control needs an actuator that deforms the specimen, on a rig without a hybrid loop."
            yield Text(words, "force-control-rig")
        elif not any(channel.role == "force" for channel in plan.immediate_channels):
            yield Text("force control needs a channel with the role {role}.", "needs-role", role="force")
        elif plan.capabilities.lead > LONGEST_LEAD:
            yield _long_queue(plan.capabilities.lead)
        else:
            yield from self._loop_problems(tuning, loop_delay(plan.capabilities.lead, rig), plan.models)

    def _loop_problems(self, tuning: Tuning, delay: float, models: Mapping[str, Model]) -> Iterator[str]:
        if window_problem(tuning, tuning.window / 2, tuning.speed, 0.0):
            words = "a stop from {speed} needs over half of the window. Widen that, or give a lower max_speed."
            yield Text(words, "window-too-small", speed=Quantity(tuning.speed, "m/s"))
        if (highest := max(move.segment.frequency or 0.0 for move in self._moves)) * _DELAYS_A_CYCLE * delay > 1:
            words = (
                "force control answers up to {delay:.3g} s late on this rig, so it can cycle at {most:.2g} Hz "
                "and not at {frequency:g} Hz."
            )
            yield Text(words, "too-fast", delay=delay, most=1 / (_DELAYS_A_CYCLE * delay), frequency=highest)
        for name, model in models.items():
            stiffness, keeps_force = probe(model, min(tuning.scale / tuning.stiffness, tuning.window), delay)
            if not keeps_force:
                words = (
                    "the model {model} is a pure dashpot. Its force follows the speed and not the position, so force "
                    "control would fall short or oscillate. Use position control."
                )
                yield Text(words, "force-control-dashpot", model=name)
            elif stiffness > _STIFFEST_MODEL * tuning.stiffness:
                words = (
                    "the model {model} is as stiff as {found}, far above the stated stiffness of {stated}, so force "
                    "control could oscillate. State the stiffest state."
                )
                found, stated = Quantity(stiffness, "N/m", 3), Quantity(tuning.stiffness, "N/m")
                yield Text(words, "force-control-stiffness", model=name, found=found, stated=stated)

    def execute(self, context: BuiltInContext) -> None:
        rig = context.plan.rig
        tuning = self._tuning(rig)
        if tuning and context.lead > 2 * LONGEST_LEAD:  # A driver may know its lead only once it is open.
            context.abort("step", Text("The step was not begun: {reason}", reason=_long_queue(context.lead)))
        player = Player(self._moves, self._conditions(rig), tuning, context)
        with context.run(context.processing(self.bandwidth)):
            context.wait(self.rest)
            try:
                for _ in context.steer(player):
                    while player.moments:
                        _judge(context, _marked(context, player.moments.pop(0)))
            finally:
                for moment in player.moments:
                    _marked(context, moment)
            context.wait(self.rest)
            context.end_step_here()


def _long_queue(lead: float) -> Text:
    words = (
        "force control would answer too late, since the driver queues {lead:g} s of set points and the most is "
        "{most:g} s. Shorten its queue if it allows that, or use position control."
    )
    return Text(words, "force-control-queue", lead=lead, most=LONGEST_LEAD)


def _marked(context: BuiltInContext, moment: Moment) -> Moment:
    move, reason = moment.move, _REASONS.get(moment.values.get("reason", ""))
    words = "Segment {number} ended {reason}." if reason else "Segment {number}: {title}."
    message = Text(words, moment.kind, number=moment.number, title=move.title, reason=reason)
    about = {"number": moment.number, "action": move.action, "control": "force" if move.in_force else "position"}
    context.mark(moment.kind, message, moment.sample, **about, **moment.values)
    return moment


def _judge(context: BuiltInContext, moment: Moment) -> None:
    """Abort or warn for a segment that has ended without doing what it was asked to."""
    if moment.kind != END:
        return
    number, move, reason = moment.number, moment.move, moment.values["reason"]
    if reason != "until" and move.segment.if_not_met == "abort":
        words = "Segment {number} ended without meeting its condition, {until}."
        context.abort("step", Text(words, "condition-not-met", number=number, until=move.segment.until))
    if reason == "timeout":
        words = "Segment {number} ran out of time before it had reached its end."
        context.warn("step", Text(words, "segment-timeout", number=number))
    if (found := moment.values.get("amplitude")) and abs(found / move.value - 1) > _AMPLITUDE_TOLERANCE:
        words = "The last cycle of segment {number} had an amplitude of {found}, and not {asked}."
        sizes = {"found": Quantity(found, "N"), "asked": Quantity(move.value, "N")}
        context.warn("step", Text(words, "force-amplitude", number=number, **sizes))
