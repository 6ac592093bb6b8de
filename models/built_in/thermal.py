"""A Prony series whose relaxation times follow temperature."""

import math
from typing import Any

import numpy as np

from ...signals.arrays import Array, ComplexArray
from ..inputs import TEMPERATURE
from ..kinds import TINY, ModelKind, Parameter, Values
from ..step import Element

_ABSOLUTE_ZERO = -273.15
_MOST_DECADES = 40.0
_NOTICED = 0.01
"""The change of temperature, in K, after which the branches' coefficients are worked out anew."""
_HEADER, _OWN_STATES = 5, 5


def wlf_shift(temperature: Any, reference: float, c1: float, c2: float) -> Array:
    """Compute log10 of the shift factor at temperatures in degC. At and below the law's pole the material is glass."""
    above = np.asarray(temperature, dtype=float) - reference
    return np.clip(-c1 * above / np.maximum(c2 + above, 1e-9), -_MOST_DECADES, _MOST_DECADES)


def _step(c: Any, state: Any, motion: Any) -> float:
    """Advance the branches exactly, for a constant speed over the step.

    The state is: started, the temperature, the air's, that of the coefficients, the last reading; then each branch's
    force, decay and gain. A spring keeps its force when the temperature changes, so no energy is created.
    """
    # Only a new reading counts, which lets a simulated chamber set the temperature between blocks.
    if math.isfinite(motion.temperature) and (state[0] == 0 or motion.temperature != state[4]):
        state[1] = state[4] = motion.temperature
    count, force = int(c[0]), c[1] * motion.displacement
    if state[0] == 0 or abs(state[1] - state[3]) > _NOTICED:
        state[0], state[3] = 1.0, state[1]
        above = state[1] - c[2]
        pace = motion.dt * 10 ** min(max(c[3] * above / max(c[4] + above, 1e-9), -_MOST_DECADES), _MOST_DECADES)
        for j in range(count):
            x = min(max(pace / c[_HEADER + 2 * j + 1], 1e-100), 1e100)
            lost = -math.expm1(-min(x, 50.0))
            state[_OWN_STATES + 3 * j + 1], state[_OWN_STATES + 3 * j + 2] = 1 - lost, c[_HEADER + 2 * j] * lost / x
    for j in range(_OWN_STATES, _OWN_STATES + 3 * count, 3):
        # The tiny addend keeps decaying states out of the slow denormal range.
        state[j] = state[j] * state[j + 1] + state[j + 2] * motion.increment + 1e-200
        force += state[j]
    return force


def _branches(p: Values) -> list[tuple[float, float]]:
    return [(p[f"k{name[3:]}"], tau) for name, tau in p.items() if name.startswith("tau")]


def _prepare(p: Values, dt: float) -> Element:
    branches = _branches(p)
    header = [len(branches), p["k"], p["reference"], p["wlf_decades"], p["wlf_offset"]]
    state = np.zeros(_OWN_STATES + 3 * len(branches))
    state[1:3] = p["ambient"]
    return Element(_step, np.append(header, branches), state, 1)


def _stiffness(p: Values, s: ComplexArray) -> ComplexArray:
    reduced = s * 10 ** wlf_shift(p["ambient"], p["reference"], p["wlf_decades"], p["wlf_offset"])
    return p["k"] + sum((k * tau * reduced / (1 + tau * reduced) for k, tau in _branches(p)), 0 * s)


def _temperature(name: str, default: float, meaning: str) -> Parameter:
    return Parameter(name, "degC", _ABSOLUTE_ZERO, 1000, default, meaning=meaning, fitted=False)


THERMAL_MAXWELL = ModelKind(
    "thermal-maxwell",
    "K = k + sum of k_n a tau_n s / (1 + a tau_n s), log10 a = -wlf_decades (T - reference) / "
    "(wlf_offset + T - reference) (Williams, Landel and Ferry)",
    (
        Parameter("k", "N/m", default=0, meaning="stiffness at rest"),
        _temperature("reference", 20, "where the relaxation times hold"),
        Parameter("wlf_decades", high=1e4, default=8.86, meaning="C1 of the WLF law", fitted=False, usual=(3, 30)),
        Parameter("wlf_offset", "delta_degC", 1, 1e5, 101.6, meaning="C2 of the WLF law", fitted=False),
        _temperature("ambient", 20, "used where no temperature is measured"),
        _temperature("valid_from", -20, "lowest temperature of the material law"),
        _temperature("valid_to", 60, "highest temperature of the material law"),
    ),
    _prepare,
    _stiffness,
    lambda p: "valid_from must lie below valid_to." if p["valid_from"] >= p["valid_to"] else None,
    valid_temperatures=lambda p: (p["valid_from"], p["valid_to"]),
    inputs=lambda p: (TEMPERATURE,),
    term=(
        Parameter("k", "N/m", meaning="stiffness of a branch"),
        Parameter("tau", "s", TINY, meaning="its relaxation time at the reference", usual=(0.01, 100)),
    ),
)
