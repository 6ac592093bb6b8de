import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from damperlab.signals.filters import Differentiator, choose_bandwidth, differentiate


@pytest.mark.parametrize("bandwidth", [None, 30, 200])
def test_a_ramp_is_exact_from_its_first_sample_to_its_last(bandwidth):
    ramp = 3 + 0.5 * np.arange(500) / 1000
    value, slope = differentiate(ramp, 1000, bandwidth)
    np.testing.assert_allclose(value, ramp, atol=1e-12)
    np.testing.assert_allclose(slope, 0.5, atol=1e-9)


def test_a_sine_well_inside_the_band_keeps_its_size_and_phase():
    t = np.arange(4000) / 2000
    value, slope = differentiate(np.sin(20 * np.pi * t), 2000, 50)
    np.testing.assert_allclose(value[100:-100], np.sin(20 * np.pi * t)[100:-100], atol=1e-4)
    np.testing.assert_allclose(slope[100:-100] / (20 * np.pi), np.cos(20 * np.pi * t)[100:-100], atol=1e-4)


@given(st.lists(st.integers(0, 60), min_size=1, max_size=12), st.sampled_from([None, 40]))
def test_blocks_do_not_change_the_result(sizes, bandwidth):
    samples = np.random.default_rng(1).normal(size=sum(sizes))
    differentiator = Differentiator(1000, bandwidth)
    pieces = [differentiator.push(block) for block in np.split(samples, np.cumsum(sizes))]
    streamed = np.hstack([*pieces, differentiator.finish()])
    assert streamed.shape == (2, samples.size)
    np.testing.assert_allclose(streamed, differentiate(samples, 1000, bandwidth), atol=1e-9)


def test_the_chosen_bandwidth_tames_noise_and_leaves_clean_data_alone():
    t = np.arange(40960) / 4096
    clean = np.sin(2 * np.pi * t)
    noisy = clean + np.random.default_rng(2).normal(0, 0.002, t.size)
    slope = differentiate(noisy, 4096, choose_bandwidth(noisy, 4096))[1]
    assert np.std(slope / (2 * np.pi) - np.cos(2 * np.pi * t)) < 0.01
    assert choose_bandwidth(clean, 4096) is None


@pytest.mark.parametrize("block", [300, 1024, 40_000])
@pytest.mark.parametrize("flaw", [None, np.nan, np.inf, 1e30, "still"])
def test_a_wide_filter_is_a_local_polynomial_fit_whatever_lies_outside_the_window(flaw, block):
    half, t = 400, np.arange(40_000) / 40_000
    samples = np.sin(4 * np.pi * t) + np.random.default_rng(3).normal(0, 0.01, t.size)
    if flaw == "still":
        samples[19_500:20_500] = 0.0
    elif flaw:
        samples[20_000] = flaw
    differentiator = Differentiator(40_000, 106)
    pieces = [differentiator.push(samples[first : first + block]) for first in range(0, t.size, block)]
    value, slope = np.hstack([*pieces, differentiator.finish()])
    offsets = np.arange(-half, half + 1)
    for k in (half, 19_999 - half, 20_001 + half, 31_967, 31_968, t.size - 1 - half):
        weights = np.cos(np.pi * offsets / (2 * half + 2))
        fit = np.polynomial.Polynomial.fit(offsets / 40_000, samples[k + offsets], 5, w=weights)
        assert (value[k], slope[k]) == pytest.approx((fit(0), fit.deriv()(0)), abs=1e-10)
    assert np.count_nonzero(~np.isfinite(slope)) == (2 * half + 1) * (flaw in (np.nan, np.inf))
    assert flaw != "still" or not slope[19_500 + half : 20_500 - half].any()
