"""The weights with which the time-domain schemes sum a series' past into its fractional derivative."""

import math

import numpy as np

from ..signals import InputError
from ..signals.arrays import Array
from ..signals.errors import suggest

SCHEMES = ("g1fp", "dft", "l1", "l1-quadratic", "l1-windowed")
DEFAULT_WINDOW = 10.0
"""Seconds. Koh and Kelly advise at least 1 s; ten holds several cycles of an isolated building."""
_SERIES_FROM_LAG = 32


def check_scheme(scheme: str, rate: float, window: float | None) -> None:
    if scheme not in SCHEMES:
        raise InputError(f"unknown scheme '{scheme}'. {suggest(str(scheme), SCHEMES)}")
    if not 0 < rate < math.inf:
        raise InputError(f"the sample rate must be a positive number of Hz, not {rate:g}.")
    if window is None:
        return
    if scheme != "l1-windowed":
        raise InputError(f"the scheme {scheme} has no window. Leave the window out, or use l1-windowed.")
    if not (math.isfinite(window) and window * rate >= 1 - 1e-9):
        raise InputError(f"the window must be finite and at least one sample ({1 / rate:g} s), not {window:g} s.")


def check_order(order: float) -> None:
    if not 0 <= order <= 1:
        raise InputError(f"the order of the derivative must be from 0 to 1, not {order:g}.")


def scheme_weights(count: int, rate: float, order: float, scheme: str, *, window: float | None = None) -> Array:
    """The first `count` weights w, in 1/s^order, of D^order u[n] = sum of w[j] u[n - j], for u[0] = 0.

    l1-windowed gives fewer where its window ends sooner. l1-quadratic also has `starting_weights`.
    """
    check_scheme(scheme, rate, window)
    check_order(order)
    if scheme == "dft":
        raise InputError("dft works in the frequency domain and has no weights. Use g1fp or an l1 scheme.")
    if count < 1:
        raise InputError(f"the number of weights must be at least 1, not {count}.")
    if scheme == "g1fp":
        weights = np.cumprod(np.concatenate(([1.0], 1 - (order + 1) / np.arange(1, count))))
    elif scheme == "l1":
        weights = _difference(_slope_weights(count, order))
    elif scheme == "l1-quadratic":
        weights = _difference(_slope_weights(count, order) + _difference(_curvature_weights(count, order)))
    else:
        steps = max(round(min((DEFAULT_WINDOW if window is None else window) * rate, count)), 1)
        weights = _windowed_weights(steps, order)[:count]
    return weights * rate**order


def starting_weights(count: int, rate: float, order: float, scheme: str) -> Array:
    """s[n], such that s[n] u[1] completes the sum of `scheme_weights`. Zero except for l1-quadratic.

    They make the first interval a straight line. A parabola through the rest before the start would round off a
    sudden start, and lower the order of convergence to 2.
    """
    if scheme != "l1-quadratic":
        return np.zeros(count)
    return np.concatenate(([0.0], -_curvature_weights(count, order)[:-1])) * rate**order


def _over_gamma(x: float) -> float:
    return 1 / math.gamma(x) if x else 0.0


def _rising(x: float, factors: int) -> float:
    return math.prod(x + i for i in range(factors))


def _difference(weights: Array) -> Array:
    """Turns weights on a series' increments into weights on the series."""
    return np.diff(weights, prepend=0.0)


def _slope_weights(count: int, q: float) -> Array:
    """The integral of x^-q / Gamma(1 - q) over each lag interval j < x < j + 1."""
    lag = np.arange(1.0, count)
    # (j + 1)^(1 - q) - j^(1 - q), without cancellation at long lags.
    return np.concatenate(([1.0], lag ** (1 - q) * np.expm1((1 - q) * np.log1p(1 / lag)))) * _over_gamma(2 - q)


def _curvature_weights(count: int, q: float) -> Array:
    """The same integral with the factor j + 1/2 - x, which is the slope that a unit second difference adds."""
    near = np.arange(min(count, _SERIES_FROM_LAG) + 1.0)
    power = np.where(near > 0, near ** (1 - q), 0.0)
    closed_form = np.diff(near * power) * _over_gamma(3 - q) - (power[1:] + power[:-1]) / 2 * _over_gamma(2 - q)
    # The closed form loses three digits for each decade of lag, so long lags expand about the interval's middle.
    middle = np.arange(_SERIES_FROM_LAG, count) + 0.5
    series = (q / 12 + _rising(q, 3) / 480 / middle**2 + _rising(q, 5) / 53760 / middle**4) * middle ** (-1 - q)
    return np.concatenate((closed_form, series * _over_gamma(1 - q)))


def _windowed_weights(steps: int, q: float) -> Array:
    """Koh and Kelly's equation 3.21: the series is taken to jump from zero at the window's far end."""
    return _difference(np.append(_slope_weights(steps, q), steps**-q * _over_gamma(1 - q)))
