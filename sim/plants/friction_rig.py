"""A sprung mass on a shaker, with a strip that slides between clamped rollers (Malthan, Masri and Hata, 1984).

A simulated operator sets the clamp, pulls the mass aside and applies the load. A `voltage` channel with `signal =
"slipping"` records whether the simulated strip truly slides.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ...models import Model
from ...models.step import Program, compiled, new_motion, total_force
from ...signals import InputError
from ...signals.arrays import Array
from ...signals.schema import Frequency, Length, Mass, Positive, Ratio
from .plant import PlantSettings, Strength

_LEAST_INNER_RATE = 16384
_STEPS_PER_RADIAN = 20
_WANDER_HZ = np.array([0.13, 0.37, 0.83])
_SCREW_SECONDS, _STEADY_SECONDS, _PULL_SECONDS, _HOLD_SECONDS = 0.06, 0.6, 0.3, 0.15
_HAND = 40.0
"""The natural frequency in rad/s with which the operator's hand brings the mass into place."""

_SIZE = 12
_DRIVE, _X, _V, _U, _W, _NORMAL, _LOAD, _CLAMP, _LOAD_RATE, _UNLOADING, _HELD_FOR, _HELD_AT = range(_SIZE)


class FrictionRigSettings(PlantSettings):
    """The `[simulation]` table of a friction rig."""

    signals: ClassVar[Mapping[str, str]] = {
        "displacement": "m",
        "acceleration": "m/s^2",
        "force": "N",
        "base_displacement": "m",
        "base_acceleration": "m/s^2",
        "normal_force": "N",
        "applied_force": "N",
        "slipping": "",
        "mass_displacement": "m",
        "generator": "V",
        "temperature": "degC",
        "command": "m",
    }

    carried_mass: Mass
    """The mass on the specimen."""
    table_mass: Mass = 10.0
    """The moving mass of the shaker."""
    resonance: Frequency = 30.0
    """The natural frequency of the shaker."""
    resonance_damping: Annotated[Ratio, Positive] = 0.7
    """The damping ratio of the shaker."""
    amplifier_bandwidth: Frequency = 15.0
    """The bandwidth of the amplifier, which is a first-order lag."""
    travel_per_volt: Annotated[Length, Positive] = 2e-3
    """The shaker's travel for one volt, which scales the `generator` signal."""
    contact_damping: Annotated[Ratio, Field(ge=0, le=1)] = 0.4
    """The damping ratio of the mass on the stuck strip."""
    wander: Annotated[Ratio, Field(ge=0, le=0.3)] = 0.01
    """The slow drift of the normal force."""
    setting_error: Annotated[Ratio, Field(ge=-1, le=1)] = 0.01
    """The operator's error in setting the normal force."""

    @model_validator(mode="after")
    def _has_a_strip(self) -> Self:
        self.parts()
        return self

    def parts(self) -> tuple[list[Model], Model]:
        """Give the models of the suspension and of the strip."""
        model = Model.from_table(self.specimen)
        parts = list(model.parts.values()) or [model]
        strips = [part for part in parts if part.kind == "coulomb" and part.parameters["mu"] > 0]
        if len(strips) != 1:
            raise InputError('the specimen needs exactly one part of kind "coulomb" with a mu, which is the strip.')
        return [part for part in parts if part is not strips[0]], strips[0]

    def build(self, rate: float) -> "FrictionRig":
        return FrictionRig(self, rate)


