"""Cyclic steps, histories and untapered cycles, judged by the turning points of the recorded command."""

import json
import math

import numpy as np
import pytest
from ni_support import CARD
from serial_rig import documented_campaign

from damperlab.analysis import judge_runs, run_findings
from damperlab.control import load_plan, resumed, run_plan, write_template
from damperlab.records import read_recording
from damperlab.signals import InputError
from support import Operator, cli, edit_toml, emulated, make_campaign, simulate, sine

SLOW_DAQ = {"daq.rate": "1024 Hz"}
SPRING = SLOW_DAQ | {"simulation.specimen": {"kind": "spring", "parameters": {"k": "100 N/mm"}}}


def cyclic(**keys):
    step = {"kind": "cyclic", "amplitudes": ["2 mm", "5 mm"], "cycles": [3, 2], "speed": "20 mm/s"} | keys
    return {key: value for key, value in step.items() if value is not None}


def turns(command):
    """In mm."""
    moving = command[np.r_[True, np.abs(np.diff(command)) > 1e-13]]
    signs = np.sign(np.diff(moving))
    return (1e3 * moving[1:-1][signs[1:] != signs[:-1]]).tolist()


def run_one(folder, step, rig=SLOW_DAQ, **keys):
    outcome = simulate(make_campaign(folder, [step], rig, **{"models": []} | keys))
    assert outcome.status == "completed", outcome
    return read_recording(outcome.runs[0].path)


def plan_of(campaign):
    return load_plan(campaign, simulate=True, speed=math.inf)


def write_history(path, rate, millimetres):
    rows = np.column_stack((np.arange(len(millimetres)) / rate, millimetres))
    np.savetxt(path, rows, delimiter=",", header="time (s),displacement (mm)", comments="", fmt="%.9g")


def test_the_brace_example_turns_at_its_amplitudes_and_has_the_closed_forms_inelastic_deformation(tmp_path):
    write_template(tmp_path)
    run = read_recording(simulate(tmp_path / "aisc-341.toml").runs[0].path)
    amplitudes = [6, 15, 30, 45, 60, 45]
    assert turns(run["command"]) == pytest.approx([s * a for a in amplitudes for s in (1, -1, 1, -1)], rel=1e-4)
    findings = run_findings(run)
    closed_form = sum(2 * 4 * (amplitude / 6 - 1) for amplitude in amplitudes)
    assert closed_form == 220
    assert findings["cumulative_inelastic_deformation"] == pytest.approx(closed_form, rel=0.01)
    assert (findings["levels"], findings["cycles"], findings["ended_by_force_drop"]) == (6, 12, False)
    assert findings["level_5_min_displacement"] == pytest.approx(-0.06, rel=0.005)
    levels = [mark for mark in run.metadata["marks"] if mark["kind"] == "level"]
    assert [mark["amplitude"] * 1e3 for mark in levels] == pytest.approx(amplitudes)


@pytest.mark.parametrize("name", ["fema-461", "asce-7", "en-15129"])
def test_the_other_examples_pass_the_check(tmp_path, name):
    write_template(tmp_path)
    assert "Every step is within the limits" in cli("check", tmp_path / f"{name}.toml").out


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [2, -2] * 3 + [5, -5] * 2),
        ({"amplitudes": None, "reference": "2 mm", "multiples": [2, 1], "cycles": 1}, [4, -4, 2, -2]),
        (
            {"shape": "sine", "speed": None, "frequency": ["4 Hz", "2 Hz"], "first": "negative"},
            [-2, 2] * 3 + [-5, 5] * 2,
        ),
        ({"cycles": 1, "offset": "1 mm", "dwell": "0.2 s"}, [3, -1, 6, -4]),
        ({"cycles": 1, "offset": "-2 mm"}, [-4, 3, -7]),
    ],
)
def test_a_cyclic_step_turns_only_at_its_peaks(tmp_path, keys, expected):
    run = run_one(tmp_path, cyclic(**keys))
    assert turns(run["command"]) == pytest.approx(expected, rel=1e-3)
    assert run["command"][[0, -1]] == pytest.approx(0, abs=1e-12)
    assert run_findings(run)["cycles"] == math.ceil(len(expected) / 2)


