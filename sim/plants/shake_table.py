"""A servo-hydraulic shake table, with a mass that the specimen carries."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...models import Model
from ...models.step import Program, compiled, input_places, new_motion, total_force
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.channels import CONTROL_UNITS
from ...signals.schema import Duration, Force, Frequency, Mass, NotNegative, Positive, Ratio, Speed
from .plant import PlantSettings, Strength

_LEAST_INNER_RATE = 8192
_SLIDING_SPEED = 2e-3
"""The speed in m/s over which the friction of the table's guides builds up."""


class ShakeTableSettings(PlantSettings):
    """The `[simulation]` table of a shake table."""

    signals: ClassVar[Mapping[str, str]] = {
        "displacement": "m",
        "acceleration": "m/s^2",
        "force": "N",
        "base_displacement": "m",
        "base_acceleration": "m/s^2",
        "actuator_displacement": "m",
        "temperature": "degC",
        "command": "m",
    }

    carried_mass: Mass
    """The mass on the specimen."""
    table_mass: Mass = 45e3
    """The mass of the bare table."""
    delay: Annotated[Duration, Field(le=1)] = 0.008
    """The delay of the command."""
    loop_bandwidth: Frequency = 8.0
    """The bandwidth of the loop on the piston's position."""
    valve_frequency: Frequency = 45.0
    """The natural frequency of the servo valve."""
    valve_damping: Annotated[Ratio, Positive] = 0.7
    """The damping ratio of the servo valve."""
    valve_overlap: Annotated[Speed, NotNegative] = 1e-3
    """The flow that is lost around the valve's centre, as a speed."""
    flow_limit: Annotated[Speed, Positive] = 0.9
    """The highest speed without load. The flow goes with the root of the pressure that the load leaves."""
    stall_force: Annotated[Force, Positive] = 1.5e6
    """The force at which the actuator stalls."""
    resonance: Frequency = 11.0
    """The natural frequency of the bare table."""
    resonance_damping: Annotated[Ratio, Positive] = 0.18
    """The damping ratio of that resonance."""
    friction: Annotated[Force, NotNegative] = 500.0
    """The friction force of the table's guides."""

    @model_validator(mode="after")
    def _has_its_weight(self) -> Self:
        if Model.from_table(self.specimen).needs_normal_force:
            raise InputError("the specimen's friction follows a normal force, so give the specimen a normal_force.")
        return self

    def build(self, rate: float) -> "ShakeTable":
        return ShakeTable(self, rate)


@compiled
def _advance(
    program: Any, servo: Any, body: Any, substeps: int, s: Array, commands: Array, strength: Array, out: Array
) -> None:
    table, coefficients, state = program
    gain, valve, valve_damping, overlap, flow_limit, stall_force = servo
    dt, table_mass, stiffness, damping, friction, mass, ambient = body
    motions = new_motion(dt)
    motion = motions[0]
    motion["temperature"] = ambient
    spool, spool_rate, piston, x, v, u, w = s[0], s[1], s[2], s[3], s[4], s[5], s[6]
    for i in range(commands.size):
        # Each sample is the mean over its interval, as behind an anti-alias filter.
        sum_u = sum_force = sum_x = sum_a = sum_piston = 0.0
        for _ in range(substeps):
            demand = min(max(gain * (commands[i] - piston), -flow_limit), flow_limit)
            spool_rate += dt * valve * (valve * (demand - spool) - 2 * valve_damping * spool_rate)
            spool += dt * spool_rate
            # Within the overlap the valve has half its gain.
            opening = spool - overlap * spool / (2 * overlap + abs(spool) + 1e-30)
            # Flow goes with the root of the pressure that the load leaves across the valve.
            pressure = 1 - math.copysign(1.0, spool) * stiffness * (piston - x) / stall_force
            speed = opening * math.copysign(math.sqrt(abs(pressure)), pressure)
            piston += dt * speed
            x += dt * v
            u += dt * w
            motion["displacement"], motion["increment"], motion["velocity"] = u, dt * w, w
            force = strength[i] * total_force(table, coefficients, state, motions[0], 0, table.shape[0])
            drag = friction * v / (abs(v) + _SLIDING_SPEED)
            a = (stiffness * (piston - x) + damping * (speed - v) + force - drag) / table_mass
            v += dt * a
            w -= dt * (force / mass + a)
            sum_u, sum_force, sum_x, sum_a = sum_u + u, sum_force + force, sum_x + x, sum_a + a
            sum_piston += piston
        out[0, i], out[1, i], out[2, i] = sum_u / substeps, -sum_force / (substeps * mass), sum_force / substeps
        out[3, i], out[4, i], out[5, i] = sum_x / substeps, sum_a / substeps, sum_piston / substeps
    s[0], s[1], s[2], s[3], s[4], s[5], s[6] = spool, spool_rate, piston, x, v, u, w


class ShakeTable:
    """A table on an oil column, driven by a valve in a delayed proportional loop and loaded by the specimen."""

    def __init__(self, settings: ShakeTableSettings, rate: float) -> None:
        fastest = math.tau * max(settings.resonance, settings.valve_frequency)
        self._substeps = math.ceil(max(_LEAST_INNER_RATE, 10 * fastest) / rate)
        dt = 1 / (rate * self._substeps)
        elements = Model.from_table(settings.specimen).elements(dt)
        self._coil = [(each, place) for each, place in input_places(elements) if each.unit in CONTROL_UNITS]
        self._program = Program.pack(elements, [each.name for each, _ in self._coil])
        self._strength = Strength(settings.degradation, rate)
        self._servo = (
            math.tau * settings.loop_bandwidth,
            math.tau * settings.valve_frequency,
            settings.valve_damping,
            settings.valve_overlap,
            settings.flow_limit,
            settings.stall_force,
        )
        mass, column = settings.table_mass, math.tau * settings.resonance
        oil = (mass * column**2, 2 * settings.resonance_damping * mass * column)
        self._body = (dt, mass, *oil, settings.friction, settings.carried_mass, settings.ambient)
        self._on_the_way = np.zeros(round(settings.delay * rate))
        self._state = np.zeros(7)

    def set_coil(self, commands: Mapping[str, float]) -> None:
        """Give the specimen's control the command of the output in its unit. `commands` holds them by SI unit."""
        for wanted, place in self._coil:
            if wanted.unit not in commands and (driven := commands.keys() & CONTROL_UNITS):
                raise InputError(
                    f"The simulated specimen's control is in {wanted.unit}, but the output is in {min(driven)}."
                )
            self._program.state[place] = commands.get(wanted.unit, self._program.state[place])

    def operate(self, settings: Mapping[str, float]) -> None:
        pass

    def advance(self, commands: Array) -> Array:
        out = np.empty((len(ShakeTableSettings.signals), commands.size))
        line = np.concatenate((self._on_the_way, commands))
        arrived, self._on_the_way = line[: commands.size], line[commands.size :]
        program, strength = tuple(self._program), self._strength.advance(commands)
        _advance(program, self._servo, self._body, self._substeps, self._state, arrived, strength, out)
        out[6], out[7] = self._body[-1], commands
        return out
