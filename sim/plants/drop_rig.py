"""A carriage that falls on a rubber pad, with a mass that rides on a damper. Up is positive.

A soft support on the carriage bears the mass's weight, so only the damper's force accelerates the mass. Accelerations
are what a sensor reads once it is tared at rest: about -1 g in the fall.

The mass, the two dampers and the ranges of height and pad are those of Narkhede and Sinha, whose mass ran on rollers.
Here the damper extends during the fall. A catch holds the carriage at the top of its rebound, so that it strikes once.
Hoisting takes 0.8 s, and centres the piston.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ...models import Model
from ...models.step import Program, compiled, new_motion, total_force
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.schema import Force, Length, Mass, NotNegative, Positive, in_unit
from ...signals.units import GRAVITY
from .plant import PlantSettings, Strength

_LEAST_INNER_RATE = 131072
_HOIST_SECONDS = 0.8
_HOIST_DELAY = 0.3
_HELD, _FALLING, _STRUCK, _CAUGHT, _HOISTING = range(5)
_PHASE, _Z, _SPEED, _U, _V, _CLOCK, _FROM_Z, _FROM_U = range(8)


class DropRigSettings(PlantSettings):
    """The `[simulation]` table of a drop rig."""

    signals: ClassVar[Mapping[str, str]] = {
        "displacement": "m",
        "acceleration": "m/s^2",
        "base_acceleration": "m/s^2",
        "base_displacement": "m",
        "force": "N",
        "temperature": "degC",
    }

    mass: Mass = 10e3
    """The mass on the damper's piston."""
    carriage_mass: Mass = 60e3
    """The mass of the carriage, on which the damper reacts."""
    pad_rigidity: Annotated[Force, Positive] = 120e6
    """The pad's modulus times its area. Its stiffness is this over its thickness."""
    pad_damping: Annotated[float, in_unit("s/m"), NotNegative] = 0.15
    """The factor b in Hunt and Crossley's contact force, k x (1 + b dx/dt), in s/m."""
    height: Annotated[Length, Positive] = 0.05
    """The drop height at the start. Emulators do not see the operator's answers, and use it for every drop."""
    pad: Annotated[Length, Positive] = 0.1
    """The pad's thickness at the start, which emulators use for every drop."""

    @model_validator(mode="after")
    def _needs_no_clamp(self) -> Self:
        if Model.from_table(self.specimen).needs_normal_force:
            raise InputError("this rig has no clamp, so give the specimen a normal_force of its own.")
        return self

    def build(self, rate: float) -> "DropRig":
        return DropRig(self, rate)


@compiled
def _advance(program: Any, constants: Any, setup: Any, substeps: int, s: Array, strength: Array, out: Array) -> None:
    table, coefficients, state = program
    dt, mass, carriage, pad_damping, ambient = constants
    height, stiffness, released = setup
    motions = new_motion(dt)
    motion = motions[0]
    motion["temperature"] = ambient
    phase, z, speed, u, v, clock = int(s[_PHASE]), s[_Z], s[_SPEED], s[_U], s[_V], s[_CLOCK]
    out[:] = 0.0
    for i in range(strength.size):
        for _ in range(substeps):
            if phase == _HELD and released:
                phase = _FALLING
            elif phase == _CAUGHT and not released:
                phase, v, clock, s[_FROM_Z], s[_FROM_U] = _HOISTING, 0.0, -_HOIST_DELAY, z, u
            z += dt * speed
            u += dt * v
            motion["displacement"], motion["increment"], motion["velocity"] = u, dt * v, v
            force = strength[i] * total_force(table, coefficients, state, motions[0], 0, table.shape[0])
            base, riding = 0.0, -force / mass
            if phase == _HOISTING:
                # The hoist lifts the carriage while a jack centres the piston.
                clock += dt
                pace = math.tau / _HOIST_SECONDS
                push = pace * math.sin(pace * max(clock, 0.0)) / _HOIST_SECONDS
                base = (height - s[_FROM_Z]) * push
                riding = base - s[_FROM_U] * push
            elif phase in (_FALLING, _STRUCK):
                contact = max(-stiffness * min(z, 0.0) * (1 - pad_damping * speed), 0.0)
                base = (contact + force - (carriage + mass) * GRAVITY) / carriage
                if speed > 0:
                    phase = _STRUCK
                if phase == _STRUCK and speed + dt * base <= 0:
                    phase, base = _CAUGHT, -speed / dt
            speed = 0.0 if phase == _CAUGHT else speed + dt * base
            v += dt * (riding - base)
            if phase == _HOISTING and clock >= _HOIST_SECONDS:
                phase, z, speed, v = _HELD, height, 0.0, 0.0
            # Each sample is the mean over its interval, as behind an anti-alias filter.
            for row, value in enumerate((u, riding, base, z, force)):
                out[row, i] += value / substeps
        out[5, i] = ambient
    s[_PHASE], s[_Z], s[_SPEED], s[_U], s[_V], s[_CLOCK] = phase, z, speed, u, v, clock


class DropRig:
    """A carriage that falls while `release` is high. It is hoisted when that goes low, or when a `height` is set."""

    def __init__(self, settings: DropRigSettings, rate: float) -> None:
        # An even count averages out the chatter of a power law near rest.
        self._substeps = 2 * math.ceil(_LEAST_INNER_RATE / rate / 2)
        dt = 1 / (rate * self._substeps)
        self._program = Program.pack(Model.from_table(settings.specimen).elements(dt))
        self._strength = Strength(settings.degradation, rate)
        self._constants = (dt, settings.mass, settings.carriage_mass, settings.pad_damping, settings.ambient)
        self._rigidity, self._height, self._pad = settings.pad_rigidity, settings.height, settings.pad
        self._released = False
        self._state = np.zeros(_FROM_U + 1)
        self._state[_Z] = settings.height

    def operate(self, settings: Mapping[str, float]) -> None:
        self._pad = float(settings.get("pad", self._pad))
        self._released = bool(settings.get("release", self._released))
        if "height" in settings:
            self._height = float(settings["height"])
            s = self._state
            s[[_PHASE, _SPEED, _V, _CLOCK, _FROM_Z, _FROM_U]] = _HOISTING, 0.0, 0.0, 0.0, s[_Z], s[_U]

    def advance(self, commands: Array) -> Array:
        out = np.empty((len(DropRigSettings.signals), commands.size))
        strength = self._strength.advance(np.full(commands.size, float(self._released)))
        setup = (self._height, self._rigidity / self._pad, self._released)
        _advance(tuple(self._program), self._constants, setup, self._substeps, self._state, strength, out)
        return out
