import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from damperlab.analysis import GroundMotion, artificial_motion, design_spectrum, response_spectrum
from damperlab.signals import InputError


def burst(time, frequency):
    return np.sin(2 * np.pi * frequency * time) * np.exp(-(((time - 6) / 1.3) ** 2))


def test_scaling_and_compression_follow_similitude():
    motion = GroundMotion(burst(np.arange(1201) / 100, 2), 100)
    model = motion.compressed(4).scaled(-3)
    assert (model.duration, model.peak) == pytest.approx((6, 3 * motion.peak))
    full = response_spectrum(motion.acceleration, motion.rate, 0.6).displacement
    assert response_spectrum(model.acceleration, model.rate, 0.3).displacement == pytest.approx(3 * full / 4)


@pytest.mark.parametrize("rate", [333.3, 4096])
def test_the_table_plays_what_is_in_the_band_from_rest_to_rest(rate):
    time, band = np.arange(1201) / 100, (0.5, 10)
    motion = GroundMotion(burst(time, 2) + burst(time, 7) + burst(time, 30) + 0.2, 100)
    displacement = motion.table_displacement(band, rate)
    played = np.arange(1, displacement.size - 1) / rate - motion.lead_time(band)
    assert np.diff(displacement, 2) * rate**2 == pytest.approx(burst(played, 2) + burst(played, 7), abs=0.01)
    assert displacement[0] == displacement[-1] == 0


def test_a_record_that_would_drift_ends_at_rest():
    noise = np.random.default_rng(1).normal(size=1000) + np.linspace(0, 1, 1000)
    displacement = GroundMotion(noise, 100).table_displacement((0.5, 20), 1000)
    assert np.abs(displacement).max() < 0.1  # Integrated as it is, it travels some 15 m.
    assert np.abs(displacement[[0, 1, 2, -3, -2, -1]]).max() < 1e-10


@pytest.mark.parametrize("band", [(0, 10), (5, 2), (1, 600), (60, 80), (1e-7, 10)])
def test_an_impossible_band(band):
    with pytest.raises(InputError, match="band"):
        GroundMotion(np.ones(9), 100).table_displacement(band, 1000)


def test_the_design_spectrum_has_four_branches():
    assert design_spectrum(2, [0, 0.075, 0.3, 1, 4])[1] == pytest.approx([2, 3.5, 5, 2.5, 0.3125])
    assert design_spectrum(2, [0.3], damping=0.15)[1] == pytest.approx(5 / np.sqrt(2))


def test_an_artificial_record_matches_builds_up_dies_away_and_does_not_drift():
    periods, target = design_spectrum(3, np.geomspace(0.1, 2, 23))
    motion = artificial_motion(periods, target, duration=12, rate=500, seed=1)
    samples = motion.acceleration
    assert (motion.duration, motion.notices) == (12, ())
    assert response_spectrum(samples, 500, periods).acceleration == pytest.approx(target, rel=0.1)
    assert max(samples[:250].std(), samples[-500:].std()) < 0.2 * samples[1000:3000].std()
    velocity = cumulative_trapezoid(samples, dx=1 / 500)
    displacement = cumulative_trapezoid(velocity, dx=1 / 500)
    assert max(abs(velocity[-1]), abs(displacement[-1])) < 1e-6
    assert np.abs(displacement).max() < 0.3


def test_the_seed_decides_the_record():
    first, again, other = (
        artificial_motion([0.2, 0.4], [5, 5], duration=5, rate=50, seed=seed).acceleration for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.7


def test_a_target_that_no_motion_has_is_reported():
    (notice,) = artificial_motion([0.2, 0.22, 0.24], [1, 30, 1], duration=5, rate=50, seed=1).notices
    assert "misses its target" in notice


@pytest.mark.parametrize(
    ("periods", "message"), [([0, 1], "above zero"), ([1, 1], "different"), ([0.01, 1], "400 Hz"), ([1, 8], "16 s")]
)
def test_a_bad_target(periods, message):
    with pytest.raises(InputError, match=message):
        artificial_motion(periods, [1, 1], duration=10, rate=100, seed=1)
