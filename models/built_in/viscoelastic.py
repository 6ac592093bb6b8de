"""A viscoelastic shear damper that softens as it heats itself.

The defaults are those of 3M ISD110 at 20 % strain. The paper gives no heat capacity. No causal model with one term
gives both its G' and its loss factor, as docs/reference/models.md warns.

The temperature is uniform. With the softening s = G'(T) / G'(20 degC), the force is P = sqrt(s) c D^q w, where dw =
sqrt(s) du. In this form cooling under load creates no energy. Below 1 degC the law is held constant, since it is
singular at 0. G' does not depend on strain. A sum reports the temperature of its first viscoelastic part.
"""

import math
from typing import Any

import numpy as np

from ..inputs import TEMPERATURE
from ..kinds import TINY, ModelKind, Parameter, Values
from ..maxwell_bank import after_bank, bank, bank_force, in_whole_vectors
from ..step import Element
from .fractional import spring_pot_branches

REFERENCE_TEMPERATURE = 20.0
_COLDEST = 1.0
"""The law is singular at 0 degC."""
_ISD110_EXPONENT = 3.10205
_ISD110_MODULUS = 1e6 * math.exp(10.17443) * REFERENCE_TEMPERATURE**-_ISD110_EXPONENT


def storage_modulus(p: Values, temperature: float, frequency_hz: float) -> float:
    """Compute the storage modulus G' in Pa, at a temperature in degC."""
    softening = (max(temperature, _COLDEST) / REFERENCE_TEMPERATURE) ** -p["temperature_exponent"]
    return p["modulus"] * softening * frequency_hz ** p["q"]


def _step(c: Any, state: Any, motion: Any) -> float:
    """Advance the damper's force and its temperature.

    Softening acts like a lever: its root scales the motion that goes in and the force that comes out. Scaling the force
    alone would create energy when the material cools under load.
    """
    first, at = after_bank(c)
    exponent, per_joule, ambient, cooling = c[first], c[first + 1], c[first + 2], c[first + 3]
    if state[0] == 0:
        state[at] = state[at + 1] = motion.temperature if math.isfinite(motion.temperature) else ambient
    temperature, surroundings = state[at], state[at + 1]
    lever = math.exp(-0.5 * exponent * math.log(max(temperature, _COLDEST) / REFERENCE_TEMPERATURE))
    state[at + 2] += lever * (motion.increment if state[0] else motion.displacement)
    velocity = lever * motion.velocity
    force = bank_force(c, state, state[at + 2], lever * motion.increment, velocity, motion.dt)
    # Only what the dashpots turn to heat counts: energy in the springs comes back.
    power = c[2] * velocity**2
    for j in range(at - 1):
        power += c[first + 4 + j] * (state[1 + j] ** 2 + 1e-200)
    state[at] = temperature + power * motion.dt * per_joule + cooling * (surroundings - temperature)
    return lever * force


def _prepare(p: Values, dt: float) -> Element:
    shape, q = p["layers"] * p["area"] / p["thickness"], p["q"]
    # A spring-pot's storage stiffness is c w^q cos(q pi / 2).
    dashpot, stiffnesses, rates = spring_pot_branches(math.tau**-q / math.cos(q * math.pi / 2), q, dt)
    stiffness = shape * p["modulus"]
    material = bank(dt, 0.0, stiffness * dashpot, stiffness * stiffnesses, rates)
    per_joule = 1 / (p["heat_capacity"] * p["layers"] * p["area"] * p["thickness"])
    own = [p["temperature_exponent"], per_joule, p["ambient"], -math.expm1(-p["cooling_rate"] * dt)]
    coefficients = np.concatenate((material.coefficients, own, in_whole_vectors(rates / (stiffness * stiffnesses))))
    state = np.append(material.state, [p["ambient"], p["ambient"], 0.0])
    return Element(_step, coefficients, state, material.state.size)


def _held(name: str, unit: str, default: float | None, meaning: str, low: float = TINY) -> Parameter:
    return Parameter(name, unit, low, default=default, meaning=meaning, fitted=False)


VISCOELASTIC = ModelKind(
    "viscoelastic",
    "storage stiffness = layers G' area / thickness, G' = modulus (T / 20 degC)^-temperature_exponent (f / 1 Hz)^q "
    "(Chang, Lin and Lai; the defaults are 3M ISD110)",
    (
        _held("area", "m^2", None, "shear area of one layer"),
        _held("thickness", "m", None, "thickness of one layer"),
        _held("layers", "", 1, "number of layers", 1),
        Parameter("modulus", "Pa", TINY, default=_ISD110_MODULUS, meaning="G' at 20 degC and 1 Hz"),
        Parameter("q", low=0.01, high=0.95, default=0.475466, meaning="exponent of frequency", usual=(0.2, 0.8)),
        Parameter("temperature_exponent", high=20, default=_ISD110_EXPONENT, meaning="softening", fitted=False),
        Parameter("heat_capacity", "J/m^3/K", TINY, default=2e6, meaning="per volume; the default is an assumption"),
        _held("ambient", "degC", REFERENCE_TEMPERATURE, "where it starts if no temperature is measured", _COLDEST),
        _held("cooling_rate", "1/s", 0, "1 / time constant of cooling", 0),
        _held("valid_from", "degC", 15, "lowest temperature of the material law", _COLDEST),
        _held("valid_to", "degC", 30, "highest temperature of the material law", _COLDEST),
    ),
    _prepare,
    problem=lambda p: "valid_from must lie below valid_to." if p["valid_from"] >= p["valid_to"] else None,
    valid_temperatures=lambda p: (p["valid_from"], p["valid_to"]),
    inputs=lambda p: (TEMPERATURE,),
)
