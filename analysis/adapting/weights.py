"""The weights of a correction, as an ensemble Kalman estimate with forgetting.

They are least squares over the past, pulled towards zero. The pull grows when the force to be predicted is larger than
any that is remembered, since small motions say little about large ones.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...signals.arrays import Array

_MISFIT = 0.1
"""The share of its force by which even the best model is taken to be wrong."""
_RESIDUAL_SHARE = 0.3
"""The part of the variance that is left after a fit which is taken to be no passing noise."""
_ERROR_SECONDS = 0.05
"""How long an error lasts. Samples that are closer together are not independent evidence."""
_OFFSET_SECONDS = 0.05
"""An offset has half its weight after this much evidence."""
_MOST_NOVELTY = 1e6
# SciPy's own wrappers would take longer than these small solutions do.
_solve_positive: Any = get_lapack_funcs("posv", dtype=np.float64)
_solve_triangular: Any = get_lapack_funcs("trtrs", dtype=np.float64)


class Weights:
    """The weights of some terms that best explain the fixed model's error, over a memory in s.

    The first term is a constant. Before any measurement the others' weights have a standard deviation of 1.
    Evidence comes in equal steps of `seconds`, and every power is a mean square force in N^2.
    """

    def __init__(self, terms: int, memory: float, seconds: float) -> None:
        self.values = np.zeros(terms)
        self.products = np.zeros((terms + 1, terms + 1))
        """The faded sums of the products of the terms and, last, the error."""
        self._kept, self._seconds = math.exp(-seconds / memory), seconds
        self._count = self._measured_power = self._model_power = self._largest = self._residual = self._pull = 0.0
        self._factor: Array | None = None

    def learn(self, products: Array, measured_power: float, model_power: float) -> None:
        """Take one step's mean products and powers."""
        kept = self._kept
        self.products *= kept
        self.products += products
        self._count = kept * self._count + 1
        self._measured_power = kept * self._measured_power + measured_power
        self._model_power = kept * self._model_power + model_power
        self._largest = max(kept**2 * self._largest, model_power)

    def solve(self, coming_power: float) -> Array:
        """Choose the weights for a step in which the model's force has this power."""
        if not self._count:
            return self.values
        normal, right, last = self.products[:-1, :-1], self.products[-1, :-1], self.values
        coming = max(coming_power, self._largest)
        novelty = min(coming / self._largest, _MOST_NOVELTY) if self._largest else _MOST_NOVELTY
        softer = min(self._measured_power / self._model_power, 1.0) if self._model_power else 1.0
        self._residual = max(self.products[-1, -1] - last @ (2 * right - normal @ last), 0.0) / self._count
        variance = _RESIDUAL_SHARE * self._residual + _MISFIT**2 * softer * coming * novelty
        self._pull = variance * _ERROR_SECONDS / self._seconds + 1e-10 * normal[1:, 1:].trace() + 1e-100
        pulls = np.full(right.size, self._pull)
        pulls[0] = _OFFSET_SECONDS / self._seconds
        self._factor, self.values, failed = _solve_positive(normal + np.diag(pulls), right, lower=True)
        if failed or not np.isfinite(self.values).all():
            raise ArithmeticError("the forces are too large to calculate with")
        return self.values

    def variance(self, terms: Array, powers: Array) -> Array:
        """Estimate the variance of each sample's error in N^2, from the doubt in the weights and the misfit so far."""
        if self._factor is None:
            return np.einsum("ij,ij->j", terms[1:], terms[1:])
        pulled = np.vstack((np.zeros_like(powers), terms[1:]))  # The offset's doubt does not grow with the pull.
        whitened = _solve_triangular(self._factor, pulled, lower=True)[0]
        # Errors grow with the force, but do not vanish with it. The noise of a rest must not be scaled up to a motion.
        share = self._residual * self._count / max(self._model_power, self._residual * self._count, 1e-100)
        return self._pull * np.einsum("ij,ij->j", whitened, whitened) + self._residual / 4 + share * powers
