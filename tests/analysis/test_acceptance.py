import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
from serial_rig import documented

from damperlab.analysis import find_cycles
from damperlab.analysis.acceptance.campaign_runs import load_execution
from damperlab.analysis.acceptance.judged_cycles import CountedCycles
from damperlab.analysis.acceptance.judging import judge
from damperlab.analysis.acceptance.rules import PowerLaw
from damperlab.analysis.cycles.streaming import iter_cycles
from damperlab.cli.commands.analyze import judge_outcome
from damperlab.control import load_plan, write_template
from damperlab.control.campaign.campaign_file import load_campaign
from damperlab.control.campaign.resume import resumed
from damperlab.records import RunReader
from damperlab.records.runs.run_writer import RunWriter
from damperlab.signals import InputError
from support import Operator, cli, edit_toml, fractional_maxwell_stiffness, make_campaign, simulate, sine

MEAN = {"kind": "mean", "tolerance": "10 %"}
WEAR = {"kind": "degradation", "tolerance": "10 %"}
LAW = {"kind": "design-law", "tolerance": "15 %", "model": "fractional-maxwell.toml"}
POWER = {"force": "445 N", "velocity": "63 mm/s", "exponent": 1}
SLOW = {"daq.rate": "1000 Hz"}


def campaign(folder, steps, rules, rig=None):
    return make_campaign(folder, steps, SLOW | (rig or {}), acceptance=rules, models=[])


def operated(path, *commands, resume=False):
    plan = load_plan(path, simulate=True, speed=math.inf)
    plan = resumed(plan) if resume else plan
    return judge_outcome(plan, Operator(*commands).run(plan))


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("healthy")
    simulate(campaign(folder, [sine(4, cycles=6)], [MEAN, LAW]))
    return RunReader(next((folder / "runs").iterdir()))


def altered(run, folder, change):
    """The verdict on a copy, whose rows `change(displacement, force, cycle)` edits. Cycles count from 1."""
    data, roles = run.read(), [channel.role for channel in run.channels]
    cycle = (np.arange(run.samples) / run.rate - find_cycles(run.recording())[0].start_s) * 4 + 1
    change(data[roles.index("displacement")], data[roles.index("force")], cycle)
    writer = RunWriter(folder, run.rate, run.channels, run.description)
    writer.append(data)
    writer.close({})
    return judge(load_execution(folder))


@pytest.mark.parametrize("name", ["prototype", "production"])
def test_the_examples_pass_on_the_healthy_rig(tmp_path, name):
    write_template(tmp_path)
    edit_toml(tmp_path / "rig.toml", SLOW)
    assert operated(tmp_path / f"{name}.toml").passed is True


def test_a_degraded_specimen_fails_at_the_cycle_where_it_weakens(tmp_path):
    # At 4 Hz, 1.25 cycles of lead-in and 7 counted ones take 2.0625 s.
    fault = {"simulation.degradation": {"at": "2.07 s", "loss": "25 %"}}
    path = campaign(tmp_path, [sine(4, cycles=12)], [WEAR, {"kind": "energy", "at_least": "1 J"}], fault)
    result = cli("run", path, "--simulate", "--headless", "--speed", "max", "--json")
    verdict = result.json["acceptance"]
    assert (result.code, result.json["status"], verdict["passed"]) == (1, "completed", False)
    wear, energy = verdict["checks"]
    assert (wear["passed"], energy["passed"]) == (False, True)
    assert wear["reason"].startswith("Cycle 8: peak force") and "Outside: 5 of 12 cycles" in wear["reason"]
    value, limit = (float(wear["reason"].split(words)[1].split()[0]) for words in ("peak force", "lower limit of"))
    sound = abs(fractional_maxwell_stiffness(4, 14100, 0.28, 0.62)) * 0.005
    assert (value, limit) == pytest.approx((0.75 * sound, 0.9 * sound), rel=0.05)
    assert cli("analyze", tmp_path / "runs", "--json").json["acceptance"] == verdict
    assert "Acceptance (SIMULATED): NOT PASSED" in cli("analyze", tmp_path / "runs").out


