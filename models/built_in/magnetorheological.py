"""Magnetorheological dampers, whose force follows the voltage or the current of a coil.

docs/reference/models.md says where the control comes from. A fit sets the full control from the data, and fits tests at
several constant currents as one model, in which the lags keep their defaults. With `full_voltage` = 1 V, published
values of `mr-spencer` can be used as they are.

The weights of `mr-bank` are not negative, and stop growing at 1.5 times the full control. If it is fitted to a switched
voltage, its `exponent` describes the coil's delay and not the force at a steady voltage.
"""

import math
from typing import Any

from ...signals.channels import CONTROL
from ..inputs import Input
from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element, StepFunction, helper
from .hysteresis import advance_bouc_wen, bouc_wen_slope
from .steel import fading

FULL_CONTROL = {"V": "full_voltage", "A": "full_current"}
"""By its unit, the parameter that gives the control at which the field is 1."""
LAGS = ("eta", "driver", "rise", "fall")
"""The parameters that say how fast the field follows the control."""
_FULL = (
    Parameter("full_voltage", "V", default=0, meaning="the control at which the field s is 1", fitted=False),
    Parameter("full_current", "A", default=0, meaning="the same, for a control in A", fitted=False),
)
_MOST_ITERATIONS = 8
_OWN = 16
"""How many coefficients of `mr-bank` come before those of its Dahl elements."""


def _control(p: Values) -> Input:
    return Input(CONTROL, "A" if p["full_current"] else "V")


def _kind(name: str, equation: str, parameters: tuple[Parameter, ...], prepare: Any, **options: Any) -> ModelKind:
    def problem(p: Values) -> str | None:
        return None if bool(p["full_voltage"]) != bool(p["full_current"]) else "give full_voltage or full_current."

    every = (*_FULL, *parameters)
    return ModelKind(name, equation, every, prepare, problem=problem, inputs=lambda p: (_control(p),), **options)


def _element(step: StepFunction, p: Values, shares: tuple[float, float], *own: float, states: int) -> Element:
    element = Element.of(step, 1 / (p["full_voltage"] or p["full_current"]), *shares, *own, states=3 + states)
    return element._replace(inputs=((_control(p), 0),))


@helper
def _field(c: Any, state: Any, control: float) -> float:
    """Let the field follow the control from its first value on. Its sign does not matter."""
    wanted = control * c[0]
    state[1] += (wanted - state[1]) * (1.0 if state[2] == 0 else c[1] if abs(wanted) > abs(state[1]) else c[2])
    state[2] = 1.0
    if abs(state[1]) < 1e-30:  # Smaller numbers would slow the processor down.
        state[1] = 0.0
    return abs(state[1])


def _spencer_step(c: Any, state: Any, motion: Any) -> float:
    """Advance x - y by the backward Euler method, since z is stiff. Here z is a share of its largest value."""
    s, dt = _field(c, state, state[0]), motion.dt
    slip, c0, c1 = c[3] + c[4] * s, c[5] + c[6] * s, c[7] + c[8] * s
    k0, k1, x0, yield_displacement, n, gamma = c[9], c[10], c[11], c[12], c[13], c[14]
    z, stretch = state[3], state[4]
    stiffness = (c0 + c1) / dt + k0
    unbalanced = c1 * motion.increment / dt - k0 * stretch - slip * z + 1e-30  # So that z never becomes denormal.
    side = math.copysign(1.0, unbalanced)
    # z is concave in its travel, so Newton's method goes straight up to the root.
    for _ in range(_MOST_ITERATIONS):
        change = unbalanced / (stiffness + slip * max(bouc_wen_slope(side * z, n, gamma), 0.0) / yield_displacement)
        moved = advance_bouc_wen(z, change / yield_displacement, n, gamma)
        unbalanced -= stiffness * change + slip * (moved - z)
        z, stretch = moved, stretch + change
        if side * unbalanced < 1e-4 * slip:
            break
    state[3], state[4] = z, stretch
    return c1 * (slip * z + c0 * motion.velocity + k0 * stretch) / (c0 + c1) + k1 * (motion.displacement - x0)


def _prepare_spencer(p: Values, dt: float) -> Element:
    ratio, share = p["gamma_ratio"], -math.expm1(-p["eta"] * dt)
    largest = (p["a"] / (p["beta"] * (1 + ratio))) ** (1 / p["n"])
    own = (p["alpha_a"] * largest, p["alpha_b"] * largest, *(p[name] for name in ("c0a", "c0b", "c1a", "c1b")))
    shape = (largest / p["a"], p["n"], ratio / (1 + ratio))
    return _element(_spencer_step, p, (share, share), *own, p["k0"], p["k1"], p["x0"], *shape, states=2)


def _bank_step(c: Any, state: Any, motion: Any) -> float:
    # A backward difference of the second order, since one of the first would be half a sample late.
    change = (motion.velocity - state[4]) * state[2]
    acceleration = (1.5 * change - 0.5 * state[5]) / motion.dt
    # The fluid is compressible, so the dashpot's flow lags behind. This is exact for a steady acceleration.
    state[6] += c[14] * (state[4] + 1e-30 - state[6]) + c[15] * change if state[2] else motion.velocity
    state[4], state[5] = motion.velocity, change
    state[3] += (state[0] + 1e-30 - state[3]) * (c[11] if state[2] else 1.0)
    s, v, du = _field(c, state, state[3]), motion.velocity, motion.increment
    on = min(s, 1.5) ** c[3]
    on = on * (1 + c[4]) / (1 + c[4] * on)
    off = max(1 - on, 0.0)
    force = c[5] * motion.displacement + c[12] * acceleration + (c[6] * off + c[7] * on) * state[6]
    ramp = c[13] * off + c[10] * on
    force += (c[8] * off + c[9] * on) * v / math.sqrt(ramp * ramp + v * v)
    side = math.copysign(1.0, du)
    for j in range(int(c[_OWN])):
        at = _OWN + 1 + 3 * j
        state[7 + j] = side - (side - state[7 + j]) * fading(abs(du) * c[at + 2])
        force += (c[at] * off + c[at + 1] * on) * state[7 + j]
    return force


