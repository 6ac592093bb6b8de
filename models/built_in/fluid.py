"""Fluid viscous dampers.

The series model is integrated implicitly. The rule is trapezoidal for a soft spring and tends to backward Euler for a
stiff one, so the force does not ring.
"""

import math
from typing import Any

from ..kinds import TINY, ModelKind, Parameter
from ..step import Element, helper
from .powers import binomial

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
        inverse = 1 / (a * y + power * b * raised)
        change = (total - a * y - b * raised) * inverse
        size = abs(change) * power
        if size < 0.3:  # Near the root, two more terms of the inverse series mostly spare another power.
            bend = power * b * raised * inverse * (power - 1) / 2
            change += change * change * bend * (change * (2 * bend - (power - 2) / 3) - 1)
        y += y * change
        if not size > 1e-2:
            return y, raised * binomial(change, power)
        raised = y**power
    return y, raised


def _series_step(c: Any, state: Any, motion: Any) -> float:
    """Advance a power-law dashpot in series with a spring by the theta method.

    It is trapezoidal where the spring is soft, and tends to backward Euler, which cannot ring, where it is stiff. Theta
    and the term in the velocity are those that would be exact for a linear dashpot.
    """
    coefficient, alpha, k = c[0], c[1], c[2]
    force, speed = state[0], state[1]
    # The step over the relaxation time is x / scale. Each division would delay all that follows, so there is only one.
    size, slip = abs(force) + 1e-100, abs(speed) * motion.dt
    scale, moved = alpha * size / k, max(slip, abs(motion.increment))
    x = min(moved, 1e6 * scale)
    if alpha <= 1 and moved > slip:
        # The dashpot may be locked, as near zero force. It can give no more than at the force of the spring alone.
        if k * moved < 0.1 * alpha * size:
            x = min(x, slip * binomial(k / size * moved, 1 / alpha - 1))
        else:
            x = min(x, motion.dt * size / coefficient * ((size + k * moved) / coefficient) ** (1 / alpha - 1))
    excess = x * (x + 2 * scale) / (2 * x * (x + 4 * scale) + 24 * scale * scale)
    bend = 2 * (motion.velocity * motion.dt - motion.increment) * state[2] + speed * motion.dt
    total = force + k * (motion.increment - 0.5 * speed * motion.dt) + k * bend * excess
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