@pytest.mark.parametrize("pace", [{"speed": "40 mm/s"}, {"speed": None, "frequency": "1.6 Hz"}])
def test_turns_widen_to_keep_the_acceleration_limit(tmp_path, pace):
    command = run_one(tmp_path, cyclic(**pace), SLOW_DAQ | {"actuator.max_acceleration": "0.6 m/s^2"})["command"]
    assert turns(command) == pytest.approx([2, -2] * 3 + [5, -5] * 2, rel=1e-3)
    assert 0.59 < np.abs(np.diff(command, 2)).max() * 1024**2 <= 0.6
    if pace["speed"]:
        assert np.abs(np.diff(command)).max() * 1024 == pytest.approx(0.04)
    else:
        peaks = np.flatnonzero(np.diff((command > 4e-3).astype(int)) == -1)
        assert np.diff(peaks) / 1024 == pytest.approx([1 / 1.6], rel=0.005)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (cyclic(cycles=[1, 2, 3]), "one for each of the 2 levels"),
        (cyclic(frequency="1 Hz"), "either speed or frequency"),
        (cyclic(reference="1 mm"), "either amplitudes, or reference and multiples"),
        (cyclic(cycles=10**9), "at most 1000000"),
        (cyclic(speed="1e-9 mm/s"), "may last a year"),
        (cyclic(speed="0.8 m/s"), "cannot turn sharply enough"),
        (cyclic(amplitudes=["30 mm"], cycles=1), "stroke"),
        ({"kind": "history", "targets": ["1 mm"]}, "speed: targets need one"),
        ({"kind": "history", "displacement": [1, 2], "rate": "1 Hz"}, "NumPy array in m"),
        ({"kind": "history", "targets": ["0 mm"], "speed": "1 mm/s"}, "holds no motion"),
        ({"kind": "history", "file": "none.csv", "dwell": "1 s"}, "dwell: this needs a speed"),
        (sine(taper_cycles=0.2), "0 for no taper"),
    ],
)
def test_a_wrong_step_is_refused_with_its_cause(tmp_path, step, words):
    with pytest.raises(InputError, match=words):
        plan_of(make_campaign(tmp_path, [step]))


@pytest.mark.parametrize("step", [cyclic(), sine(offset="1 mm"), sine(taper_cycles=0)])
def test_a_controller_that_counts_sines_refuses_them(tmp_path, step):
    with pytest.raises(InputError, match=r"only counted sines|makes its own sines"):
        plan_of(documented_campaign(tmp_path, "rmc75", [step]))


