import sys
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.signal import lfilter

from damperlab.analysis import load_model, predict
from damperlab.analysis.fitting import fit
from damperlab.models import Model
from damperlab.records import HarmonicTable, ImportOptions, read_harmonic_table, read_recording
from damperlab.signals import InputError, Recording
from support import MR_MAP, cli, fractional_maxwell_stiffness

T = np.arange(3000) / 500


def kelvin(lag=0.0, offset=0.0, noise=0.0, sign=1):
    """k = 2e5, c = 9e3, in closed form."""

    def motion(t):
        return 0.004 * np.sin(5 * t) + 0.001 * np.sin(31 * t), 0.02 * np.cos(5 * t) + 0.031 * np.cos(31 * t)

    u, v = motion(T - lag)
    return Recording.from_arrays(500, displacement=motion(T)[0], force=sign * (2e5 * u + 9e3 * v) + offset + noise)


@pytest.mark.parametrize(
    ("direction", "error", "ordinary", "parameters"),
    [
        ("vertical", 0.1448, 0.398, {"c0": 14067, "lam": 0.2789, "r": 0.6161, "q": 1}),
        ("horizontal", 0.1562, 0.331, {"c0": 7386, "lam": 0.2919, "r": 0.6239, "q": 1}),
    ],
)
def test_the_published_stiffness_tables(shared, direction, error, ordinary, parameters):
    path = shared / "tables" / f"viscous-damper-{direction}.csv"
    result = cli("fit", path, "--model", "fractional-maxwell", "--json").json
    assert result["kind"] == "fractional-maxwell"
    assert result["parameters"] == pytest.approx(parameters, rel=5e-4)
    assert result["nrmse"] == pytest.approx(error, abs=5e-5)
    assert fit(read_harmonic_table(path), "maxwell").nrmse == pytest.approx(ordinary, abs=5e-4)


@pytest.mark.parametrize(
    ("direction", "paper", "error"),
    [("vertical", (15000, 0.3, 0.6), 0.1589), ("horizontal", (6000, 0.15, 0.7), 0.1861)],
)
def test_the_error_of_the_papers_own_parameters(shared, direction, paper, error):
    table = read_harmonic_table(shared / "tables" / f"viscous-damper-{direction}.csv")
    held = dict(zip(("c0", "lam", "r"), paper, strict=True))
    assert fit(table, "fractional-maxwell", fixed=held).nrmse == pytest.approx(error, abs=5e-5)


@pytest.mark.parametrize(
    ("kind", "xi", "squares"),
    [("fractional-kelvin", 0.05782, 7.541), ("kelvin", 0.05838, 11.524), ("hysteretic", 0.05852, 10.541)],
)
def test_the_bridge_decks_amplification(shared, kind, xi, squares):
    path = shared / "tables" / "bridge-deck-amplification.csv"
    result = cli("fit", path, "--model", kind, "--natural-frequency", 0.7, "--mass", "45 t", "--json").json
    assert (result["xi"], result["sum_of_squares"]) == pytest.approx((xi, squares), rel=2e-4)
    assert result["parameters"]["k"] == pytest.approx(45e3 * (1.4 * np.pi) ** 2)
    assert result["parameters"].get("q", 0.7003) == pytest.approx(0.7003, abs=1e-4)


def test_a_table_of_amplitude_force_and_energy_gives_a_power_law(tmp_path):
    frequency, amplitude = np.array([0.5, 1, 2, 0.5, 1, 2]), np.repeat([0.01, 0.04], 3)
    force = 3e5 * (2 * np.pi * frequency * amplitude) ** 0.5
    energy = 3.496077 * force * amplitude  # 4 times the integral of cos^1.5 over a quarter turn.
    path = tmp_path / "table.csv"
    rows = np.column_stack((frequency, amplitude * 1e3, force / 1e3, energy))
    np.savetxt(path, rows, delimiter=";", header="Freq [Hz];Amplitude [mm];Force [kN];Energy [J]", comments="")
    result = cli("fit", path, "--model", "fluid-viscous", "--json").json
    assert result["parameters"] == pytest.approx({"c": 3e5, "alpha": 0.5}, rel=2e-3)


def test_auto_ranks_a_table():
    frequency = np.geomspace(0.02, 40, 16)
    table = HarmonicTable(frequency, fractional_maxwell_stiffness(frequency, 15000, 0.3, 0.6))
    assert fit(table).model.parameters == pytest.approx({"c0": 15000, "lam": 0.3, "r": 0.6, "q": 1}, rel=1e-4)


def test_intervals_cover_the_truth_when_the_noise_is_strongly_correlated():
    random, covered, widths = np.random.default_rng(3), [], []
    for _ in range(40):
        noise = lfilter([1], [1, -0.95], 10 * random.normal(size=T.size))
        low, high = fit(kelvin(noise=noise), "kelvin").intervals["k"]
        covered.append(low < 2e5 < high)
        widths.append(high - low)
    assert np.mean(covered) >= 0.9
    # The noise's long-run deviation is 10 / (1 - 0.95). Taken as white, the interval would be a sixth as wide.
    assert np.median(widths) == pytest.approx(2 * 1.96 * 200 / np.linalg.norm(kelvin()["displacement"]), rel=0.3)


def test_what_one_frequency_cannot_tell_is_named():
    table = HarmonicTable(np.full(5, 2.0), np.full(5, fractional_maxwell_stiffness(2.0, 15000, 0.3, 0.6)))
    assert "do not determine" in fit(table, "fractional-maxwell").warnings[0]
    assert fit(kelvin(), "kelvin").warnings == ()


