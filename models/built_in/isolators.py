"""Friction pendulums, and lead-rubber bearings that weaken as the lead heats."""

import math
from typing import Any

from ..inputs import NORMAL_FORCE, TEMPERATURE
from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element, helper
from .hysteresis import advance_bouc_wen

_STEEL_CONDUCTIVITY, _STEEL_DIFFUSIVITY = 50.0, 1.41e-5
_COLDEST, _LEAD_MELTS = -60.0, 327.0
_WARM = 0.01
"""The rise in K from which the time of conduction counts, so that a rest before the motion does not."""


def _pendulum_step(c: Any, state: Any, motion: Any) -> float:
    normal = c[1] if math.isnan(motion.normal_force) else max(motion.normal_force, 0.0)
    slip = c[0] * normal * (1 - c[3] * math.exp(-min(c[4] * abs(motion.velocity), 50.0)))
    state[0] = min(max(state[0] + max(c[5] - normal / c[2], 0.0) * motion.increment, -slip), slip)
    return state[0] + normal * motion.displacement / c[2]


def _prepare_pendulum(p: Values, dt: float) -> Element:
    return Element.of(_pendulum_step, *p.values(), states=1)._replace(needs_normal_force=p["normal_force"] == 0)


@helper
def _conductance(radius: float, shims: float, seconds: float) -> float:
    """Give the heat that flows from the core into the end plates and the shims, in W/K."""
    tau = _STEEL_DIFFUSIVITY * seconds / radius**2
    if tau < 0.6:
        x = tau / 4
        phi = 2 * math.sqrt(tau / math.pi) - tau / math.pi * (2 - x * (1 + x * (1 + 3.75 * x)))
    else:
        x = 1 / (4 * tau)
        phi = 8 / (3 * math.pi) - (1 - x / 3 + x * x / 6 - x**3 / 12) / (2 * math.sqrt(math.pi * tau))
    return math.pi * radius * _STEEL_CONDUCTIVITY * (1 / phi + 1.274 * shims / radius * tau ** (-1 / 3))


def _lead_rubber_step(c: Any, state: Any, motion: Any) -> float:
    """Advance the bearing, whose state is z, the lead's temperature, that of its surroundings, a time and a flag."""
    strength, kd, yield_displacement, capacity, softening, radius = c[0], c[1], c[2], c[3], c[4], c[5] / 2
    if state[4] == 0:
        state[1] = state[2] = motion.temperature if math.isfinite(motion.temperature) else c[7]
        state[4] = 1.0
    rise = state[1] - state[2]
    share = math.exp(-min(max(softening * rise, -5.0), 50.0))
    state[0] = advance_bouc_wen(state[0], motion.increment / (yield_displacement * share), 2.0, 0.9)
    force = strength * share * state[0]
    rise += abs(force * motion.increment) / capacity
    if radius > 0 and (rise > _WARM or state[3] > 0):
        state[3] += motion.dt
        rise /= 1 + _conductance(radius, c[6], state[3]) * motion.dt / capacity
    state[1] = state[2] + rise
    return force + kd * motion.displacement


def _prepare_lead_rubber(p: Values, dt: float) -> Element:
    element = Element.of(_lead_rubber_step, *p.values(), states=5)
    element.state[1:3] = p["ambient"]
    return element._replace(temperature_at=1)


ISOLATOR_KINDS = (
    ModelKind(
        "friction-pendulum",
        "P = N u / radius + a friction that slides at mu N (1 - drop exp(-a |v|))",
        (
            Parameter("mu", low=TINY, meaning="friction coefficient at high speed", usual=(0.2, 1)),
            Parameter("normal_force", "N", default=0, meaning="used where none is measured", fitted=False),
            Parameter("radius", "m", TINY, meaning="effective radius of the surface", usual=(3, 100)),
            Parameter("drop", high=0.99, default=0, meaning="share of the friction lost at rest", usual=(0.05, 0.7)),
            Parameter("a", "s/m", default=0, meaning="how soon friction rises with speed", usual=(0.5, 20)),
            Parameter("k", "N/m", TINY, meaning="stiffness before sliding", usual=(10, 300)),
        ),
        _prepare_pendulum,
        inputs=lambda p: (NORMAL_FORCE,),
        rate_parameters=("drop", "a"),
    ),
    ModelKind(
        "lead-rubber",
        "P = Q z + kd u, Q = strength exp(-softening rise); the work of Q heats the lead, and the steel cools it, as "
        "in LeadRubberX of OpenSees",
        (
            Parameter("strength", "N", TINY, meaning="force at zero displacement, before heating", usual=(0.2, 1)),
            Parameter("kd", "N/m", meaning="stiffness after yielding", usual=(0.1, 1)),
            Parameter("yield_displacement", "m", TINY, meaning="strength over the lead's stiffness", usual=(0.02, 0.3)),
            Parameter("heat_capacity", "J/K", TINY, meaning="the core's volume times 1.456 J/K/cm^3", usual=(0.05, 5)),
            Parameter("softening", "1/K", default=0.0069, meaning="of lead", fitted=False),
            Parameter("core_diameter", "m", default=0, meaning="with 0 no heat leaves the core", fitted=False),
            Parameter("shim_thickness", "m", default=0, meaning="of all the shims together", fitted=False),
            Parameter("ambient", "degC", _COLDEST, 100, 20, meaning="the start if none is measured", fitted=False),
        ),
        _prepare_lead_rubber,
        inputs=lambda p: (TEMPERATURE,),
        rate_parameters=("core_diameter",),
        valid_temperatures=lambda p: (_COLDEST, _LEAD_MELTS),
    ),
)
