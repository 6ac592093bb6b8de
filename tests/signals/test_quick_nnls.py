import subprocess
import sys

import numpy as np
import pytest

from damperlab.signals.quick_nnls import nnls

ALONE_AND_PUBLIC = """
import sys
import numpy as np
from damperlab.signals import quick_nnls

matrix, wanted = np.random.default_rng(1).normal(size=(8, 30)).T, np.random.default_rng(2).normal(size=30)
alone = quick_nnls.nnls(matrix, wanted, 100)
import scipy
assert ("scipy.optimize" not in sys.modules) == scipy.__version__.startswith(quick_nnls._TESTED_SCIPY)
import scipy.optimize
assert 0 < np.count_nonzero(alone) < 8 and np.array_equal(alone, scipy.optimize.nnls(matrix, wanted)[0])
"""


def test_the_solver_alone_gives_what_the_public_function_does():
    subprocess.run([sys.executable, "-c", ALONE_AND_PUBLIC], check=True, timeout=100)


def test_values_that_are_not_finite_are_refused():
    with pytest.raises(ValueError, match="infs or NaNs"):
        nnls(np.array([[np.nan]]), np.ones(1), 10)