def test_a_drop_of_force_ends_the_step_as_a_result(tmp_path):
    rig = SPRING | {"simulation.degradation": {"at": "2.2 s", "loss": "30 %", "over": "0 s"}}
    run = run_one(tmp_path, cyclic(amplitudes=["5 mm"], cycles=10, force_drop="20 %"), rig)
    findings = run_findings(run)
    assert findings["ended_by_force_drop"] and findings["cycles"] == 2.5
    assert findings["force_drop"] == pytest.approx(0.3, abs=0.02)
    assert "force-drop" in [mark["kind"] for mark in run.metadata["marks"]]
    assert run["command"][-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("rig", [SLOW_DAQ, SPRING | {"simulation.channels.load_cell.noise": "30 N"}])
def test_noise_and_smaller_or_slower_levels_are_no_drop_of_force(tmp_path, rig):
    amplitudes, speeds = ["0.1 mm", "6 mm", "4 mm", "1 mm", "1 mm"], [f"{v} mm/s" for v in (2, 40, 40, 20, 5)]
    run = run_one(tmp_path, cyclic(amplitudes=amplitudes, cycles=3, speed=speeds, force_drop="20 %"), rig)
    assert run_findings(run)["cycles"] == 15


def test_inelastic_deformation_counts_from_where_the_step_begins(tmp_path):
    preload = {"kind": "segments", "segments": [{"to": "3 mm", "rate": "20 mm/s"}]}
    steps = [preload, cyclic(amplitudes=["2 mm"], cycles=2, yield_displacement="1 mm")]
    run = read_recording(simulate(make_campaign(tmp_path, steps, SLOW_DAQ, models=[])).runs[1].path)
    assert turns(run["command"]) == pytest.approx([5, 1, 5, 1], rel=1e-3)
    assert run_findings(run)["cumulative_inelastic_deformation"] == pytest.approx(2 * 4 * (2 - 1), rel=0.05)


def peaks_of(folder):
    """The turns of all runs that are at an amplitude, and so not those of a stop."""
    found = [turn for run in sorted(folder.glob("runs/0*")) for turn in turns(read_recording(run)["command"])]
    return [round(turn) for turn in found if min(abs(abs(turn) - size) for size in (2, 5)) < 0.021]


@pytest.mark.parametrize("at", [0.6, 1.05, 1.27, 2.33, 2.9, 3.97])
def test_a_hold_neither_loses_nor_repeats_a_peak(tmp_path, at):
    campaign = make_campaign(tmp_path, [cyclic(yield_displacement="1 mm")], SLOW_DAQ, models=[])
    outcome = Operator((at, "hold"), (at + 1.6, "resume")).run(plan_of(campaign))
    assert [run.status for run in outcome.runs] == ["stopped", "completed"]
    assert peaks_of(tmp_path) == [2, -2] * 3 + [5, -5] * 2
    findings = run_findings(read_recording(outcome.runs[-1].path))
    assert findings["cumulative_inelastic_deformation"] == pytest.approx(3 * 4 + 2 * 16, rel=0.03)


@pytest.mark.parametrize("crashed", [False, True])
def test_a_resume_goes_on_with_the_next_peak(tmp_path, crashed):
    campaign = make_campaign(tmp_path, [cyclic()], SLOW_DAQ, models=[])
    for plan in (lambda: plan_of(campaign), lambda: resumed(plan_of(campaign))):
        described = Operator((1.7, "stop")).run(plan()).runs[0].path / "run.json"
        if crashed:
            stored = json.loads(described.read_text(encoding="utf-8")) | {"status": "interrupted", "marks": []}
            described.write_text(json.dumps(stored), encoding="utf-8")
    outcome = run_plan(resumed(plan_of(campaign)))
    assert peaks_of(tmp_path) == [2, -2] * 3 + [5, -5] * 2
    assert run_findings(read_recording(outcome.runs[0].path))["cycles"] == 5


@pytest.mark.parametrize("kind", ["sine", "triangle"])
def test_two_cycles_without_a_taper_have_four_peaks(tmp_path, kind):
    run = run_one(tmp_path, sine(cycles=2, taper_cycles=0, offset="1 mm") | {"kind": kind})
    assert turns(run["command"]) == pytest.approx([6, -4, 6, -4], rel=1e-3)


@pytest.mark.parametrize("key", ["speed", "peak_velocity"])
def test_a_triangle_takes_a_speed(tmp_path, key):
    run = run_one(tmp_path, {"kind": "triangle", "amplitude": "2 mm", key: "20 mm/s", "cycles": 3})
    assert np.median(np.abs(np.diff(run["command"][900:1800]))) * 1024 == pytest.approx(0.02)


@pytest.mark.parametrize("keys", [{"offset": "-8 mm"}, {"taper_cycles": 0}, {"taper_cycles": 0, "kind": "triangle"}])
def test_rules_judge_the_counted_cycles(tmp_path, keys):
    rule = {"kind": "mean", "tolerance": "15 %", "quantities": ["peak_force", "energy"]}
    run_one(tmp_path, sine(cycles=5) | keys, acceptance=[rule])
    verdict = judge_runs(tmp_path)
    assert verdict.passed, verdict


def test_targets_are_turned_at_exactly(tmp_path):
    (tmp_path / "list.csv").write_text("displacement (mm)\n0\n1\n3\n3\n-2\n-1.99\n-2.5\n1\n", encoding="utf-8")
    step = {"kind": "history", "file": "list.csv", "speed": "20 mm/s", "scale": 2, "min_reversal": "0.1 mm"}
    assert turns(run_one(tmp_path, step | {"repeats": 2})["command"]) == pytest.approx([6, -5, 6, -5, 2], rel=1e-3)


def best_nrmse(run, wanted, rate):
    """Of the command against the file, at the delay that fits best."""
    from scipy.signal import correlate

    times, command = np.arange(wanted.size) / rate, run["command"]
    dense = np.interp(np.arange(0, times[-1], run.dt), times, wanted)
    start = correlate(np.diff(command), np.diff(dense), "valid").argmax() * run.dt
    delays = start + np.linspace(-4, 4, 17) * run.dt
    return min(np.sqrt(np.mean((np.interp(times + d, run.time, command) - wanted) ** 2)) for d in delays) / wanted.std()


def test_a_noisy_history_that_starts_and_ends_in_motion_is_played_from_rest_to_rest(tmp_path):
    t = np.arange(3000) / 1000
    clean = 2 + 4 * np.sin(2 * np.pi * 1.1 * t + 0.5)
    write_history(tmp_path / "drift.csv", 1000, clean + np.random.default_rng(1).normal(0, 0.05, t.size))
    run = run_one(
        tmp_path, {"kind": "history", "file": "drift.csv"}, SLOW_DAQ | {"actuator.max_acceleration": "1 m/s^2"}
    )
    assert np.abs(np.diff(run["command"], 2)).max() * 1024**2 <= 1
    assert run["command"][[0, -1]] == pytest.approx(0, abs=1e-12)
    assert best_nrmse(run, clean / 1e3, 1000) < 0.01
    figures = cli("check", tmp_path, "--json").json["steps"][0]["figures"]
    assert 10 < figures["smoothing_hz"] < 100
    assert figures["smoothing_nrmse"] == pytest.approx(0.05 / clean.std(), rel=0.1)
    assert -0.04 < figures["smoothing_peak_change"] < 0
    assert "It is smoothed at" in (said := cli("check", tmp_path).err) and "is noise" not in said


@pytest.mark.parametrize("noise", [0, 0.04])
def test_the_check_tells_of_noise_that_a_fast_rig_would_play(tmp_path, noise):
    clean = 4 * np.sin(np.arange(600) / 100)
    write_history(tmp_path / "a.csv", 200, clean + np.random.default_rng(1).normal(0, noise, clean.size))
    assert ("is noise" in cli("check", make_campaign(tmp_path, [{"kind": "history", "file": "a.csv"}])).err) == bool(
        noise
    )


def test_smoothing_does_not_shrink_a_history_that_is_too_fast(tmp_path):
    write_history(tmp_path / "a.csv", 500, 5 * np.sin(2 * np.pi * 5 * np.arange(1001) / 500))
    with pytest.raises(InputError, match="max_speed"):
        plan_of(make_campaign(tmp_path, [{"kind": "history", "file": "a.csv"}], {"actuator.max_speed": "0.14 m/s"}))


def test_a_coarse_history_does_not_overshoot_and_takes_its_scales(tmp_path):
    write_history(tmp_path / "a.csv", 1, [0, 1, 1, -2, 0])
    run = run_one(tmp_path, {"kind": "history", "file": "a.csv", "peak": "4 mm", "time_scale": 0.25, "repeats": 2})
    large = [turn for turn in turns(run["command"]) if abs(turn) > 0.5]
    assert large == pytest.approx([2, -4, 2, -4], rel=1e-3)


def test_a_history_runs_on_a_shake_table(tmp_path):
    wanted = 2 * np.sin(np.pi * np.arange(201) / 200) ** 2 * np.sin(2 * np.pi * np.arange(201) / 100)
    write_history(tmp_path / "a.csv", 100, wanted)
    outcome = simulate(
        make_campaign(tmp_path, [{"kind": "history", "file": "a.csv"}, cyclic(shape="sine")], kind="shake-table")
    )
    assert outcome.status == "completed"
    assert best_nrmse(read_recording(outcome.runs[0].path), wanted / 1e3, 100) < 0.01


def test_a_changed_file_is_noticed_on_resume(tmp_path):
    write_history(tmp_path / "a.csv", 2, [0, 1, -1, 1, 0])
    campaign = make_campaign(tmp_path, [{"kind": "history", "file": "a.csv"}], SLOW_DAQ)
    Operator((1.5, "stop")).run(plan_of(campaign))
    assert resumed(plan_of(campaign)).execution
    write_history(tmp_path / "a.csv", 2, [0, 1, -2, 1, 0])
    with pytest.raises(InputError, match="this has changed: step 1"):
        resumed(plan_of(campaign))


@pytest.mark.parametrize("way", ["simulated", "ni", "galil"])
def test_a_measured_earthquake_is_played_within_one_per_cent(tmp_path, shared, way):
    file = shared / "data/measured/friction_brfd/ImperialValleyDBE.json"
    step = {"kind": "history", "file": str(file), "map": ["time=1:s", "displacement=2:in"]}
    if way == "galil":
        campaign = documented_campaign(tmp_path, "galil", [step])
    else:
        campaign = make_campaign(tmp_path, [step], CARD)
    edit_toml(campaign, {"models": []})
    if way == "simulated":
        outcome = simulate(campaign)
    else:
        with emulated(campaign) as (_, plan):
            outcome = run_plan(plan, arm=True)
    assert outcome.status == "completed", outcome
    wanted = np.array(json.loads(file.read_text(encoding="utf-8"))["data"])[:, 1] * 0.0254
    nrmse = best_nrmse(read_recording(outcome.runs[0].path), wanted, 1024)
    print(way, nrmse, read_recording(outcome.runs[0].path).metadata["details"])
    assert nrmse < 0.01


def test_a_campaign_from_python_is_checked_stored_and_resumed_like_a_file(tmp_path, monkeypatch):
    make_campaign(tmp_path, [sine()], SLOW_DAQ)
    monkeypatch.chdir(tmp_path)
    samples = 2e-3 * np.sin(np.linspace(0, 2 * np.pi, 201))

    def campaign(values):
        steps = [cyclic(cycles=np.int64(1)), {"kind": "history", "displacement": values, "rate": "100 Hz"}]
        return {"name": "Mine", "rig": tmp_path / "rig.toml", "steps": steps}

    assert Operator((2.8, "stop")).run(plan_of(campaign(samples))).runs[-1].status == "stopped"
    with pytest.raises(InputError, match="this has changed: step 2"):
        resumed(plan_of(campaign(2 * samples)))
    with pytest.raises(InputError, match="stroke"):
        plan_of(campaign(20 * samples))
    (run,) = run_plan(resumed(plan_of(campaign(samples)))).runs
    assert best_nrmse(read_recording(run.path), samples, 100) < 0.002


def test_overrides_set_dotted_keys(tmp_path):
    campaign = make_campaign(tmp_path, [sine(), cyclic()])
    changes = {"steps.2.amplitudes.1": "3 mm", "steps.1.cycles": None, "specimen.serial_number": "7"}
    plan = load_plan(campaign, simulate=True, overrides=changes)
    assert (plan.steps[0].cycles, plan.steps[1].amplitudes) == (5, (0.003, 0.005))
    assert plan.settings["specimen"]["serial_number"] == "7"
    for key, words in (("steps.0.cycles", "from 1 to 2"), ("steps.1.cylces", "unknown key"), ("name.x", "is a value")):
        with pytest.raises(InputError, match=words):
            load_plan(campaign, simulate=True, overrides={key: 1})


def test_the_summary_of_a_protocol_has_no_empty_columns(tmp_path):
    step = {"kind": "cyclic", "amplitudes": ["2 mm", "4 mm"], "cycles": 1, "speed": "40 mm/s"}
    printed = cli("run", make_campaign(tmp_path, [step], SLOW_DAQ), "--simulate", "--headless", "--speed", "max").out
    (heading,) = (line.split() for line in printed.splitlines() if line.startswith("Run "))
    assert heading == ["Run", "Status", "fractional-maxwell", "maxwell"]
