"""A servo-hydraulic actuator that moves a specimen through a compliant fixture.

The valve's flow falls with the root of the load pressure. The piston drives the moving mass and the specimen through
the fixture's stiffness. The temperature starts from the ambient, rises with the work done on the specimen, and carries
over between steps. A viscoelastic specimen heats by its own model, and only its force depends on the temperature.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ...models import Model, ModelRunner
from ...models.load_history import LoadHistory
from ...models.step import Program, compiled, input_places, new_motion, total_force
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.channels import CONTROL_UNITS
from ...signals.schema import Force, Frequency, Length, Mass, Positive, Ratio, Speed, Stiffness, Table
from .plant import PlantSettings, Strength
from .surroundings import Surroundings, SurroundingsSettings

_LEAST_INNER_RATE = 32768
_HISTORY_SAMPLES = 4_000_000


class Breaks(Table):
    """The specimen carries no more force once it has passed this `force` or `displacement`, in either direction."""

    force: Annotated[Force, Positive] | None = None
    """The breaking force."""
    displacement: Annotated[Length, Positive] | None = None
    """The breaking displacement."""


class ActuatorRigSettings(PlantSettings, SurroundingsSettings):
    """The `[simulation]` table of an actuator rig."""

    signals: ClassVar[Mapping[str, str]] = {
        "displacement": "m",
        "acceleration": "m/s^2",
        "force": "N",
        "actuator_force": "N",
        "actuator_displacement": "m",
        "temperature": "degC",
        "command": "m",
        "normal_force": "N",
    }

    _is_loaded_by_an_output: ClassVar[bool] = False

    loop_bandwidth: Frequency = 25.0
    """The bandwidth of the position loop."""
    valve_frequency: Frequency = 150.0
    """The natural frequency of the servo valve."""
    valve_damping: Annotated[Ratio, Positive] = 0.7
    """The damping ratio of the servo valve."""
    flow_limit: Annotated[Speed, Positive] = 1.2
    """The highest speed that the oil flow allows."""
    stall_force: Annotated[Force, Positive] = 10e3
    """The force at which the actuator stalls."""
    fixture_stiffness: Stiffness = 4e7
    """The stiffness of the fixture in series with the specimen."""
    moving_mass: Mass = 9.18
    """The mass between the load cell and the specimen."""
    normal_force: Annotated[Force, Positive] | None = None
    """The force that clamps a friction specimen."""
    breaks: Breaks = Breaks()
    """The specimen carries no more force once it has passed this force or displacement. By default it never breaks."""

    @model_validator(mode="after")
    def _is_clamped(self) -> Self:
        is_unloaded = self.normal_force is None and not self._is_loaded_by_an_output
        if is_unloaded and Model.from_table(self.specimen).needs_normal_force:
            raise InputError("the specimen's friction follows a normal force, so give normal_force.")
        return self

    def build(self, rate: float) -> "ActuatorRig":
        return ActuatorRig(self, rate)


class LoadedRigSettings(ActuatorRigSettings):
    """The `[simulation]` table of an actuator rig on which a named output applies the normal force."""

    _is_loaded_by_an_output: ClassVar[bool] = True


@compiled
def _advance(
    program: Any, constants: Any, substeps: int, watched: int, s: Array, commands: Array, strength: Array, out: Array
) -> None:
    table, coefficients, state = program
    dt, gain, valve, valve_damping, flow_limit, stall_force, stiffness, mass, ambient, normal_force = constants
    fixture_damping = 0.4 * math.sqrt(stiffness * mass)
    motions = new_motion(dt)
    motion = motions[0]
    motion["temperature"], motion["normal_force"] = ambient, normal_force
    spool, spool_rate, piston, x, v, load = s[0], s[1], s[2], s[3], s[4], s[5]
    for i in range(commands.size):
        # Each sample is the mean over its interval, as behind an anti-alias filter.
        sum_x = sum_a = sum_force = sum_piston = 0.0
        for _ in range(substeps):
            demand = min(max(gain * (commands[i] - piston), -flow_limit), flow_limit)
            spool_rate += dt * valve * (valve * (demand - spool) - 2 * valve_damping * spool_rate)
            spool += dt * spool_rate
            # Flow goes with the root of the pressure that the load leaves across the valve.
            pressure = 1 - math.copysign(1.0, spool) * load / stall_force
            speed = spool * math.copysign(math.sqrt(abs(pressure)), pressure)
            piston += dt * speed
            x += dt * v
            motion["displacement"], motion["increment"], motion["velocity"] = x, dt * v, v
            force = strength[i] * total_force(table, coefficients, state, motions[0], 0, table.shape[0])
            if abs(force) > s[6] or abs(x) > s[7]:
                force, s[6] = 0.0, -1.0  # Every force is beyond this, so it stays broken.
            load = stiffness * (piston - x)
            a = (load + fixture_damping * (speed - v) - force) / mass
            v += dt * a
            sum_x, sum_a, sum_force, sum_piston = sum_x + x, sum_a + a, sum_force + force, sum_piston + piston
        out[0, i], out[1, i], out[2, i] = sum_x / substeps, sum_a / substeps, sum_force / substeps
        out[3, i] = out[2, i] + mass * out[1, i]
        out[4, i], out[5, i], out[6, i] = (
            sum_piston / substeps,
            state[watched] if watched >= 0 else ambient,
            commands[i],
        )
        out[7, i] = 0.0 if math.isnan(normal_force) else normal_force
    s[0], s[1], s[2], s[3], s[4], s[5] = spool, spool_rate, piston, x, v, load


class ActuatorRig:
    """An actuator whose proportional loop drives a second-order valve, with a fixture between piston and mass."""

    def __init__(self, settings: ActuatorRigSettings, rate: float) -> None:
        fastest = max(math.sqrt(settings.fixture_stiffness / settings.moving_mass), math.tau * settings.valve_frequency)
        self._substeps = math.ceil(max(_LEAST_INNER_RATE, 10 * fastest) / rate)
        dt = 1 / (rate * self._substeps)
        elements = Model.from_table(settings.specimen).elements(dt)
        self._coil = [(each.unit, place) for each, place in input_places(elements) if each.unit in CONTROL_UNITS]
        # A coil that no output drives is off, unless the model holds it at a value.
        coils = [each.name for each, _ in input_places(elements) if each.unit in CONTROL_UNITS]
        self._program = Program.pack(elements, coils)
        self._coil_names = [each.name for each, _ in input_places(elements) if each.default is None]
        firsts = zip(self._program.table[:, 2].tolist(), elements, strict=True)
        self._temperature_at = next((first + e.temperature_at for first, e in firsts if e.temperature_at), -1)
        self._strength = Strength(settings.degradation, rate)
        self._constants = (
            dt,
            math.tau * settings.loop_bandwidth,
            math.tau * settings.valve_frequency,
            settings.valve_damping,
            settings.flow_limit,
            settings.stall_force,
            settings.fixture_stiffness,
            settings.moving_mass,
            settings.ambient,
            settings.normal_force or math.nan,
        )
        self._state = np.r_[np.zeros(6), settings.breaks.force or math.inf, settings.breaks.displacement or math.inf]
        self._settings, self._rate, self._last_displacement = settings, rate, 0.0
        self.surroundings: Surroundings | None = None

    def surround(self, commands: Mapping[str, float]) -> None:
        """Let the specimen follow its own heat and these outputs, each given by its SI unit."""
        driven = [unit for unit in CONTROL_UNITS if unit in commands]
        for unit, _ in self._coil:
            if driven and unit not in driven:
                raise InputError(f"The simulated specimen's control is in {unit}, but the output is in {driven[0]}.")
        self.surroundings = Surroundings(self._settings, self._settings.ambient, self._settings.stall_force, commands)

    def take_through(self, history: LoadHistory) -> None:
        """Leave the specimen as a load history that ends at zero would."""
        dt = self._constants[0]
        runner = ModelRunner(Model.from_table(self._settings.specimen).elements(dt), dt, None)
        runner.push([0.0], [0.0], temperature=[self._settings.ambient], inputs=dict.fromkeys(self._coil_names, 0.0))
        runner.follow(history.motion(1 / dt, _HISTORY_SAMPLES))
        if state := runner.state():
            self._program.state[:] = state.values

    def operate(self, settings: Mapping[str, float]) -> None:
        pass

    def advance(self, commands: Array) -> Array:
        out = np.empty((len(ActuatorRigSettings.signals), commands.size))
        program, strength = tuple(self._program), self._strength.advance(commands)
        constants, around = self._constants, self.surroundings
        if around:
            around.advance(commands.size / self._rate)
            strength = strength if self._coil else strength * around.force_factor
            for unit, place in self._coil:
                self._program.state[place] = around.commands.get(unit, self._program.state[place])
            if "N" in around.commands:
                constants = (*constants[:-1], (self._settings.normal_force or 0.0) + around.axial_load)
        _advance(program, constants, self._substeps, self._temperature_at, self._state, commands, strength, out)
        if around and commands.size:
            self._follow_the_heat(around, out)
        return out

    def _follow_the_heat(self, around: Surroundings, out: Array) -> None:
        seconds, state, at = out.shape[1] / self._rate, self._program.state, self._temperature_at
        if at >= 0:  # A viscoelastic specimen heats itself, and keeps the air's temperature after its own.
            state[at], state[at + 1] = around.cooled(state[at], seconds), around.air
            return
        displacement = np.r_[self._last_displacement, out[0]]
        before, self._last_displacement = around.temperature, float(out[0, -1])
        around.heat(float(out[2] @ np.diff(displacement)), seconds)
        out[5] = np.linspace(before, around.temperature, out.shape[1] + 1)[1:]
