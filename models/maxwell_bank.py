"""Runs any passive linear model at constant cost, as a spring, a dashpot and a bank of Maxwell branches.

K(s) = k + c s + sum of g_j s / (s + a_j). Weights that are not negative keep the model passive.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..signals.arrays import Array, ComplexArray
from ..signals.quick_nnls import nnls
from .branch_vectors import LANES, advance_branches
from .step import Element, helper

_SLOWEST_HZ = 2e-5
_RATES_PER_DECADE = 3
_HEADER = 3
_NEVER = 1e-12


def _spring_dashpot_step(c: Any, state: Any, motion: Any) -> float:
    return c[0] * motion.displacement + c[1] * motion.velocity


@helper
def bank_force(c: Any, state: Any, displacement: float, increment: float, velocity: float, dt: float) -> float:
    """Advance the bank with which a step's coefficients and state begin, and give its force.

    The result is exact where velocity is linear over the step. state[0] says that there has been a previous sample.
    """
    force = c[1] * displacement + c[2] * velocity
    # The tiny addend keeps decaying states out of the slow denormal range.
    increment += 1e-200
    curvature = (velocity * dt - increment) * state[0]
    state[0] = 1.0
    return force + advance_branches(c, _HEADER, state, int(c[0]), increment, curvature)  # type: ignore


def bank_step(c: Any, state: Any, motion: Any) -> float:
    return bank_force(c, state, motion.displacement, motion.increment, motion.velocity, motion.dt)


@helper
def after_bank(c: Any) -> tuple[int, int]:
    """Give the indices of the first coefficient and the first state that follow a bank's."""
    return _HEADER + 3 * int(c[0]), 1 + int(c[0])


def spring_dashpot(spring: float, dashpot: float) -> Element:
    return Element.of(_spring_dashpot_step, spring, dashpot)


def in_whole_vectors(values: Array) -> Array:
    """Pad the values of the branches with zeros for the idle ones that fill a bank's last vector."""
    return np.concatenate((values, np.zeros((*values.shape[:-1], -values.shape[-1] % LANES))), axis=-1)


def bank(dt: float, spring: float, dashpot: float, stiffnesses: ArrayLike = (), rates: ArrayLike = ()) -> Element:
    """Make the element for branches of these stiffnesses (N/m) and relaxation rates (1/s)."""
    g, x = np.asarray(stiffnesses, dtype=float), np.asarray(rates, dtype=float) * dt
    decay = np.exp(-x)
    x = np.clip(x, 1e-100, 1e100)
    mean = -np.expm1(-x) / x
    # The closed form cancels for slow branches, where its series is used.
    tilt = np.where(x < 1e-3, x / 6 - x**2 / 12, (1 + decay - 2 * mean) / x)
    rows = in_whole_vectors(np.array([decay, g * mean, g * tilt]))
    return Element(bank_step, np.append([rows.shape[1], spring, dashpot], rows), np.zeros(1 + rows.shape[1]))


def match_branches(
    stiffness: Callable[[ComplexArray], ComplexArray | Array], dt: float, corner: float = 1.0
) -> tuple[float, Array, Array]:
    """Fit a dashpot, branch stiffnesses and rates to a K(s) that is 0 at rest, up to the Nyquist frequency.

    `corner` is the rate (1/s) at which the relaxation spectrum peaks. It peaks sharply for orders near 1, so the rates
    are closer there.
    """
    low, high = 2 * np.pi * _SLOWEST_HZ, np.pi / dt
    corner = min(max(corner, low), high)
    first, last = (round(_RATES_PER_DECADE * np.log10(edge / corner)) for edge in (low, 3 * high))
    places = np.concatenate((np.arange(first, last + 1), [-0.5, -0.2, 0.2, 0.5]))
    rates = corner * 10 ** (places / _RATES_PER_DECADE)
    s = 1j * np.geomspace(5 * low, high, 3 * rates.size)[:, None]
    target = np.asarray(stiffness(s))
    if not np.all(np.abs(target) > 0):
        return 0.0, np.empty(0), np.empty(0)
    relative = np.hstack((np.ones_like(s), s, s / (s + rates))) / target
    matrix = np.vstack((relative.real, relative.imag))
    norms = np.linalg.norm(matrix, axis=0)
    wanted = np.concatenate((np.ones(s.size), np.zeros(s.size)))
    weights = nnls(matrix / norms, wanted, 100 * rates.size) / norms
    # The spring stands for branches too slow to match. As one of them, it does not feel an offset in displacement.
    stiffnesses, rates = np.append(weights[2:], weights[0]), np.append(rates, _NEVER)
    return float(weights[1]), stiffnesses[stiffnesses > 0], rates[stiffnesses > 0]
