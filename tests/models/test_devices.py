"""The kinds for braces, isolators and MR dampers, against openseespy 3.7.1 and other integrations."""

import numpy as np
import pytest
from _devices import LEAD_RUBBER, MATERIALS, PENDULUM, VISCOUS_MASS, sine
from scipy.integrate import solve_ivp

from damperlab.models import Model

STEPS = 4000
TIMES = np.array([0.025, 0.25, 0.375, 0.5, 0.75, 1.25])
OPENSEES = [  # The forces in kN at those times, and the energy of the second cycle in J.
    (105.64, 190.00, -19.29, -90.00, -190.00, 190.00, 6480.0),
    (105.64, 190.00, 22.67, -82.32, -187.41, 186.30, 5308.4),
    (101.13, 118.00, -49.33, -110.08, -137.31, 124.39, 6773.2),
    (105.64, 190.00, 106.71, 0.00, -190.00, 190.00, 1943.9),
    (114.86, 30.06, -107.55, -115.13, -30.06, 30.06, 8502.7),
    (136.40, 52.28, -118.40, -138.22, -52.28, 52.28, 9356.1),
    (78.23, 50.03, -66.13, -76.76, -50.03, 50.03, 5846.8),
    (30.97, 41.37, -116.17, -178.19, 65.81, -68.26, 8335.4),
]
SPENCER = Model(
    "mr-spencer",
    **{"full_voltage": 1, "alpha_a": 14e3, "alpha_b": 69.5e3, "beta": 3.63e6, "k0": 4690, "k1": 500},
    **{"c0a": 2100, "c0b": 350, "c1a": 28300, "c1b": 295},
)


def energy(force, u, cycle, steps=STEPS):
    part = slice((cycle - 1) * steps, cycle * steps + 1)
    return np.trapezoid(force[part], u[part])


@pytest.mark.parametrize(
    ("model", "row"), list(zip((*MATERIALS.values(), PENDULUM, VISCOUS_MASS), OPENSEES, strict=True))
)
def test_forces_and_energy_are_those_of_opensees(model, row):
    u, v = sine(0.02, 1, 2, STEPS)
    force = model.force(u, STEPS, v)
    assert force[np.round(TIMES * STEPS).astype(int)] / 1e3 == pytest.approx(row[:-1], abs=0.5)
    assert energy(force, u, 2) == pytest.approx(row[-1], rel=0.002)
    assert model.depends_on_rate == (not np.allclose(model.force(u, STEPS / 10, v / 10), force))


def test_noise_does_not_make_menegotto_pinto_overshoot():
    u, model = sine(0.02, 1, 2, STEPS)[0], list(MATERIALS.values())[2]
    noise = 2e-5 * np.random.default_rng(0).normal(size=u.size)
    assert np.std(model.force(u + noise, STEPS) - model.force(u, STEPS)) < 2 * 5e7 * 2e-5


def test_lead_weakens_as_it_heats():
    (u, v), runner = sine(0.2, 0.5, 3, STEPS), LEAD_RUBBER.start(STEPS / 2)
    force = runner.push(u, v)
    assert force[[1000, 2000, 6000, 10000]] / 1e3 == pytest.approx([232.81, -94.48, -85.15, -77.76], abs=0.5)
    assert [energy(force, u, n) for n in (1, 2, 3)] == pytest.approx([69050, 63720, 58530], rel=0.002)
    assert runner.temperature[-1] - 20 == pytest.approx(42.45, abs=0.1)


@pytest.mark.parametrize(
    ("volts", "peak", "work"), [(0, 549.6, 26.77), (0.75, 911.3, 47.82), (1.5, 1267.7, 68.49), (2.25, 1618.9, 88.74)]
)
def test_spencers_damper_at_four_voltages(volts, peak, work):
    u, v = sine(0.015, 2.5, 5, 1600)
    force = SPENCER.force(u, 4000, v, inputs={"control": volts})
    assert (force[-1600:].max(), energy(force, u, 5, 1600)) == pytest.approx((peak, work), rel=0.002)


def test_steel_follows_the_closed_form_of_one_way_loading():
    terms = {"back1": 30, "travel1": 0.01, "back2": 20, "travel2": 0.002, "isotropic": 15, "isotropic_travel": 0.05}
    steel = Model("steel", k=5e4, yield_force=100, hardening=200, softening=0.2, softening_travel=0.02, **terms)
    p = np.linspace(0, 0.05, 2000)
    hardened = sum(most * -np.expm1(-p / travel) for most, travel in ((30, 0.01), (20, 0.002), (15, 0.05), (-20, 0.02)))
    for sign, factor in ((1, 1), (-1, 1.2 * (1 + 3 * p))):
        force = sign * factor * (100 + 200 * p + hardened)
        stronger = steel.with_parameters({"compression": 1.2, "compression_growth": 3})
        assert stronger.force(np.r_[0, sign * p + force / 5e4], 100)[1:] == pytest.approx(force, rel=2e-4)


def test_slack_lets_a_kelvin_solid_creep_back_while_the_gap_is_open():
    k, c, half, w = 1e5, 2e4, 0.002, 2 * np.pi
    u, v = sine(0.01, 1, 2, STEPS)

    def contact(t, inner):  # A very stiff spring beyond the gap.
        return 1e10 * (0.01 * np.sin(w * t) - inner - np.clip(0.01 * np.sin(w * t) - inner, -half, half))

    t = np.arange(u.size) / STEPS
    inner = solve_ivp(lambda t, y: (contact(t, y) - k * y) / c, (0, 2), [0], "LSODA", t, rtol=1e-9, atol=1e-13).y[0]
    force = (Model("kelvin", k=k, c=c) + Model("slack", gap=2 * half)).force(u, STEPS, v)
    assert np.mean(np.abs(force - contact(t, inner))) < 0.002 * force.std()


@pytest.mark.parametrize(
    "model",
    [
        Model("viscous-mass", k=1e6, inertance=100, c=1e4),
        SPENCER.with_parameters({"k0": 0, "k1": 0}).holding({"control": 1.0}),
    ],
)
def test_a_force_that_dies_away_stays_out_of_the_slow_denormal_range(model):
    u = np.minimum(np.arange(200_000) * 1e-5, 1e-3)
    force = np.abs(model.force(u, 100, np.gradient(u, 0.01)))
    assert force[-1] < 1e-12 * force.max() and not np.any((force > 0) & (force < np.finfo(float).tiny))
