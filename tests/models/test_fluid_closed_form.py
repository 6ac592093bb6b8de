"""The closed form of the series fluid damper gives what its general solver gives."""

import numpy as np
import pytest

from damperlab.models import Model

RATE = 512
TIME = np.arange(2 * RATE) / RATE
U, V = 0.01 * np.sin(9 * TIME) * (TIME < 1.4), 0.09 * np.cos(9 * TIME) * (TIME < 1.4)


@pytest.mark.parametrize("k", [1e4, 1e6, 1e11])
@pytest.mark.parametrize("alpha", [0.5, 2.0])
def test_the_closed_form_of_a_series_damper_agrees_with_newtons_method(alpha, k):
    closed, iterated = (
        Model("fluid-viscous-series", c=4e3, alpha=each, k=k).start(RATE).push(U, V) for each in (alpha, alpha - 1e-10)
    )
    assert np.abs(closed - iterated).max() < 1e-6 * np.abs(iterated).max()


@pytest.mark.parametrize("k", [1e4, 1e6, 1e11])
@pytest.mark.parametrize("alpha", [0.1, 0.35, 0.9, 1.6])
def test_the_dashpot_of_a_series_damper_keeps_to_its_law_at_every_step(alpha, k):
    runner = Model("fluid-viscous-series", c=4e3, alpha=alpha, k=k).start(RATE)
    for u, v in zip(U[:400], V, strict=False):
        force, speed = runner.push([u], [v])[0], runner.state().values[1]
        assert force == pytest.approx(4e3 * np.sign(speed) * abs(speed) ** alpha, rel=1e-8)