def test_offsets_and_a_lag_are_estimated():
    result = fit([kelvin(0.0013, 150), kelvin(0.0013, -40)], "kelvin", offset=True, lag=True)
    assert result.lag == pytest.approx(0.0013, rel=0.02)
    assert [file.offset for file in result.files] == pytest.approx([150, -40], abs=0.5)
    assert result.model.parameters == pytest.approx({"k": 2e5, "c": 9e3}, rel=5e-3)


def test_parameters_can_be_fixed_bounded_and_freed():
    assert fit(kelvin(), "kelvin", fixed={"k": "150 N/mm"}).model.parameters["k"] == pytest.approx(1.5e5)
    bounded = fit(kelvin(), "kelvin", bounds={"c": (None, "5 N*s/mm")})
    assert bounded.model.parameters["c"] == pytest.approx(5e3)
    assert "c lies at its bound" in bounded.warnings[0]
    frequency = np.geomspace(0.01, 100, 12)
    table = HarmonicTable(frequency, fractional_maxwell_stiffness(frequency, 15000, 0.3, 0.5, 0.8))
    found = fit(table, "fractional-maxwell", free=["q"], bounds={"c0": (1e3, 1e5)}).model.parameters
    assert found == pytest.approx({"c0": 15000, "lam": 0.3, "r": 0.5, "q": 0.8}, rel=1e-4)


def test_a_model_supplies_what_is_held():
    start = Model("sum", rubber=Model("spring", k=1), oil=Model("fluid-viscous", c=1, alpha=0.5))
    found = fit(kelvin(), start).model.parameters
    assert found == pytest.approx({"rubber.k": 2e5, "oil.c": 9e3, "oil.alpha": 1}, rel=2e-3)


def test_samples_that_are_not_numbers_are_left_out_and_a_reversed_sign_is_pointed_out():
    recording = kelvin()
    recording.data[:, 1000:1003] = np.nan
    assert fit(recording, "kelvin").model.parameters == pytest.approx({"k": 2e5, "c": 9e3}, rel=2e-3)
    assert any("sign reversed" in warning for warning in fit(kelvin(sign=-1), "kelvin").warnings)


def test_a_fit_is_the_same_on_one_thread(monkeypatch):
    noisy = kelvin(noise=np.random.default_rng(1).normal(0, 20, T.size))
    short = Recording(500, noisy.channels, noisy.data[:, :700])
    threaded = fit(short, target="sap2000")
    monkeypatch.setattr(sys.modules[fit.__module__], "two_threads", nullcontext)
    alone = fit(short, target="sap2000")
    assert len(alone.ranking) > 3
    assert (threaded.ranking, threaded.intervals) == (alone.ranking, alone.intervals)


def test_progress_runs_forward_and_can_cancel():
    shares = []
    fit(kelvin(), "kelvin", progress=lambda share, what: shares.append(share))
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        fit(kelvin(), "auto", progress=lambda share, what: 1 / 0)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("kelvn", {}, "Did you mean 'kelvin'"),
        ("kelvin", {"fixed": {"kk": 1}}, "no parameter 'kk'"),
        ("auto", {"fixed": {"kk": 1}}, "takes 'kk'"),
        ("kelvin", {"fixed": {"k": "1 s"}}, "not a unit of stiffness"),
        ("kelvin", {"bounds": {"k": (5, 2)}}, "lower bound"),
        ("kelvin+spring", {"fixed": {"k": 1}}, "kelvin.k or spring.k"),
        ("viscoelastic", {}, "--fix area=VALUE"),
        ("coulomb", {"free": ["mu"]}, "needs a normal force"),
        ("hysteretic", {}, "not causal"),
        ("kelvin", {"mass": 1}, "table of amplification"),
    ],
)
def test_bad_requests_are_refused(model, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(kelvin(), model, **options)


def test_a_dead_channel_is_refused():
    with pytest.raises(InputError, match="force .* never changes"):
        fit(kelvin(sign=0), "kelvin")


def left_out_errors(tmp_path, fitted_on, left_out, mapping):
    out = tmp_path / "model.toml"
    assert cli("fit", *fitted_on, *mapping, "--model", "auto", "--out", out).code == 0
    assert (tmp_path / "model.png").read_bytes().startswith(b"\x89PNG")
    recordings = (read_recording(path, ImportOptions(tuple(mapping[1::2]))) for path in left_out)
    return np.array([predict(recording, load_model(out)).nrmse for recording in recordings])


def test_auto_on_the_measured_mr_damper(tmp_path, shared):
    names = ("25mm0x25Hz", "5mm3Hz", "25mm0x5Hz", "10mm1Hz", "2mm5Hz")
    paths = [shared / "data" / "measured" / "mr_utfsm" / f"{name}0x5A.txt" for name in names]
    assert (left_out_errors(tmp_path, paths[:2], paths[2:], MR_MAP) <= 0.085).all()


def test_auto_on_the_measured_friction_damper(tmp_path, shared):
    sines = [f"{f}Hz36lbtension{a}amplitude" for f, a in ((0.5, 0.5), (1, 1), (1, 1.5), (1, 0.5), (2, 0.5))]
    paths = [shared / "data" / "measured" / "friction_brfd" / f"{name}.json" for name in (*sines, "ImperialValleyDBE")]
    mapping = ["--map", "time=1:s", "--map", "displacement=2:in", "--map", "force=3:kip"]
    assert (left_out_errors(tmp_path, paths[:3], paths[3:], mapping) <= [0.19, 0.43, 0.40]).all()