@pytest.mark.parametrize("number", [1, 4, 6])
def test_a_cycle_that_damage_made_unsteady_is_still_judged(healthy, tmp_path, number):
    def slip(displacement, force, cycle):
        displacement[(cycle > number + 0.5) & (cycle < number + 1)] *= 1.08
        force[(cycle > number) & (cycle < number + 1)] *= 0.6

    mean, law = altered(healthy, tmp_path, slip).checks
    assert not find_cycles(RunReader(tmp_path).recording())[number - 1].steady
    assert mean.passed is law.passed is False
    assert mean.reason.startswith(f"Cycle {number}:") and law.reason.startswith(f"Cycle {number}:")


def test_a_cycle_that_cannot_be_measured_is_no_pass(healthy, tmp_path):
    verdict = altered(healthy, tmp_path, lambda u, force, cycle: np.putmask(force, abs(cycle - 6.3) < 0.01, np.nan))
    assert verdict.passed is False
    assert all(check.passed is None and "Cycle 6 is not one closed loop" in check.reason for check in verdict.checks)


@pytest.mark.parametrize(("motion", "force", "words"), [(0.5, 0.5, "amplitude 2.4"), (1, -1, "sign")])
def test_too_little_motion_or_a_reversed_force_is_no_pass(healthy, tmp_path, motion, force, words):
    verdict = altered(healthy, tmp_path, lambda u, f, cycle: (np.multiply(u, motion, u), np.multiply(f, force, f)))
    assert all(check.passed is None and words in check.reason for check in verdict.checks)


def test_a_run_cut_short_or_an_empty_or_unknown_rule_is_no_pass(healthy, tmp_path):
    execution = load_execution(healthy.folder)
    assert judge(execution).passed is True
    for rules, passed in (([], None), ([{**MEAN, "steps": []}], False), ([{"kind": "later"}], False)):
        assert (
            judge(replace(execution, description=execution.description.model_copy(update={"acceptance": rules}))).passed
            is passed
        )
    data = shutil.copytree(healthy.folder, tmp_path / "cut") / "data.tdms"
    data.write_bytes(data.read_bytes()[:-1000])
    assert [check.passed for check in judge(load_execution(data.parent)).checks] == [None, None]


def test_skipped_aborted_and_missing_steps_are_no_pass(tmp_path):
    path = campaign(tmp_path, [sine(2, cycles=30, name=name) for name in "abc"], [MEAN | {"steps": ["a", 2]}])
    verdict = operated(path, (1.5, "skip"), (5, "abort"))
    assert verdict.passed is False
    found = [(check.step_title, check.passed, check.reason.split(".")[0]) for check in verdict.checks]
    statuses = {"a": "skipped", "b": "aborted", "c": "not run"}
    assert found == [(title, None, f"The step was {status}") for title, status in statuses.items()]
    assert operated(path, (0.1, "abort")).passed is False


def test_an_endurance_step_is_judged_through_its_parts_and_a_repeat_starts_afresh(tmp_path):
    path = campaign(tmp_path, [sine(8, "2 mm", cycles=40)], [WEAR])
    assert operated(path, (2, "repeat"), (6, "abort")).passed is False
    (check,) = operated(path, resume=True).checks
    assert check.passed and "40 of 40 cycles" in check.reason and "2 parts" in check.reason
    (step,) = load_execution(tmp_path).steps
    assert [run.folder.name[:3] for run in (*step.superseded, *step.runs)] == ["001", "002", "003"]
    stored = step.runs[0].folder / "run.json"
    stored.write_text("{", encoding="utf-8")
    assert judge(load_execution(tmp_path)).passed is False


def test_tapers_and_settling_cycles_are_not_judged(tmp_path):
    steps = [sine(15, "2 mm", 8, amplitude_control=True), sine(8, "2 mm", 4, taper_cycles=6.5)]
    simulate(campaign(tmp_path, [*steps, sine(4, kind="triangle")], [MEAN]))
    for step in load_execution(tmp_path).steps:
        cycles = CountedCycles(step)
        assert cycles.expected >= step.runs[0].description["step"]["cycles"] and not cycles.unclear()
        assert np.ptp(cycles.measured["amplitude"]) < 0.01 * step.runs[0].description["step"]["amplitude"]


