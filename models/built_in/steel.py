"""Yielding steel, as in a buckling-restrained brace or a plate damper. None of these depends on the rate.

`Steel02` of OpenSees overshoots after each small reversal, which is why `menegotto-pinto` has `least_reversal`. An `a1`
above `a3` makes compression stronger than tension.
"""

import math
from typing import Any

from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element, helper

_MOST_ITERATIONS = 30
_OWN = 9
"""How many coefficients of `steel` come before those of its back-stresses."""
_ELASTIC = Parameter("k", "N/m", TINY, meaning="elastic stiffness", usual=(2, 20))
_YIELD_FORCE = Parameter("yield_force", "N", TINY, meaning="at the first yielding", usual=(0.2, 0.9))


@helper
def fading(x: float) -> float:
    """Approximate exp(-x) for x from 0, to the third order and much faster."""
    return 1 / (1 + x * (1 + x * (0.5 + x / 6)))


def _steel_step(c: Any, state: Any, motion: Any) -> float:
    """Advance Chaboche's model by Newton's method on the plastic travel of the step.

    The state is the force, the plastic deformation, the isotropic hardening, the softening and each back-stress.
    """
    k, yield_force, hardening, isotropic, per_travel, compression, growth = c[0], c[1], c[2], c[3], c[4], c[5], c[6]
    softening, softening_rate = c[7], c[8]
    count, side = int(c[_OWN]), math.copysign(1.0, motion.increment)
    trial, travel = state[0] + k * motion.increment, 0.0
    for _ in range(_MOST_ITERATIONS):
        plastic, left = state[1] + side * travel, (isotropic - state[2]) * fading(travel * per_travel)
        limit, slope = yield_force + isotropic - left + side * hardening * plastic, hardening + left * per_travel
        left = (softening - state[3]) * fading(travel * softening_rate)
        limit, slope = limit + left - softening, slope - left * softening_rate
        for j in range(count):
            most, rate = c[_OWN + 1 + 2 * j], c[_OWN + 2 + 2 * j]
            left = (most - side * state[4 + j]) * fading(travel * rate)
            limit, slope = limit + most - left, slope + left * rate
        if side * limit < 0:
            factor = compression * (1 + growth * max(-plastic, 0.0))
            slope = slope * factor + (compression * growth * abs(limit) if plastic < 0 else 0.0)
            limit *= factor
        change = (side * trial - k * travel - limit) / (k + max(slope, -k / 2))
        travel = min(max(travel + change, 0.0), abs(motion.increment))
        if travel == 0 or abs(change * slope) < 1e-3 * yield_force:
            break
    if travel > 0:
        state[1] += side * travel
        state[2] = isotropic - (isotropic - state[2]) * fading(travel * per_travel)
        state[3] = softening - (softening - state[3]) * fading(travel * softening_rate)
        for j in range(count):
            most = side * c[_OWN + 1 + 2 * j]
            state[4 + j] = most - (most - state[4 + j]) * fading(travel * c[_OWN + 2 + 2 * j])
    state[0] = trial - side * k * travel
    return state[0]


def _back_stresses(p: Values) -> list[tuple[float, float]]:
    return [(p[f"back{n}"], p[f"travel{n}"]) for n in range(1, len(p)) if p.get(f"back{n}")]


