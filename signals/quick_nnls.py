"""SciPy's non-negative least squares, without the third of a second that importing `scipy.optimize` takes.

Every test with a fractional model needs it before its first sample, and nothing else of that package.
"""

import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array

_TESTED_SCIPY = "1.17."
_MODULE = "scipy.optimize._slsqplib"
_CONVERGED = 1


@cache
def _solver() -> Callable[..., Any] | None:
    """Load the compiled solver alone, unless its package is loaded. It is not public, so the version must match."""
    import scipy

    spec = PathFinder.find_spec(_MODULE, [str(Path(scipy.__file__).parent / "optimize")])
    if _MODULE in sys.modules or not (scipy.__version__.startswith(_TESTED_SCIPY) and spec and spec.loader):
        return None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(_MODULE, None)  # A later import of the package then goes as usual.
    return module.nnls


def nnls(matrix: Array, wanted: Array, most_iterations: int) -> Array:
    """Give the solution of `scipy.optimize.nnls`, which also raises any error."""
    if (solve := _solver()) and np.isfinite(matrix).all() and np.isfinite(wanted).all():
        solution, _, status = solve(np.ascontiguousarray(matrix), wanted, most_iterations)
        if status == _CONVERGED:
            return solution
    import scipy.optimize

    return scipy.optimize.nnls(matrix, wanted, maxiter=most_iterations)[0]
