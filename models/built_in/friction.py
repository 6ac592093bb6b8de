"""Friction models.

A negative normal force counts as 0. `coulomb` sticks again once the force falls below 0.9 of the slip force, so noise
in a slide causes no second breakaway. `lugre` applies `sigma1` only while that term dissipates energy. As published, it
can also create energy.
"""

import math
from typing import Any

from ..inputs import NORMAL_FORCE
from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element, StepFunction, helper

SLIP = (
    Parameter("slip_force", "N", default=0, meaning="slip force without a normal force", usual=(0.1, 1.5)),
    Parameter("mu", default=0, meaning="slip force per normal force", fitted=False, usual=(0.1, 1.5)),
    Parameter("normal_force", "N", default=0, meaning="used where none is measured", fitted=False),
)
_BREAKAWAY = Parameter("breakaway", low=1, high=10, default=1, meaning="static over sliding force", usual=(1, 1.6))
_STICKS_AGAIN_BELOW = 0.9
"""A share of the slip force. Noise in a slide unloads it by less, and so brings no second breakaway."""


@helper
def slip_force(c: Any, motion: Any) -> float:
    normal = motion.normal_force
    return c[0] + c[1] * (c[2] if math.isnan(normal) else max(normal, 0.0))


def friction_kind(
    name: str,
    equation: str,
    step: StepFunction,
    states: int,
    *own: Parameter,
    rate_parameters: tuple[str, ...] | None = None,
) -> ModelKind:
    """Define a kind of friction whose coefficients are its parameters in order and whose states start at zero."""

    def prepare(p: Values, dt: float) -> Element:
        element = Element.of(step, *(p[parameter.name] for parameter in (*SLIP, *own)), states=states)
        return element._replace(needs_normal_force=p["mu"] > 0 and p["normal_force"] == 0)

    return ModelKind(
        name,
        equation,
        (*SLIP, *own),
        prepare,
        problem=without_slip,
        inputs=lambda p: (NORMAL_FORCE,),
        rate_parameters=rate_parameters,
    )


def without_slip(p: Values) -> str | None:
    return (
        None if p["slip_force"] or p["mu"] else "give slip_force, or mu for a slip force that follows a normal force."
    )


def _coulomb_step(c: Any, state: Any, motion: Any) -> float:
    slip, k, breakaway = slip_force(c, motion), c[3], c[4]
    force, direction = state[0] + k * motion.increment, state[1]
    if force * direction < _STICKS_AGAIN_BELOW * slip:
        direction = 0.0
    if abs(force) > (breakaway * slip if direction == 0 else slip):
        direction = math.copysign(1.0, force)
        force = direction * slip
    state[0], state[1] = force, direction
    return force


def _switching_step(c: Any, state: Any, motion: Any) -> float:
    return math.copysign(slip_force(c, motion), motion.velocity) if motion.velocity != 0 else 0.0


def _ramped_step(c: Any, state: Any, motion: Any) -> float:
    return slip_force(c, motion) * min(max(motion.velocity / c[3], -1.0), 1.0)


def _smooth_step(c: Any, state: Any, motion: Any) -> float:
    return math.copysign(slip_force(c, motion) * math.expm1(-min(abs(motion.velocity) / c[3], 50.0)), motion.velocity)


def _lugre_step(c: Any, state: Any, motion: Any) -> float:
    """Advance the LuGre model, whose state[0] is sigma0 z.

    The update is exact for the steady force at the step's mean velocity.
    """
    breakaway, stribeck_speed, sigma0, sigma1, sigma2 = c[3], c[4], c[5], c[6], c[7]
    v = motion.velocity
    static = math.exp(-min((motion.increment / (motion.dt * stribeck_speed)) ** 2, 50.0))
    steady = slip_force(c, motion) * (1 + (breakaway - 1) * static) + 1e-100
    target = math.copysign(steady, motion.increment)
    state[0] -= (target - state[0]) * math.expm1(-min(sigma0 * abs(motion.increment) / steady, 50.0))
    # The bristles' damping acts only while it takes energy out; as published it can put some in.
    following = min(max(1 - math.copysign(1.0, v) * state[0] / steady, 0.0), 1 + breakaway)
    # Nor can they move further in a step than they can bend, which is not at all without a slip force.
    bending = min(following * abs(v), (steady + abs(state[0])) / (sigma0 * motion.dt))
    return state[0] + sigma1 * math.copysign(bending, v) + sigma2 * v


FRICTION_KINDS = (
    friction_kind(
        "coulomb",
        "dP = k du while it sticks, until |P| reaches breakaway times the slip force; then P = slip force",
        _coulomb_step,
        2,
        Parameter("k", "N/m", TINY, meaning="stiffness while it sticks", usual=(2, 100)),
        _BREAKAWAY,
        rate_parameters=(),
    ),
    friction_kind("switching-friction", "P = slip force sgn(v) (Malthan, Masri and Hata, 1984)", _switching_step, 0),
    friction_kind(
        "ramped-friction",
        "P = slip force v / ramp_speed, up to the slip force (Malthan, Masri and Hata, 1984)",
        _ramped_step,
        0,
        Parameter("ramp_speed", "m/s", TINY, meaning="where the slip force is reached", usual=(0.01, 0.7)),
    ),
    friction_kind(
        "smooth-friction",
        "P = slip force (1 - exp(-|v| / ramp_speed)) sgn(v), the yielding of a Bingham fluid",
        _smooth_step,
        0,
        Parameter("ramp_speed", "m/s", TINY, meaning="where 63 % of the slip force is reached", usual=(0.01, 0.5)),
    ),
    friction_kind(
        "lugre",
        "P = sigma0 z + sigma1 dz/dt + sigma2 v, dz/dt = v - sigma0 |v| z / g, "
        "g = slip force (1 + (breakaway - 1) exp(-(v / stribeck_speed)^2))",
        _lugre_step,
        1,
        _BREAKAWAY,
        Parameter("stribeck_speed", "m/s", TINY, meaning="where static friction fades", usual=(0.02, 0.7)),
        Parameter("sigma0", "N/m", TINY, meaning="stiffness of the bristles", usual=(2, 100)),
        Parameter("sigma1", "N*s/m", default=0, meaning="damping of the bristles"),
        Parameter("sigma2", "N*s/m", default=0, meaning="viscous friction", usual=(0.01, 0.5)),
    ),
)
