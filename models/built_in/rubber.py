"""A rubber bearing that softens with strain.

The strain is the displacement over the thickness of all the rubber. A larger peak counts as it grows, and a smaller one
from the next zero crossing, so the force has no jump. A peak below `least_strain` is taken as noise, and the factor on
k is at least 0.05.
"""

import math
from typing import Any

import numpy as np

from ..kinds import TINY, ModelKind, Parameter, Values
from ..maxwell_bank import after_bank, bank, bank_force
from ..step import Element
from .fractional import ORDER, SPRING_POT_CONSTANT, spring_pot_branches
from .linear import SPRING_CONSTANT

_LEAST_FACTOR = 0.05


def _step(c: Any, state: Any, motion: Any) -> float:
    """Advance a bearing whose stiffness follows the most recent peak strain.

    A larger peak counts as it grows. A smaller one counts from the next zero crossing, where the spring holds no
    energy, so the force has no jump and stiffening creates none.
    """
    first, at = after_bank(c)
    k, thickness, a, b, floor = c[first], c[first + 1], c[first + 2], c[first + 3], c[first + 4]
    recent, swing, factor = state[at], state[at + 1], state[at + 2]
    strain = motion.displacement / thickness
    if strain * swing < 0:
        recent = abs(swing) if abs(swing) > floor else recent
        swing = 0.0
    if abs(strain) > abs(swing):
        swing = strain
    recent = max(recent, abs(swing), floor)
    if recent != state[at]:
        factor = max(a - b * math.log(recent), _LEAST_FACTOR)
    state[at], state[at + 1], state[at + 2] = recent, swing, factor
    damping = bank_force(c, state, motion.displacement, motion.increment, motion.velocity, motion.dt)
    return factor * k * motion.displacement + damping


def _prepare(p: Values, dt: float) -> Element:
    damping = bank(dt, 0.0, *spring_pot_branches(p["c"], p["q"], dt))
    own = [p[name] for name in ("k", "thickness", "a", "b", "least_strain")]
    return Element(_step, np.append(damping.coefficients, own), np.append(damping.state, np.zeros(3)))


RUBBER_BEARING = ModelKind(
    "rubber-bearing",
    "P = (a - b ln(most recent peak strain)) k u + c D^q u (Koh and Kelly, 1985)",
    (
        SPRING_CONSTANT,
        SPRING_POT_CONSTANT,
        ORDER,
        Parameter("thickness", "m", TINY, meaning="total thickness of rubber", fitted=False),
        Parameter("a", low=TINY, default=0.81, meaning="factor on k at a strain of 1", fitted=False, usual=(0.5, 1.5)),
        Parameter("b", default=0.22, meaning="softening", usual=(0.02, 0.5)),
        Parameter("least_strain", low=TINY, default=0.01, meaning="smaller peaks are noise", fitted=False),
    ),
    _prepare,
)
