from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from damperlab.models import Model
from damperlab.models.integrator import Integrator, integrate
from damperlab.models.structure import Device, Structure

T = np.arange(601) / 200
GROUND = 3 * np.sin(9 * T) * np.exp(-T)


def ode(force):
    def slope(t, y):
        return y[1], -np.interp(t, T, GROUND) - force(*y) / 1000

    return solve_ivp(slope, (0, T[-1]), (0, 0), t_eval=T, rtol=1e-9, atol=1e-12, max_step=0.005).y[0]


def test_a_linear_structure_is_exact_at_any_step():
    found = Integrator(Structure.single_mass(1000, 1e5, 0.05), 200).push(GROUND).displacement[0]
    np.testing.assert_allclose(found, ode(lambda u, v: 1e5 * u + 1000 * v), atol=1e-7)


def test_a_device_converges_at_second_order():
    structure, exact = (
        Structure.single_mass(1000, damper=Model("kelvin", k=1e5, c=4e3)),
        ode(lambda u, v: 1e5 * u + 4e3 * v),
    )
    errors = [np.abs(Integrator(structure, 200, n).push(GROUND).displacement[0] - exact).max() for n in (2, 4)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_power_law_damper_matches_a_tight_ode_solution():
    found = integrate(Structure.single_mass(1000, 1e5, damper=Model("fluid-viscous", c=1500, alpha=0.5)), GROUND, 200)
    exact = ode(lambda u, v: 1e5 * u + 1500 * np.sign(v) * abs(v) ** 0.5)
    np.testing.assert_allclose(found.displacement[0], exact, atol=1e-3 * np.abs(exact).max())


def test_blocks_do_not_change_the_response():
    structure = Structure.single_mass(1000, 1e5, damper=Model("bouc-wen", slip_force=500, yield_displacement=1e-3))
    whole, pieces = Integrator(structure, 200, 3).push(GROUND), Integrator(structure, 200, 3)
    parts = [pieces.push(block).device_force for block in np.split(GROUND, [0, 1, 77])]
    np.testing.assert_array_equal(np.hstack(parts), whole.device_force)


def test_one_mass_moves_alike_with_its_damper_whole_and_in_halves():
    def response(count):
        half = Model("fluid-viscous-series", c=1500 / count, alpha=0.35, k=4e5 / count) + Model("spring", k=1e4 / count)
        devices = tuple(Device(f"damper {n}", half, np.array([-0.8])) for n in range(count))
        structure = replace(Structure.single_mass(1000, 1e5, 0.02), devices=devices)
        u, v, force = Integrator(structure, 200, 3, np.array([0.01, -0.1])).push(GROUND + 1)
        return u[0], v[0], force.sum(axis=0)

    np.testing.assert_allclose(response(1), response(2), rtol=1e-7, atol=1e-9)
