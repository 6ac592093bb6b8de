"""The published schemes for fractional models, which take a whole record and are meant for comparison.

G1FP and DFT are from Makris and Constantinou (1990), and the L1 schemes from Koh and Kelly (1985). The time-domain
schemes sum the past of a series into its fractional derivative with the weights of `scheme_weights`.

docs/reference/methods.md lists the schemes and their orders. The paper iterates on the force in `g1fp`, but the step is
linear in it and is solved directly here. For q = 1 that sum is a backward difference. The weights of `l1-quadratic` are
derived from the parabolas, and not copied from the paper's appendix C. Its first interval is a line, which keeps it
exact for a ramp from rest.

The sums take `spring-pot` and the three fractional kinds. They are FFT convolutions, so their time grows as n log n.
The specimen starts fully relaxed, so an initial displacement loads only its static stiffness. A jump in velocity lowers
the order because it gives the force an infinite slope.

Koh and Kelly call `l1-windowed` "shifted". Its window is rounded to whole samples. Beyond the window, the derivative of
a held displacement U stays at U window^-q / Gamma(1 - q) instead of falling as t^-q. Motion about zero, with several
cycles in the window, is hardly affected.

The DFT treats the record as periodic, and a fractional model forgets too slowly for zeros alone to separate the
periods. Unlike in the paper, the record is therefore continued smoothly to rest, along a path that cancels its first
four moments, and padded to eight times its length. It may then end displaced and moving. This assumes a causal model.
After a jump in velocity, a dashpot's error n samples away is about 1 / (4 n) of the jump in force.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..signals import InputError
from ..signals.arrays import Array, ComplexArray
from ..signals.errors import suggest
from .kinds import Values
from .model import Model

SCHEMES = ("g1fp", "dft", "l1", "l1-quadratic", "l1-windowed")
DEFAULT_WINDOW = 10.0
"""The memory of l1-windowed in s. Koh and Kelly advise at least 1 s, and ten holds several cycles of a building."""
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
    """Compute the first `count` weights w of D^order u[n] = sum of w[j] u[n - j], for u[0] = 0.

    The weights are in 1/s^order.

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
    """Compute s[n] such that s[n] u[1] completes the sum of `scheme_weights`.

    The weights are zero except for l1-quadratic.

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
    """Turn weights on a series' increments into weights on the series."""
    return np.diff(weights, prepend=0.0)


def _slope_weights(count: int, q: float) -> Array:
    """Integrate x^-q / Gamma(1 - q) over each lag interval j < x < j + 1."""
    lag = np.arange(1.0, count)
    # (j + 1)^(1 - q) - j^(1 - q), without cancellation at long lags.
    return np.concatenate(([1.0], lag ** (1 - q) * np.expm1((1 - q) * np.log1p(1 / lag)))) * _over_gamma(2 - q)


def _curvature_weights(count: int, q: float) -> Array:
    """Integrate as `_slope_weights` does, times the slope j + 1/2 - x that a unit second difference adds."""
    near = np.arange(min(count, _SERIES_FROM_LAG) + 1.0)
    power = np.where(near > 0, near ** (1 - q), 0.0)
    closed_form = np.diff(near * power) * _over_gamma(3 - q) - (power[1:] + power[:-1]) / 2 * _over_gamma(2 - q)
    # The closed form loses three digits for each decade of lag, so long lags expand about the interval's middle.
    middle = np.arange(_SERIES_FROM_LAG, count) + 0.5
    series = (q / 12 + _rising(q, 3) / 480 / middle**2 + _rising(q, 5) / 53760 / middle**4) * middle ** (-1 - q)
    return np.concatenate((closed_form, series * _over_gamma(1 - q)))


def _windowed_weights(steps: int, q: float) -> Array:
    """Compute Koh and Kelly's equation 3.21, in which the series jumps from zero at the window's far end."""
    return _difference(np.append(_slope_weights(steps, q), steps**-q * _over_gamma(1 - q)))


_DFT_PERIOD_IN_RECORDS = 8
_DFT_CANCELLED_MOMENTS = 4
_DFT_SHORTEST_RECORD = 64


@dataclass(frozen=True)
class _Equation:
    """The coefficients of P + lam D^r P = k u + c D^q u."""

    k: float
    c: float
    q: float
    lam: float = 0.0
    r: float = 0.0


_EQUATIONS: dict[str, Callable[[Values], _Equation]] = {
    "spring-pot": lambda p: _Equation(0.0, p["c"], p["q"]),
    "fractional-kelvin": lambda p: _Equation(p["k"], p["c"], p["q"]),
    "fractional-maxwell": lambda p: _Equation(0.0, p["c0"], p["q"], p["lam"], p["r"]),
    "fractional-standard-linear-solid": lambda p: _Equation(p["k"], p["k"] * p["a"], p["q"], p["b"], p["q"]),
}