def _prepare_bank(p: Values, dt: float) -> Element:
    numbers = [n for n in range(1, len(p)) if f"length{n}" in p]
    terms = [value for n in numbers for value in (p[f"off{n}"], p[f"on{n}"], 1 / p[f"length{n}"])]
    own = [p[name] for name in ("exponent", "saturation", "k", "c_off", "c_on", "slip_off", "slip_on", "ramp_on")]
    shares, steps = (-math.expm1(-p["rise"] * dt), -math.expm1(-p["fall"] * dt)), dt / max(p["relaxation"], TINY)
    follows = -math.expm1(-steps)
    own += [-math.expm1(-p["driver"] * dt), p["mass"], p["ramp_off"], follows, 1 - follows / steps]
    return _element(_bank_step, p, shares, *own, len(numbers), *terms, states=4 + len(numbers))


def _rate(name: str, default: float, meaning: str) -> Parameter:
    return Parameter(name, "1/s", TINY, default=default, meaning=meaning, usual=(0.2, 2))


MR_KINDS = (
    _kind(
        "mr-spencer",
        "P = c1 y' + k1 (u - x0), c1 y' = alpha z + c0 w + k0 (u - y), w = v - y', z' = a w - beta (w |z|^n + "
        "gamma_ratio |w| z |z|^(n - 1)), alpha = alpha_a + alpha_b s and likewise c0 and c1, s' = eta (control / "
        "full - s) (Spencer, Dyke, Sain and Carlson, 1997)",
        (
            Parameter("alpha_a", "N/m", meaning="stiffness of z without a field", usual=(0.03, 1)),
            Parameter("alpha_b", "N/m", meaning="its rise with the field", usual=(0.3, 3)),
            Parameter("c0a", "N*s/m", meaning="damping at high speed", usual=(0.03, 0.5)),
            Parameter("c0b", "N*s/m", default=0, meaning="its rise with the field", usual=(0.03, 0.5)),
            Parameter("c1a", "N*s/m", TINY, meaning="damping at low speed", usual=(1, 30)),
            Parameter("c1b", "N*s/m", default=0, meaning="its rise with the field", usual=(0.1, 30)),
            Parameter("k0", "N/m", default=0, meaning="stiffness at high speed", usual=(0.003, 0.1)),
            Parameter("k1", "N/m", default=0, meaning="stiffness of the accumulator", usual=(0.003, 0.1)),
            Parameter("x0", "m", -math.inf, default=0, meaning="where that gives no force", fitted=False),
            Parameter("beta", "1/m^{n}", TINY, meaning="sets the largest z", usual=(30, 1000)),
            Parameter("gamma_ratio", low=1, high=100, default=1, meaning="gamma over beta", fitted=False),
            Parameter("a", low=1e-3, high=1e6, default=301, meaning="initial slope of z", fitted=False),
            Parameter("n", low=1, high=10, default=2, meaning="sharpness of yielding", fitted=False),
            _rate("eta", 190, "how fast the field follows"),
        ),
        _prepare_spencer,
    ),
    _kind(
        "mr-bank",
        "P = k u + mass a + c w + slip v / sqrt(v^2 + ramp^2) + sum of F_n z_n, length_n dz_n = du - z_n |du|, "
        "relaxation w' = v - w; each weight goes from its value off to its value on as g (1 + saturation) / "
        "(1 + saturation g), with g = s^exponent",
        (
            _rate("driver", 500, "how fast the coil's current follows the control"),
            _rate("rise", 100, "how fast the field s follows a rising current"),
            _rate("fall", 100, "and a falling one"),
            Parameter("exponent", low=0.3, high=8, default=1, meaning="above 1, a slow start", usual=(0.8, 2)),
            Parameter("saturation", high=100, default=0, meaning="0 is none", usual=(0, 3)),
            Parameter("k", "N/m", default=0, meaning="stiffness of the accumulator", usual=(0.003, 0.1)),
            Parameter("mass", "kg", default=0, meaning="of the piston and the moving fluid", usual=(0.002, 0.05)),
            Parameter("relaxation", "s", default=0, meaning="the lag of the flow w behind v", usual=(0.003, 0.1)),
            Parameter("c_off", "N*s/m", default=0, meaning="damping without a field", usual=(0.03, 0.3)),
            Parameter("c_on", "N*s/m", default=0, meaning="damping in the full field", usual=(0.05, 0.5)),
            Parameter("slip_off", "N", default=0, meaning="yielding with speed, without a field", usual=(0.01, 0.2)),
            Parameter("slip_on", "N", default=0, meaning="and in the full field", usual=(0.1, 1)),
            Parameter("ramp_off", "m/s", TINY, meaning="where 71 % of slip_off is reached", usual=(0.03, 0.7)),
            Parameter("ramp_on", "m/s", TINY, meaning="and of slip_on", usual=(0.03, 0.7)),
        ),
        _prepare_bank,
        term=(
            Parameter("off", "N", meaning="slip force of a Dahl element without a field", usual=(0.01, 0.2)),
            Parameter("on", "N", meaning="and in the full field", usual=(0.05, 0.7)),
            Parameter("length", "m", TINY, meaning="its travel for 63 % of a change", usual=(0.005, 0.5)),
        ),
    ),
)
