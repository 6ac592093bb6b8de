import numpy as np
import pytest

from damperlab.models import Model
from damperlab.signals import InputError
from support import first_harmonic, fractional_maxwell_stiffness

VERTICAL = Model("fractional-maxwell", c0=15000, lam=0.3, r=0.6)


@pytest.mark.parametrize("rate", [1000, 4096])
def test_constant_velocity_forces_match_numerical_laplace_inversion(rate):
    t = np.arange(100 * rate + 1) / rate
    force = np.interp([0.01, 0.1, 1, 10, 100], t, VERTICAL.force(0.01 * t, rate))
    np.testing.assert_allclose(force, [30.0289, 80.3385, 128.4366, 144.7708, 148.7109], rtol=1e-3)


@pytest.mark.parametrize(("r", "q"), [(0.6, 1), (0.7, 1), (0.1, 1), (0.95, 1), (1, 1), (0.3, 0.5), (0.5, 0.5)])
@pytest.mark.parametrize("frequency", [0.2, 2, 4096 / 200])
def test_steady_state_matches_the_closed_form(r, q, frequency):
    t = np.arange(round(max(30 / frequency, 5) * 4096)) / 4096
    force = Model("fractional-maxwell", c0=15000, lam=0.3, r=r, q=q).force(np.sin(2 * np.pi * frequency * t), 4096)
    last = slice(-round(2 * 4096 / frequency), -1)
    expected = fractional_maxwell_stiffness(frequency, 15000, 0.3, r, q)
    assert abs(first_harmonic(t[last], force[last], frequency) / expected - 1) < 1e-3


def test_blocks_do_not_change_the_force():
    u, v = np.random.default_rng(1).normal(size=(2, 1000))
    runner = VERTICAL.start(4096)
    pieces = [runner.push(u[a:b], v[a:b]) for a, b in [(0, 1), (1, 1), (1, 82), (82, 1000)]]
    np.testing.assert_array_equal(np.concatenate(pieces), VERTICAL.force(u, 4096, v))


def test_parameters_take_units_that_depend_on_the_orders():
    model = Model("fractional-maxwell", c0="15 N*s/mm", lam="0.3 s^0.6", r=0.6)
    assert model.parameters == pytest.approx({"c0": 15000, "lam": 0.3, "r": 0.6, "q": 1})


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"c0": 1, "lamb": 1, "r": 0.5}, "Did you mean 'lam'"),
        ({"c0": 1, "lam": 1}, "needs the parameter 'r'"),
        ({"c0": -1, "lam": 1, "r": 0.5}, "at least 0"),
        ({"c0": 1, "lam": 1, "r": 0.8, "q": 0.5}, "create energy"),
        ({"c0": "1 N/m", "lam": 1, "r": 0.5}, "c0"),
    ],
)
def test_bad_parameters_are_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        Model("fractional-maxwell", **parameters)


@pytest.mark.parametrize("q", [0.5, 0.9])
@pytest.mark.parametrize(("frequency", "error"), [(2, 1e-5), (50, 1e-3), (200, 1.5e-2)])
def test_a_spring_pot_has_the_error_that_the_manual_gives(q, frequency, error):
    t = np.arange(15 * 4096) / 4096
    force = Model("spring-pot", c=3, q=q).force(np.sin(2 * np.pi * frequency * t), 4096)
    last = slice(-4097, -1)
    assert abs(first_harmonic(t[last], force[last], frequency) / (3 * (2j * np.pi * frequency) ** q) - 1) < error