def scheme_force(
    model: Model, displacement: ArrayLike, rate: float, scheme: str, *, window: float | None = None
) -> Array:
    """Compute a fractional model's force by one of the published schemes.

    The specimen starts fully relaxed at the first displacement.

    Parameters
    ----------
    model : Model
        A spring-pot, or a fractional Kelvin, Maxwell or standard linear solid model. "dft" takes any linear model.
    displacement : array_like
        The displacement in m.
    rate : float
        The sample rate in Hz.
    scheme : str
        One of "g1fp", "dft", "l1", "l1-quadratic" and "l1-windowed".
    window : float, optional
        The memory of "l1-windowed" in s, which is 10 by default.

    Returns
    -------
    ndarray
        The force in N at each sample.

    Raises
    ------
    InputError
        If the scheme is unknown or cannot run the model, the rate or the window does not fit, or a sample is not
        finite.
    """
    check_scheme(scheme, rate, window)
    displacement = _finite_series(displacement, "the displacement")
    if scheme == "dft":
        return _dft_response(displacement, rate, model.complex_stiffness)
    if model.kind not in _EQUATIONS:
        raise InputError(
            f"the scheme {scheme} cannot run a model of kind {model.kind}. It takes {', '.join(_EQUATIONS)}. "
            "Use dft for any other linear model, or leave the scheme out."
        )
    if not displacement.size:
        return np.empty(0)
    equation = _EQUATIONS[model.kind](model.parameters)
    force = equation.k * (displacement - displacement[0])
    force += equation.c * fractional_derivative(displacement, rate, equation.q, scheme, window=window)
    if equation.lam and force.size > 1:
        weights = equation.lam * scheme_weights(force.size, rate, equation.r, scheme, window=window)
        starting = equation.lam * starting_weights(force.size, rate, equation.r, scheme)
        force = _solve_for_force(weights, starting, force)
    return force + equation.k * displacement[0]


def fractional_derivative(
    samples: ArrayLike, rate: float, order: float, scheme: str, *, window: float | None = None
) -> Array:
    """Compute the Caputo derivative, of an order from 0 to 1, of the samples' change since the first."""
    check_scheme(scheme, rate, window)
    check_order(order)
    samples = _finite_series(samples, "the series")
    if samples.size < 2:
        return np.zeros(samples.size)
    change = samples - samples[0]
    if scheme == "dft":
        return _dft_response(change, rate, lambda frequency: (2j * np.pi * frequency) ** order)
    derivative = _convolve(scheme_weights(change.size, rate, order, scheme, window=window), change, change.size)
    return derivative + starting_weights(change.size, rate, order, scheme) * change[1]


def _finite_series(samples: ArrayLike, name: str) -> Array:
    series = np.asarray(samples, dtype=np.float64)
    if series.ndim != 1:
        raise InputError(f"{name} must be one row of samples, not an array of shape {series.shape}.")
    if (bad := np.flatnonzero(~np.isfinite(series))).size:
        raise InputError(
            f"{name} is not finite at {bad.size} of its {series.size} samples, first at index {bad[0]}. "
            "A scheme sums over the whole record, so fill the gap or cut the record there."
        )
    return series


def _convolve(first: Array, second: Array, count: int) -> Array:
    """Compute the first `count` terms of a convolution, by FFT where that is quicker."""
    from scipy.signal import convolve  # Slow to import, and live models never need it.

    terms = convolve(first[:count], second[:count])[:count]
    return np.pad(terms, (0, count - terms.size))


def _solve_for_force(weights: Array, starting: Array, load: Array) -> Array:
    """Solve P + weights * P + starting P[1] = load for P, as stepping would, but in n log n time."""
    operator = np.concatenate(([1 + weights[0]], weights[1:]))
    first_force = load[1] / (operator[0] + starting[1])
    return _convolve(_reciprocal(operator, load.size), load - starting * first_force, load.size)


def _reciprocal(series: Array, count: int) -> Array:
    """Compute the first `count` terms of the power series 1 / series.

    Each of Newton's steps doubles the terms known.
    """
    inverse = 1 / series[:1]
    while (known := inverse.size) < count:
        residual = _convolve(series, inverse, min(2 * known, count))[known:]
        inverse = np.concatenate((inverse, -_convolve(inverse, residual, residual.size)))
    return inverse


def _dft_response(samples: Array, rate: float, transfer: Callable[[Array], ComplexArray | Array]) -> Array:
    """Compute the response of a causal linear system, relaxed at the first sample, from its transfer function."""
    from scipy import fft

    static_gain = float(transfer(np.zeros(1))[0].real)
    if not samples.size:
        return np.empty(0)
    span = max(samples.size, _DFT_SHORTEST_RECORD)
    period = cast(int, fft.next_fast_len(_DFT_PERIOD_IN_RECORDS * span, real=True))
    spectrum = np.fft.rfft(_bring_to_rest(samples - samples[0], span), period)
    spectrum *= transfer(np.fft.rfftfreq(period, 1 / rate))
    return np.fft.irfft(spectrum, period)[: samples.size] + static_gain * samples[0]


def _bring_to_rest(motion: Array, span: int) -> Array:
    """Continue a motion for two spans, so that it ends smoothly at zero and leaves little to remember.

    A fractional model forgets as a power of time, so zeros alone leave several percent of wrap-around. What follows the
    record cannot change a causal force within it, and is shaped to cancel the low moments of the whole motion.
    """
    extended = np.pad(motion, (0, 2 * span), mode="reflect", reflect_type="odd")
    position = (np.arange(extended.size) - motion.size + 1) / span - 1
    tail = position[motion.size :]
    extended[motion.size :] *= np.cos(np.pi / 4 * (tail + 1)) ** 4
    bump = np.cos(np.pi / 2 * tail) ** 4
    powers = range(_DFT_CANCELLED_MOMENTS)
    bump_moments = [bump @ tail**power for power in range(2 * _DFT_CANCELLED_MOMENTS - 1)]
    matrix = [[bump_moments[row + column] for column in powers] for row in powers]
    polynomial = np.linalg.solve(matrix, [extended @ position**power for power in powers])
    extended[motion.size :] -= bump * np.polyval(polynomial[::-1], tail)
    return extended
