"""Self-centring braces, oil dampers with a relief valve, and viscous mass dampers.

In `oil-damper`, p = 0 caps the force. The storage stiffness of `viscous-mass` can be negative.
"""

import math
from typing import Any

from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element

_SERIES = Parameter("k", "N/m", TINY, meaning="stiffness in series", usual=(1, 50))


def _self_centring_step(c: Any, state: Any, motion: Any) -> float:
    k1, k2, activation, returning = c[0], c[1], c[2], c[3]
    side, size = math.copysign(1.0, motion.displacement), abs(motion.displacement)
    upper = min(k1 * size, activation + k2 * (size - activation / k1))
    lower = min(k1 * size, returning + k2 * (size - returning / k1))
    state[0] = side * min(max(side * (state[0] + k1 * motion.increment), lower), upper)
    return state[0]


def _prepare_self_centring(p: Values, dt: float) -> Element:
    force = p["activation_force"]
    return Element.of(_self_centring_step, p["k1"], p["k2"], force, (1 - p["beta"]) * force, states=1)


def _oil_step(c: Any, state: Any, motion: Any) -> float:
    """Let the force relax towards the valve's, exactly for a steady velocity, with a change of law at the relief force.

    c[4] and c[5] are the step over the time constant, with the valve shut and open. c[6] and c[7] are 1 - exp(-those).
    """
    damping, relief, ratio, force, left = c[0], c[1], c[2], state[0], 1.0
    speed = motion.increment / motion.dt
    # The stiffer the spring, the more the force follows the velocity at the end of the step, and not its mean.
    speed += (motion.velocity - speed) * state[1] * c[3]
    for _ in range(3):
        side = math.copysign(1.0, force)
        is_open = abs(force) > relief or (abs(force) == relief and side * speed * damping > relief)
        at, target = (5, side * relief * (1 - ratio) + ratio * damping * speed) if is_open else (4, damping * speed)
        edge = math.copysign(relief, force if is_open else target)
        reached = force + (target - force) * (c[at + 2] if left == 1 else -math.expm1(-c[at] * left))
        if not (side * reached < relief if is_open else abs(reached) > relief):
            force = reached
            break
        left = max(left - math.log((target - force) / (target - edge)) / c[at], 0.0)
        force = edge
    state[0], state[1] = force, 1.0
    return force


def _prepare_oil(p: Values, dt: float) -> Element:
    ratio, shut = max(p["p"], 1e-12), p["k"] * dt / p["c"]
    rates = (shut, shut / ratio)
    lead = 2 * (1 / -math.expm1(-shut) - 1 / shut) - 1 if shut > 1e-4 else shut / 6
    shares = (-math.expm1(-rate) for rate in rates)
    return Element.of(_oil_step, p["c"], p["relief_force"], ratio, lead, *rates, *shares, states=2)


def _viscous_mass_step(c: Any, state: Any, motion: Any) -> float:
    """Advance the force and the inner velocity by the trapezoidal rule, which neither adds energy nor takes any."""
    k, inertance, damping, dt = c[0], c[1], c[2], motion.dt
    # The tiny addend keeps decaying states out of the slow denormal range.
    push = state[0] + 1e-30 + k * motion.increment / 2 + 2 * inertance / dt * state[1]
    mean = push / (2 * inertance / dt + damping + k * dt / 2)
    state[0], state[1] = state[0] + k * (motion.increment - mean * dt), 2 * mean - state[1]
    return state[0]


DEVICE_KINDS = (
    ModelKind(
        "self-centring",
        "a flag: stiffness k1 up to activation_force and k2 beyond; it returns at (1 - beta) activation_force",
        (
            Parameter("k1", "N/m", TINY, meaning="stiffness before activation", usual=(2, 20)),
            Parameter("k2", "N/m", meaning="stiffness after it", usual=(0.03, 0.7)),
            Parameter("activation_force", "N", TINY, meaning="where it opens", usual=(0.3, 1.2)),
            Parameter("beta", high=1, meaning="height of the flag over the activation force", usual=(0.2, 0.9)),
        ),
        _prepare_self_centring,
        problem=lambda p: "k2 must not be above k1." if p["k2"] > p["k1"] else None,
        rate_parameters=(),
    ),
    ModelKind(
        "oil-damper",
        "P = c w up to relief_force, and a slope of p c beyond, with w = v - (dP/dt) / k",
        (
            _SERIES,
            Parameter("c", "N*s/m", TINY, meaning="damping coefficient below the relief force", usual=(1, 10)),
            Parameter("relief_force", "N", TINY, meaning="where the valve opens", usual=(0.3, 1)),
            Parameter("p", high=1, meaning="damping beyond it over c; 0 caps the force", usual=(0.01, 0.3)),
        ),
        _prepare_oil,
    ),
    ModelKind(
        "viscous-mass",
        "P = k (u - y) = inertance y'' + c y', so K = k Z / (k + Z) with Z = inertance s^2 + c s",
        (
            _SERIES,
            Parameter("inertance", "kg", TINY, meaning="apparent mass of the flywheel", usual=(0.05, 2)),
            Parameter("c", "N*s/m", TINY, meaning="damping coefficient beside it", usual=(0.05, 2)),
        ),
        lambda p, dt: Element.of(_viscous_mass_step, p["k"], p["inertance"], p["c"], states=2),
        lambda p, s: p["k"] * (z := (p["inertance"] * s + p["c"]) * s) / (p["k"] + z),
    ),
)