def test_a_counting_controllers_lead_in_and_lead_out_are_not_judged(tmp_path):
    simulate(campaign(tmp_path, [sine(2, cycles=3)], [MEAN], {"actuator": documented("rmc75")}))
    (step,) = load_execution(tmp_path).steps
    run = step.runs[0]
    with_command = CountedCycles(step).measured["start_s"]
    run.channels = tuple(replace(c, role="other") if c.role == "command" else c for c in run.channels)
    assert CountedCycles(step).measured["start_s"].tolist() == with_command.tolist()
    # After 0.25 s of rest and one cycle of lead-in.
    assert with_command == pytest.approx([0.75, 1.25, 1.75], abs=0.12)


@pytest.mark.parametrize("exponent", [0.15, 0.5, 1, 2])
def test_a_power_laws_energy_is_the_integral_of_its_power(exponent):
    velocity = 0.01 * math.tau * 2 * np.cos(math.tau * np.arange(20000) / 20000)
    work = np.mean(900 * np.abs(velocity / 0.1) ** exponent * np.abs(velocity)) / 2
    law = PowerLaw(force=900, velocity=0.1, exponent=exponent)
    assert law.of_sine("energy", 0.01, 2) == pytest.approx(work, rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (MEAN | {"steps": [4]}, "no step 4"),
        (MEAN | {"steps": ["frist"]}, "first"),
        (MEAN | {"steps": []}, "matches no step"),
        (MEAN | {"steps": [3]}, "no counted cycles"),
        (MEAN | {"tolerance": 15}, "less than 1"),
        (WEAR, "needs 4 cycles"),
        (LAW | {"model": "lost.toml"}, "does not exist"),
        (LAW | {"power_law": POWER}, "either"),
        ({"kind": "design-law", "tolerance": 0.1, "power_law": POWER, "quantities": ["force_at_zero"]}, "gives only"),
        ({"kind": "limits", "quantities": ["max_force", "energy"], "at_least": "1 N"}, "different units"),
        ({"kind": "limits", "quantities": ["min_force"], "at_most": "-1 N"}, "minus sign"),
        ({"kind": "limits", "quantities": ["max_force"], "at_most": 5}, "needs a unit"),
        ({"kind": "limits", "quantities": ["equivalent_damping"], "at_most": 15}, "1500 %"),
        ({"kind": "limits", "quantities": ["pulse_peak"], "at_most": "5 g"}, "matches no step"),
        ({"kind": "limits", "quantities": ["cumulative_inelastic_deformation"], "at_least": 5}, "yield_displacement"),
        ({"kind": "limits", "quantities": ["friction_coefficient"], "at_least": 0.1}, "normal_force"),
        (MEAN | {"levels": [2]}, "no level 2"),
        ({"kind": "energy"}, "at_least"),
        ({"kind": "energy", "at_least": 5}, "needs a unit"),
    ],
)
def test_rules_that_cannot_apply_are_refused(tmp_path, rule, words):
    steps = [sine(name="first"), sine(kind="triangle"), {"kind": "wait", "duration": "1 s"}]
    with pytest.raises(InputError, match=f"acceptance 1: .*{words}"):
        load_campaign(campaign(tmp_path, steps, [rule]))


@pytest.mark.parametrize("size", [7, 333, 1 << 16])
def test_cycles_read_in_blocks_are_those_of_the_whole_run(healthy, size):
    whole = [list(vars(cycle).values()) for cycle in find_cycles(healthy.recording())]
    assert len(whole) == 6
    np.testing.assert_allclose([list(vars(c).values()) for c in iter_cycles(healthy, size=size)], whole, rtol=1e-9)


def test_info_and_analyze_do_not_load_a_run(healthy, monkeypatch):
    force, read, sizes = healthy.recording()["force"], RunReader.read, []
    monkeypatch.setattr("damperlab.analysis.cycles.streaming.BLOCK", 200)
    monkeypatch.setattr(RunReader, "blocks", lambda self, size=0, blocks=RunReader.blocks: blocks(self, 200))
    monkeypatch.setattr(RunReader, "read", lambda *given: (data := read(*given), sizes.append(data.shape[1]))[0])
    shown = next(c for c in cli("info", healthy.folder, "--json").json["channels"] if c["role"] == "force")
    assert (shown["min"], shown["max"]) == (force.min(), force.max())
    assert len(cli("analyze", healthy.folder, "--json").json["cycles"]) == 6
    assert max(sizes) == 200