@compiled
def _advance(program: Any, shaker: Any, body: Any, substeps: int, s: Array, inputs: Any, out: Array) -> None:
    table, coefficients, state = program
    amplifier, table_mass, omega, zeta = shaker
    dt, mass, ambient, sticking, contact, adhesion, mu, breakaway = body
    commands, strength, wander = inputs
    motions = new_motion(dt)
    motion = motions[0]
    motion["temperature"] = ambient
    last = table.shape[0] - 1
    strip_at = table[last, 2]
    for i in range(commands.size):
        for _ in range(substeps):
            held = s[_HELD_FOR] > 0
            s[_NORMAL] += dt * ((0.0 if held and s[_HELD_AT] == 0 else s[_CLAMP]) - s[_NORMAL]) / _SCREW_SECONDS
            s[_LOAD] += dt * (s[_LOAD_RATE] - s[_UNLOADING] * s[_LOAD] / _SCREW_SECONDS)
            s[_DRIVE] += dt * amplifier * (commands[i] - s[_DRIVE])
            s[_X] += dt * s[_V]
            s[_U] += dt * s[_W]
            u, w, normal, applied = s[_U], s[_W], s[_NORMAL] * wander[i], s[_LOAD]
            motion["displacement"], motion["increment"], motion["velocity"] = u, dt * w, w
            motion["normal_force"] = normal
            if_stuck = state[strip_at] + sticking * dt * w
            suspension = total_force(table, coefficients, state, motions[0], 0, last)
            strip = total_force(table, coefficients, state, motions[0], last, last + 1)
            slipping = abs(strip - if_stuck) > 1e-12
            # The contact's own damping ends the ringing after it sticks, but can add nothing to the slip force.
            most = (adhesion + mu * normal) * (breakaway if state[strip_at + 1] == 0 else 1.0)
            force = strength[i] * (suspension + min(max(strip + contact * w, -most), most))
            if held:
                s[_HELD_FOR] -= dt
                pulled = 1 - min(max((s[_HELD_FOR] - _HOLD_SECONDS) / _PULL_SECONDS, 0.0), 1.0)
                applied = force + mass * _HAND * (_HAND * (pulled * s[_HELD_AT] - u) - 2 * w)
            base = omega * (omega * (s[_DRIVE] - s[_X]) - 2 * zeta * s[_V]) + force / table_mass
            absolute = (applied - force) / mass
            s[_V] += dt * base
            s[_W] += dt * (absolute - base)
            # Each sample is the mean over its interval, as behind an anti-alias filter.
            for row, value in enumerate((u, absolute, force, s[_X], base, normal, applied, 1.0 * slipping)):
                out[row, i] += value / substeps


class FrictionRig:
    """The shaker follows its command through an amplifier's lag and its own resonance, and the specimen pushes back.

    The operator's hands are `normal_force` (unclamp, centre the mass, clamp again), `pluck` (pull this far and let
    go), `load_rate` (in N/s; zero holds the load) and `unload`. They act on the mass through the load cell.
    """

    def __init__(self, settings: FrictionRigSettings, rate: float) -> None:
        suspension, strip = settings.parts()
        p, mass = strip.parameters, settings.carried_mass
        amplifier, resonance = math.tau * settings.amplifier_bandwidth, math.tau * settings.resonance
        fastest = max(math.sqrt(p["k"] / mass), amplifier, resonance)
        self._substeps = math.ceil(max(_LEAST_INNER_RATE, _STEPS_PER_RADIAN * fastest) / rate)
        dt = 1 / (rate * self._substeps)
        self._program = Program.pack([element for part in (*suspension, strip) for element in part.elements(dt)])
        self._shaker = (amplifier, settings.table_mass, resonance, settings.resonance_damping)
        contact = 2 * settings.contact_damping * math.sqrt(p["k"] * mass)
        body = (dt, mass, settings.ambient, p["k"], contact, p["slip_force"], p["mu"], p["breakaway"])
        self._body = tuple(map(float, body))
        self._strength = Strength(settings.degradation, rate)
        self._phases = np.random.default_rng(settings.seed).uniform(0, math.tau, (_WANDER_HZ.size, 1))
        self._settings, self._rate, self._samples = settings, rate, 0
        self._state = np.zeros(_SIZE)
        self._handled = False

    def operate(self, settings: Mapping[str, float]) -> None:
        s = self._state
        if "normal_force" in settings:
            s[_CLAMP] = max(settings["normal_force"], 0.0) * (1 + self._settings.setting_error)
            s[_HELD_FOR], s[_HELD_AT] = _STEADY_SECONDS, 0.0
        if "pluck" in settings:
            s[_HELD_FOR], s[_HELD_AT] = _PULL_SECONDS + _HOLD_SECONDS, settings["pluck"]
        if "load_rate" in settings:
            s[_LOAD_RATE], s[_UNLOADING] = settings["load_rate"], 0.0
        if "unload" in settings:
            s[_LOAD_RATE], s[_UNLOADING] = 0.0, 1.0
        self._handled |= "pluck" in settings or "load_rate" in settings

    def advance(self, commands: Array) -> Array:
        settings, commands = self._settings, np.array(commands, dtype=np.float64)
        times = (self._samples + np.arange(commands.size)) / self._rate
        self._samples += commands.size
        waves = np.sin(math.tau * np.outer(_WANDER_HZ, times) + self._phases).mean(axis=0)
        # A pluck or a load starts the clock of the degradation, as a command does.
        strength = self._strength.advance(np.ones(commands.size) if self._handled else commands)
        inputs = (commands, strength, 1 + settings.wander * waves)
        out = np.zeros((len(settings.signals), commands.size))
        _advance(tuple(self._program), self._shaker, self._body, self._substeps, self._state, inputs, out)
        out[8], out[9] = out[0] + out[3], commands / settings.travel_per_volt
        out[10], out[11] = settings.ambient, commands
        return out
