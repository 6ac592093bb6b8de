"""The step that serves the specimen to OpenSees or another solver.

Each of these faults brakes and aborts, with an event of the kind `peer`:

- `peer-handshake`, `peer-request`: the bytes are not those of `genericClient`.
- `peer-size`, `peer-freedoms`: there are over 12 degrees of freedom or 4096 numbers in a message, or `dof_weights` does
  not match their number.
- `peer-not-finite`: a value is not finite.
- `peer-stroke`, `peer-speed`: a target is beyond the stroke, the displacement's `abort` limit or `max_speed`. It is not
  followed.
- `peer-start`: the model begins deformed.
- `peer-iterates`, `peer-time-step`: the target moves while time stands still, or time does not advance by `time_step`.
- `peer-absent`, `peer-silent`, `peer-dropped`: nothing connects, no target comes, or the link is lost.
- `cannot-listen`: the port is taken, or the address is not this computer's.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from ipaddress import IPv4Address
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from ....daq.interfaces import BLOCK_SECONDS
from ....models import Model
from ....signals import Channel, InputError
from ....signals.channels import SLOWED_STEPS, SOLVER_TIME
from ....signals.schema import Duration, Positive, Ratio, Stiffness, Table
from ....signals.text import Quantity, Text
from ....signals.units import conversion
from ...outputs.demands import Demand, predict_demand
from ...realtime.compensation import Probe
from ...realtime.external_source import ExternalSource, Progress, Solver
from ...realtime.generic_client import MOST_FREEDOMS
from ...realtime.loop_process import HybridLoop
from ...realtime.point_loop import PointLoop
from ...realtime.substructure import Guards
from ...rig.rig_file import Rig
from ..base import BuiltInContext, History, PlanView, command_history
from .loop_step import LoopStep, Probed

_PROBE_SHARE, _TRACKING_SHARE = 0.04, 0.1
"""The defaults of probe_amplitude and tracking_error, as shares of the stroke."""
_USUAL_BAND_HZ = 3.0
"""Nothing is known of the solver's structure, so the compensator is fitted best where most structures move."""
_LEAST_SAMPLES_A_STEP = 5
_LONGEST_STEP = 60.0
_LISTENS_FOR = 0.02
"""How long a simulated rig waits for the solver before it looks for the operator's commands, in s."""


class SolverUnits(Table):
    """The units of the solver's model, which the protocol does not carry. Its time is in seconds."""

    length: str
    """The solver's unit of length, such as "m", "mm" or "in"."""
    force: str
    """The solver's unit of force, such as "N", "kN" or "kip"."""

    @field_validator("length", "force")
    @classmethod
    def _is_a_unit(cls, unit: str, info: ValidationInfo) -> str:
        conversion(unit, "m" if info.field_name == "length" else "N")
        return unit


