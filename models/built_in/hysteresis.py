"""Friction models that turn from one direction of slip to the other smoothly, or through backlash.

`sliding-bearing` lets the speed set the limit of the force but not its slope, which keeps it passive. It therefore
reverses more stiffly than equations 5-5 and 5-6 of Makris and Constantinou (1990).

In `backlash-friction` with `build_up`, a band or rope goes slack at each reversal, and its slip force grows back with
the square of the travel.
"""

import math
from typing import Any

from ..kinds import TINY, Parameter
from ..step import helper
from .friction import friction_kind, slip_force
from .powers import binomial

_MOST_SUBSTEPS = 12


@helper
def bouc_wen_slope(z: float, n: float, gamma: float) -> float:
    past = abs(z) - 1  # Most steps are those of the long approach to 1.
    raised = z * z if n == 2 else binomial(past, n) if abs(past) * n < 0.01 else abs(z) ** n
    return 1 - raised * (1.0 if z > 0 else 1 - 2 * gamma)


@helper
def advance_bouc_wen(z: float, travel: float, n: float, gamma: float) -> float:
    """Advance the Bouc-Wen variable z by Heun's method, over a `travel` counted in yield displacements."""
    direction = math.copysign(1.0, travel)
    z *= direction
    substeps = int(min(abs(travel) * n / 0.3 + 1, _MOST_SUBSTEPS))
    h = abs(travel) / substeps
    for _ in range(substeps):
        if z > 1 - 1e-9:
            return direction
        slope = bouc_wen_slope(z, n, gamma)
        z = min(z + h * (slope + bouc_wen_slope(min(z + h * slope, 1.0), n, gamma)) / 2, 1.0)
    return z * direction


def _bouc_wen_step(c: Any, state: Any, motion: Any) -> float:
    state[0] = advance_bouc_wen(state[0], motion.increment / c[3], c[4], c[5])
    return slip_force(c, motion) * state[0]


def _sliding_bearing_step(c: Any, state: Any, motion: Any) -> float:
    """Advance a sliding bearing whose friction rises with speed.

    Velocity sets the limit of the force and not its slope, since a slope that varies would create energy.
    """
    drop, a, yield_displacement, inclination = c[3], c[4], c[5], c[6]
    slip = slip_force(c, motion) * math.cos(inclination)
    downhill = math.sin(inclination) * (c[2] if math.isnan(motion.normal_force) else max(motion.normal_force, 0.0))
    if state[1] == 0:  # At rest, friction holds the weight on the slope.
        state[0], state[1] = downhill / (slip + 1e-100), 1.0
    limit = 1 - drop * math.exp(-min(a * abs(motion.velocity), 50.0))
    z = min(max(state[0] / limit, -1.0), 1.0)
    state[0] = limit * advance_bouc_wen(z, motion.increment / (yield_displacement * limit), 2.0, 0.5)
    return slip * state[0] - downhill


def _backlash_step(c: Any, state: Any, motion: Any) -> float:
    """Advance a gap, a spring and a slider in series.

    `contact` is the travel of the first two, from the middle of the gap.
    """
    ratio, half_gap, take_up, stiffening, build_up, weakening = c[3], c[4] / 2, c[5], c[6], c[7], c[8]
    if state[2] == 0:
        state[0], state[2] = c[9] * half_gap, 1.0
    tightened = state[1] = min(max(state[1] + motion.increment, -build_up), build_up)
    contact = state[0] + motion.increment
    side = math.copysign(1.0, contact)
    state[0] = contact
    if abs(contact) <= half_gap:
        return 0.0
    share = ((abs(contact) - half_gap) / take_up) ** stiffening
    full = 1.0 if side > 0 else ratio
    limit = full / (1 + weakening * abs(motion.velocity))
    if build_up > 0 and motion.increment * side > 0:
        # Slack stops the force from growing, but takes none away.
        before = (max(abs(contact) - abs(motion.increment) - half_gap, 0.0) / take_up) ** stiffening
        limit = min(limit, max(full * (max(tightened * side, 0.0) / build_up) ** 2, before))
    if share > limit:
        share = limit
        state[0] = side * (half_gap + take_up * limit ** (1 / stiffening))
    return side * slip_force(c, motion) * share


HYSTERESIS_KINDS = (
    friction_kind(
        "bouc-wen",
        "P = slip force z, yield_displacement dz = du (1 - |z|^n (gamma sgn(z du) + 1 - gamma))",
        _bouc_wen_step,
        1,
        Parameter("yield_displacement", "m", TINY, meaning="slip force over initial stiffness", usual=(0.005, 0.5)),
        Parameter("n", low=1, high=20, default=2, meaning="sharpness of yielding", usual=(1, 4)),
        Parameter("gamma", low=0.5, high=1, default=0.5, meaning="above 0.5 it unloads more stiffly", fitted=False),
        rate_parameters=(),
    ),
    friction_kind(
        "sliding-bearing",
        "slides at P = slip force (1 - drop exp(-a |v|)) cos(inclination) sgn(v) - N sin(inclination) "
        "(Makris and Constantinou, 1990)",
        _sliding_bearing_step,
        2,
        Parameter("drop", high=0.99, meaning="share of the friction lost at rest, Df / fmax", usual=(0.05, 0.9)),
        Parameter("a", "s/m", meaning="how soon friction rises with speed", usual=(0.5, 20)),
        Parameter("yield_displacement", "m", TINY, default=1.27e-4, meaning="give before sliding", usual=(0.2, 20)),
        Parameter("inclination", "rad", -0.5, 0.5, 0, meaning="downhill in extension", fitted=False),
    ),
    friction_kind(
        "backlash-friction",
        "no force within the gap, then P = slip force (travel / take_up)^stiffening; it slips at the slip force "
        "(times reverse_ratio in compression) / (1 + weakening |v|), and sooner while a slack band builds up",
        _backlash_step,
        3,
        Parameter("reverse_ratio", low=0.01, high=100, default=1, meaning="compression over tension", usual=(0.6, 1.6)),
        Parameter("gap", "m", meaning="the whole free play", usual=(0.01, 0.7)),
        Parameter("take_up", "m", TINY, meaning="elastic travel from contact to the slip force", usual=(0.02, 0.5)),
        Parameter("stiffening", low=0.5, high=5, default=1, meaning="1 is a linear spring", usual=(1, 2.5)),
        Parameter("build_up", "m", default=0, meaning="travel over which a slack band tightens", usual=(0.02, 0.7)),
        Parameter("weakening", "s/m", default=0, meaning="fall of the slip force with speed", usual=(0.01, 0.5)),
        Parameter("start", low=-1, high=1, default=0, meaning="where in the gap it starts, from -1 to 1", fitted=False),
        rate_parameters=("weakening",),
    ),
)
