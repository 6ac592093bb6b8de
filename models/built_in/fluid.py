"""Fluid viscous dampers.

The series model is integrated implicitly. The rule is trapezoidal for a soft spring and tends to backward Euler for a
stiff one, so the force does not ring.
"""

import math
from typing import Any

from ..kinds import TINY, ModelKind, Parameter
from ..step import Element, helper

_MOST_ITERATIONS = 40
_LAW = (
    Parameter("c", "N*(s/m)^{alpha}", TINY, meaning="force at 1 m/s"),
    Parameter("alpha", low=0.1, high=2, meaning="exponent of velocity", usual=(0.15, 1.5)),
)


def _power_law_step(c: Any, state: Any, motion: Any) -> float:
    return math.copysign(c[0] * abs(motion.velocity) ** c[1], motion.velocity)


@helper
def _solve(a: float, b: float, power: float, total: float, guess: float) -> tuple[float, float]:
    """Solve a y + b y^power = total, and give y and y^power.

    The left side is convex, so Newton falls straight from above.
    """
    if power == 2:  # The usual exponent of 0.5 has a closed form.
        y = 2 * total / (a + math.sqrt(a * a + 4 * b * total))
        return y, y * y
    # The guess is known before the total, so its power is computed while the total still is.
    y, raised = guess, guess**power
    if a * y > total:
        y = total / a
        raised = y**power
    if not 0.5 * total < a * y + b * raised < 2 * total:
        y = min(total / a, (total / b) ** (1 / power))
        raised = y**power
    for _ in range(_MOST_ITERATIONS):
        change = (total - a * y - b * raised) / (a * y + power * b * raised)
        y *= 1 + change
        if not abs(change) * power > 1e-4:
            return y, raised * (1 + power * change)
        raised = y**power
    return y, raised


def _series_step(c: Any, state: Any, motion: Any) -> float:
    """Advance a power-law dashpot in series with a spring by the theta method.

    It is trapezoidal where the spring is soft, and tends to backward Euler, which cannot ring, where it is stiff. Theta
    and the term in the velocity are those that would be exact for a linear dashpot.
    """
    coefficient, alpha, k = c[0], c[1], c[2]
    force, speed = state[0], state[1]
    x = min(k * max(abs(speed) * motion.dt, abs(motion.increment)) / (alpha * abs(force) + 1e-100), 1e6)
    if alpha <= 1 and abs(motion.increment) > abs(speed) * motion.dt:
        # The dashpot may be locked, as near zero force. It can give no more than at the force of the spring alone.
        most = abs(force) + k * abs(motion.increment) + 1e-100
        slope = most / coefficient if alpha == 0.5 else (most / coefficient) ** (1 / alpha - 1)
        fluidity = max(abs(speed) / (abs(force) + 1e-100), slope / coefficient)
        x = min(x, k * motion.dt * fluidity / alpha)
    excess = x * (x + 2) / (2 * x * x + 8 * x + 24)
    travel = motion.increment + 2 * excess * (motion.velocity * motion.dt - motion.increment) * state[2]
    total = force + k * (travel - (0.5 - excess) * speed * motion.dt)
    drag = k * (0.5 + excess) * motion.dt
    if abs(total) < 1e-30 * coefficient:
        share = speed = 0.0
    elif alpha <= 1:
        share, speed = _solve(coefficient, drag, 1 / alpha, abs(total), abs(2 * force - state[3]) / coefficient)
    else:
        speed, share = _solve(drag, coefficient, alpha, abs(total), abs(speed))
    state[0], state[1] = math.copysign(coefficient * share, total), math.copysign(speed, total)
    state[2], state[3] = 1.0, force
    return state[0]


FLUID_KINDS = (
    ModelKind(
        "fluid-viscous",
        "P = c sgn(v) |v|^alpha",
        _LAW,
        lambda p, dt: Element.of(_power_law_step, p["c"], p["alpha"]),
    ),
    ModelKind(
        "fluid-viscous-series",
        "P = c sgn(w) |w|^alpha, with w = v - (dP/dt) / k",
        (*_LAW, Parameter("k", "N/m", TINY, meaning="stiffness in series: oil, ends and brace", usual=(1, 100))),
        lambda p, dt: Element.of(_series_step, p["c"], p["alpha"], p["k"], states=4),
    ),
)