class ExternalStep(LoopStep):
    """A hybrid simulation whose structure is in another program, which sends targets and is answered with forces."""

    example: ClassVar[Mapping[str, Any]] = {"port": 8090, "time_step": "10 ms", "units": {"length": "m", "force": "N"}}
    _size_keys: ClassVar[tuple[str, ...] | None] = ("duration", "time_scale", "top_frequency", "rest")

    port: Annotated[int, Field(ge=1, le=65535, strict=True)] = 8090
    """The TCP port to listen on."""
    time_step: Annotated[Duration, Positive]
    """The time step of the solver's analysis. At the rig it must span at least 5 samples, and 10 are better."""
    units: SolverUnits
    """The solver's units. The link carries none, so a wrong one scales every motion. Time is in seconds."""
    time_scale: Annotated[Ratio, Field(ge=1)] = 1.0
    """How many times more slowly than the analysis the rig runs. Use more than 1 only for a specimen whose force does
    not depend on the rate."""
    duration: Annotated[Duration, Positive] = 60.0
    """The expected duration of the analysis, for the progress bar and the check of disk space."""
    timeout: Annotated[Duration, Field(gt=0, le=3600)] = 10.0
    """The longest wait for a target. The first target may take three times as long."""
    connect_timeout: Annotated[Duration, Field(gt=0, le=3600)] = 300.0
    """The longest wait for the solver to connect."""
    address: str = "127.0.0.1"
    """The address of this computer to listen on. Any but the loopback address needs `peer`."""
    peer: str | None = None
    """The address of the only computer that may connect. By default it is this computer."""
    dof_weights: Annotated[tuple[float, ...], Field(max_length=MOST_FREEDOMS)] = ()
    """The stroke per unit displacement of each degree of freedom of the element. By default it is [1] or [-1, 1]. A
    diagonal brace has weights such as [-0.8, -0.6, 0.8, 0.6]."""
    initial_stiffness: Stiffness | None = None
    """The stiffness that is reported to the solver, by default zero. The reported damping and mass are zero, since the
    measured force includes them."""

    _checked_probe: Probe | None = PrivateAttr(None)

    @field_validator("address", "peer")
    @classmethod
    def _is_one_computer(cls, given: str | None) -> str | None:
        try:
            address = None if given is None else IPv4Address(given)
        except ValueError:
            raise InputError(f"should be a numeric IPv4 address, such as 127.0.0.1, not {given!r}.") from None
        if address is not None and (address.is_unspecified or address.is_multicast or address.is_reserved):
            raise InputError(f"should be the address of one computer, and {given} is not.")
        return given

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        is_local = IPv4Address(self.address).is_loopback
        if not (is_local or self.peer):
            raise InputError("peer: to listen beyond the loopback, give the address of the solver's computer.")
        if is_local and self.peer and not IPv4Address(self.peer).is_loopback:
            raise InputError("address: give this computer's address on the peer's network.")
        if self.dof_weights and not any(self.dof_weights):
            raise InputError("dof_weights: at least one must not be zero.")
        if self.time_step * self.time_scale > _LONGEST_STEP:
            raise InputError(f"time_step times time_scale may be at most {_LONGEST_STEP:g} s.")
        return self

    @property
    def summary(self) -> str:
        return f"external solver on port {self.port}"

    @property
    def seconds(self) -> float:
        return Probe(1.0, self.top_frequency).duration + self.duration * self.time_scale + 4 * self.rest

    def history(self) -> History | None:
        probe = self._checked_probe
        remark = "only the probe is known in advance"
        return probe and command_history([probe], self.top_frequency)._replace(remark=remark)

    def _loop_channels(self) -> tuple[Channel, ...]:
        return Channel(SOLVER_TIME, SOLVER_TIME, "s"), Channel(SLOWED_STEPS, SLOWED_STEPS, "")

    def _probe(self, rig: Rig) -> Probe:
        stroke, speed = (rig.actuator.stroke, rig.actuator.max_speed) if rig.actuator else (1.0, 1.0)
        return self._probe_within(rig, _PROBE_SHARE * stroke, speed / 2)

    def demand(self, rig: Rig, models: Mapping[str, Model]) -> Demand | None:
        """Predict the probe alone. The solver's targets are checked as they come."""
        probe = self._checked_probe = self._probe(rig) if rig.actuator else None
        return probe and predict_demand(probe, self.top_frequency, rig, models.values())

    def problems(self, plan: PlanView) -> Iterator[str]:
        if self.model and self.model not in plan.models:
            yield self._missing_model()
        if (least := _LEAST_SAMPLES_A_STEP / (self.time_step * self.time_scale)) > plan.rig.daq.rate * (1 + 1e-9):
            words = "its time_step needs a sample rate of at least {rate:g} Hz, or a larger time_scale."
            yield Text(words, "sample-rate", rate=least)
        yield from super().problems(plan)

    @staticmethod
    def _awaits_solver(context: BuiltInContext) -> bool:
        plan = context.plan
        return isinstance(context.acquisition, PointLoop) and plan.mode == "simulated"

    def _builder(self, context: BuiltInContext, probed: Probed) -> partial[ExternalSource]:
        spec, probe = context.plan.rig.actuator, self._probe(context.plan.rig)
        assert spec is not None
        solver = Solver(
            self.address,
            self.port,
            self.peer,
            self.time_step,
            self.time_scale,
            conversion(self.units.length, "m")[0],
            conversion(self.units.force, "N")[0],
            self.dof_weights,
            self.initial_stiffness or 0.0,
            self.timeout,
            self.connect_timeout,
            self._awaits_solver(context),
        )
        force, position = self._limit(context, "force"), self._limit(context, "displacement")
        tracking = self.tracking_error or _TRACKING_SHARE * spec.stroke
        guards = Guards(
            tracking, self.energy_error, (force.low, force.high), probed.force * _TRACKING_SHARE * spec.stroke
        )
        reach = position.low - probed.at_rest, position.high - probed.at_rest
        time, slowed = (context.row(role) - context.row("target") for role in (SOLVER_TIME, SLOWED_STEPS))
        typical = probe.amplitude, probe.amplitude * self.top_frequency
        adapting = (self.top_frequency, typical) if self.compensation == "adaptive" else None
        actuator = None if self.compensation == "off" else probed.actuator
        readings = self._readings(context, probed)
        return partial(
            ExternalSource, solver, spec, context.rate, readings, guards, reach, (time, slowed), actuator, adapting
        )

    def execute(self, context: BuiltInContext) -> None:
        probed = self._identify(context, lambda frequencies: 1 / (1 + (frequencies / _USUAL_BAND_HZ) ** 4))
        self._run_closed(context, self._builder(context, probed), {"actuator": asdict(probed.actuator)})

    def _while_closed(self, context: BuiltInContext, loop: HybridLoop) -> None:
        told = Progress("", "", 0, 0)
        if loop.is_closed:
            words = "Listening on {address}:{port}. Start the solver now."
            context.note("listening", Text(words, "listening", address=self.address, port=self.port))
        try:
            while loop.is_closed:
                if not (isinstance(loop, PointLoop) and self._awaits_solver(context)):
                    context.read_block()
                elif samples := loop.with_source(lambda source: source.await_target(_LISTENS_FOR)):
                    context.read_block(min(samples, max(int(BLOCK_SECONDS * context.rate), 1)))
                else:
                    context.stand_by()
                told = self._tell_news(context, told, loop.progress)
        finally:
            if loop.progress:
                self._sum_up(context, loop.progress)

    def _tell_news(self, context: BuiltInContext, told: Progress, now: Progress) -> Progress:
        if now.turned_away and not told.turned_away:
            words = "A connection from {address} was refused, since that is not the step's peer."
            context.warn("peer-refused", Text(words, "peer-refused", address=now.turned_away))
        if now.connected_to and not told.connected_to:
            context.note(
                "connected", Text("The solver has connected from {address}.", "connected", address=now.connected_to)
            )
        if now.slowed and not told.slowed:
            words = "A target came late, so the actuator slowed. That lowers the force of a rate-dependent specimen."
            context.warn("slowed", Text(words, "slowed"))
        return now

    def _sum_up(self, context: BuiltInContext, progress: Progress) -> None:
        steps, slowed = progress.steps, progress.slowed
        words = "The solver made {steps} steps of {step}, and {slowed} were slowed."
        message = Text(words, "solver-steps", steps=steps, step=Quantity(self.time_step, "s"), slowed=slowed)
        context.mark("solver-steps", message, steps=steps, slowed=slowed, time_scale=self.time_scale)
        if progress.connected_to and not steps:
            context.warn("no-steps", Text("The solver made no step, so nothing was tested.", "no-steps"))