def _prepare_steel(p: Values, dt: float) -> Element:
    terms = [value for back, travel in _back_stresses(p) for value in (back, 1 / max(travel, TINY))]
    own = (p["k"], p["yield_force"], p["hardening"], p["isotropic"], 1 / max(p["isotropic_travel"], TINY))
    own += (p["compression"], p["compression_growth"], p["softening"] * p["yield_force"])
    own += (1 / max(p["softening_travel"], TINY), len(terms) // 2)
    return Element.of(_steel_step, *own, *terms, states=4 + len(terms) // 2)


def _steel_problem(p: Values) -> str | None:
    pairs = (*_back_stresses(p), (p["isotropic"], p["isotropic_travel"]), (p["softening"], p["softening_travel"]))
    return (
        "each hardening and softening needs its travel."
        if any(force and not travel for force, travel in pairs)
        else None
    )


def _menegotto_pinto_step(c: Any, state: Any, motion: Any) -> float:
    """Advance along the curve from the last reversal to its asymptote, in units of the yield force and displacement.

    The state is the position, force and direction, the two furthest reversals, the branch's ends and sharpness, and
    how far it has gone back. A short way back is elastic, since a new branch for each flicker of noise would overshoot.
    """
    b, change = c[2], state[9] + motion.increment * c[0] / c[1]
    side = math.copysign(1.0, change)
    state[9] = change if side != state[2] and abs(change) < c[10] else 0.0
    change -= state[9]
    if change != 0 and side != state[2]:
        u, force = state[0], state[1]
        state[3], state[4] = max(state[3], u, 1.0), min(state[4], u, -1.0)
        at = 8 if side > 0 else 6
        grown = 1 + (c[at] * ((state[3] - state[4]) / (2 * c[at + 1])) ** 0.8 if state[2] else 0.0)
        reach = side * max(side * (side * grown + (b * u - force) / (1 - b)), 1e-12)
        excursion = abs(state[3 if side > 0 else 4] - u - reach)
        state[2], state[5], state[6], state[7] = side, u, force, reach
        state[8] = c[3] * (1 - c[4] * excursion / (c[5] + excursion))
    state[0] += change
    if state[2]:
        e = max((state[0] - state[5]) / state[7], 1e-100)
        bend = min(e, 1.0) / (1 + min(e, 1 / e) ** state[8]) ** (1 / state[8])
        state[1] = state[6] + state[7] * (b * e + (1 - b) * bend)
    return c[1] * (state[1] + state[9])


def _in_order(step: Any, states: int) -> Any:
    return lambda p, dt: Element.of(step, *p.values(), states=states)


def _shape(name: str, default: float, meaning: str, low: float, high: float, **options: Any) -> Parameter:
    return Parameter(name, "", low, high, default, meaning=meaning, **options)


STEEL_KINDS = (
    ModelKind(
        "steel",
        "P = k (u - p); it yields at hardening p + sum of X_n +- (yield_force (1 - S) + R), times compression (1 + "
        "compression_growth |p|) in compression; travel_n dX_n = back_n dp - X_n |dp|, and with the plastic travel R "
        "grows likewise to isotropic and S to softening (Chaboche, with Voce's hardening)",
        (
            _ELASTIC,
            _YIELD_FORCE,
            Parameter("hardening", "N/m", default=0, meaning="stiffness of plastic deformation", usual=(0.01, 0.3)),
            Parameter("isotropic", "N", default=0, meaning="the most that the yield force grows", usual=(0.03, 0.5)),
            Parameter("isotropic_travel", "m", default=0, meaning="plastic travel for 63 % of it", usual=(1, 50)),
            _shape("softening", 0, "share of the first yield force that is lost", 0, 0.9, usual=(0.1, 0.6)),
            Parameter("softening_travel", "m", default=0, meaning="plastic travel for 63 % of it", usual=(0.1, 3)),
            _shape("compression", 1, "strength in compression over tension", 0.5, 3, usual=(1, 1.2)),
            Parameter("compression_growth", "1/m", default=0, meaning="its rise with shortening", usual=(0.005, 0.1)),
        ),
        _prepare_steel,
        problem=_steel_problem,
        term=(
            Parameter("back", "N", default=0, meaning="the most of a back-stress, as a force", usual=(0.03, 0.5)),
            Parameter("travel", "m", default=0, meaning="plastic travel for 63 % of it", usual=(0.02, 1)),
        ),
        rate_parameters=(),
    ),
    ModelKind(
        "menegotto-pinto",
        "from each reversal, P* = b u* + (1 - b) u* / (1 + u*^R)^(1 / R), as Steel02 of OpenSees",
        (
            _ELASTIC,
            _YIELD_FORCE,
            _shape("b", 0.01, "stiffness after yielding over k", 0, 0.9, usual=(0.002, 0.1)),
            _shape("r0", 18, "sharpness of the first yielding", 5, 100, usual=(10, 30)),
            _shape("cr1", 0.925, "share of it that is lost after yielding", 0, 0.95, usual=(0.8, 0.95)),
            _shape("cr2", 0.15, "the excursion at which half of that is lost", 1e-3, 100, fitted=False),
            _shape("a1", 0, "isotropic hardening in compression", 0, 1, usual=(0, 0.1)),
            _shape("a2", 1, "the ductility at which it is a1", 0.1, 100, fitted=False),
            _shape("a3", 0, "isotropic hardening in tension", 0, 1, usual=(0, 0.1)),
            _shape("a4", 1, "the ductility at which it is a3", 0.1, 100, fitted=False),
            _shape("least_reversal", 0.1, "in yield displacements; smaller ones are noise", 0, 0.5, fitted=False),
        ),
        _in_order(_menegotto_pinto_step, 10),
        rate_parameters=(),
    ),
)
