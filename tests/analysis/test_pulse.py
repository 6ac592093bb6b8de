import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from damperlab.analysis import analyze_pulse
from damperlab.signals import InputError
from damperlab.signals.units import conversion, parse_quantity
from support import cli

G, RATE = 9.80665, 20_000
TIME = np.arange(2000) / RATE


def half_sine(peak=300.0, duration=0.011, start=0.04):
    return peak * np.sin(np.pi * np.clip((TIME - start) / duration, 0, 1))


@given(st.floats(1, 1e5), st.floats(0.003, 0.025), st.sampled_from([-1, 1]), st.floats(-2, 2))
def test_a_half_sine_gives_its_closed_form_whatever_its_sign_and_offset(peak, duration, sign, offset):
    pulse = analyze_pulse(half_sine(sign * peak, duration) + offset * peak, RATE)
    expected = (peak, duration, 0.04, 2 * peak * duration / math.pi)
    assert (pulse.peak, pulse.duration, pulse.start, pulse.velocity_change) == pytest.approx(expected, rel=2e-3)
    assert pulse.direction == sign and pulse.within_tolerance and pulse.deviation < 0.002


def test_the_fall_and_the_rebound_are_no_part_of_the_velocity_change():
    falling = np.where((TIME > 0.02) & ((TIME < 0.04) | (TIME > 0.06)), -G, half_sine(100, 0.02))
    assert analyze_pulse(falling, RATE).velocity_change == pytest.approx(2 * 100 * 0.02 / math.pi, rel=2e-3)


def test_the_bands_are_editable():
    nominal = {"nominal_peak": 250, "nominal_duration": 0.011}
    pulse = analyze_pulse(half_sine(), RATE, tolerance=0.25, **nominal)
    assert (pulse.deviation, pulse.velocity_error) == pytest.approx((0.2, 0.2), abs=1e-3)
    assert not pulse.within_tolerance
    assert analyze_pulse(half_sine(), RATE, tolerance=0.25, velocity_tolerance=0.25, **nominal).within_tolerance
    assert not analyze_pulse(half_sine(), RATE, tolerance=0.15, velocity_tolerance=0.25, **nominal).within_tolerance


def test_the_filter_removes_ringing_without_delay_and_leaves_the_input_alone():
    ringing = half_sine() + 90 * np.sin(2 * np.pi * 5000 * TIME) * (TIME > 0.04) * (TIME < 0.07)
    kept = ringing.copy()
    pulse = analyze_pulse(ringing, RATE, cutoff=1000)
    assert (pulse.peak, pulse.start + pulse.duration / 2) == pytest.approx((300, 0.0455), rel=2e-3)
    assert pulse.within_tolerance and not analyze_pulse(ringing, RATE).within_tolerance
    assert np.array_equal(ringing, kept)


def test_a_flat_top_is_clipping_but_coarse_steps_are_not():
    clipped = analyze_pulse(np.minimum(half_sine(), 280), RATE, cutoff=1000)
    assert clipped.clipped and not clipped.within_tolerance
    assert not analyze_pulse(np.round(half_sine() / 4) * 4, RATE).clipped


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros(100), {}, "No pulse"),
        (np.random.default_rng(1).standard_normal(5000), {}, "No pulse"),
        (half_sine()[:900], {}, "no whole pulse"),
        (np.append(half_sine(), np.nan), {}, "not a number"),
        (half_sine(), {"cutoff": RATE}, "half the sample rate"),
        (half_sine(), {"tolerance": 0}, "above zero"),
    ],
)
def test_what_is_no_pulse_is_refused(samples, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze_pulse(samples, RATE, **options)


def test_a_unit_takes_one_factor_but_a_quantity_does_not():
    assert conversion("1000*g", "m/s^2") == conversion("1e3 * g", "m/s^2") == pytest.approx((1000 * G, 0))
    for unit in ("0*g", "2*3*g", "1000*", "kg"):
        with pytest.raises(InputError):
            conversion(unit, "m/s^2")
    with pytest.raises(InputError):
        parse_quantity("1 500*mm", "m")


def test_kg_is_thousands_of_g_only_when_the_user_says_so(tmp_path):
    file = tmp_path / "shock.csv"
    np.savetxt(file, half_sine(3.0), header="acceleration (kg)", comments="")
    assert (
        cli("pulse", file, "--rate", RATE).code
        == cli("pulse", file, "--rate", RATE, "--map", "acceleration=1").code
        == 2
    )
    mapped = ("pulse", file, "--rate", RATE, "--map", "acceleration=1:kg")
    nominal = ("--nominal-peak", "2500 g", "--nominal-duration", "11 ms")
    assert "write 20%" in cli(*mapped, "--tolerance", 20).err
    found = cli(*mapped, *nominal, "--json", "--plot", tmp_path / "pulse.svg").json
    assert (found["peak"], found["deviation"]) == pytest.approx((3000 * G, 0.2), rel=2e-3)
    assert "Half-sine" in (tmp_path / "pulse.svg").read_text(encoding="utf-8")
    assert "no acceleration of" in cli(*mapped, "--channel", "top").err


def test_a_measured_drop_tower_shock(shared):
    from scipy.signal import lsim

    file = shared / "data/measured/drop_tower/accel_6.csv"
    time, measured = np.loadtxt(file, delimiter=",", skiprows=2, usecols=(0, 1), unpack=True)
    measured *= 1000 * G
    found = cli("pulse", file, "--map", "acceleration=2:kg", "--json").json
    assert found["peak"] == pytest.approx(10.7e3 * G, rel=0.005) and not found["clipped"]
    assert found["duration"] == pytest.approx(np.sum(measured[:620] > 1070 * G) * 1e-6 / 0.936, rel=0.02)
    assert found["velocity_change"] == pytest.approx(measured[:600].sum() * 1e-6, rel=0.03)

    w = 2 * np.pi * found["shock_spectrum_peak_hz"]
    response = lsim(([w / 10, w**2], [1, w / 10, w**2]), measured, np.arange(time.size) * 1e-6)[1]
    assert found["shock_spectrum_peak"] == pytest.approx(np.abs(response).max(), rel=0.005)
    spectrum = cli("spectrum", file, "--map", "acceleration=2:1000*g", "--shock", "--json").json
    assert max(spectrum["acceleration"]) == pytest.approx(np.abs(response).max(), rel=0.005)
