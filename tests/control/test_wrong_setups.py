"""Wrong set-ups are caught by default, and sound ones are left alone."""

import re

import numpy as np
import pytest
from _setups.table import healthy_set_up, wrong_set_ups
from cycle_rigs import campaign_for, quick_lines  # noqa: F401
from wrong_setups import run

from damperlab.control import Status, load_plan, resumed, run_plan
from damperlab.control.engine.link import Command
from damperlab.control.rig.guards import Safety
from damperlab.control.rig.motion_guard import MotionGuard
from damperlab.records import read_recording
from damperlab.sim.devices import SimulatedAcquisition
from support import Operator, emulated, make_campaign, sine

WRONG = wrong_set_ups()
CAUSES = {
    "stuck actuator": "no-motion",
    "unplugged": "no-motion",
    "reversed": "sensor-reversed",
    "25.4 times too low": "reads-low",
}


def plan_for(folder, steps, rig=None, speed=np.inf, **keys):
    return load_plan(make_campaign(folder, steps, rig, **keys), simulate=True, speed=speed)


def test_the_table_has_at_least_60_set_ups_on_every_rig_that_moves():
    assert len(WRONG) >= 60
    assert {each.kind for each in WRONG} == {"actuator", "shake-table", "friction", "hybrid"}


@pytest.mark.parametrize("set_up", WRONG[::3], ids=lambda each: each.name)
def test_a_wrong_set_up_is_aborted_with_its_cause(set_up):
    trial = run(set_up)
    assert (trial.outcome.status, trial.excesses) == ("aborted", [])
    if set_up.fault in CAUSES and (not set_up.channel or "displacement" in set_up.channel):
        assert trial.code.replace("sensors-opposed", "sensor-reversed") == f"motion: {CAUSES[set_up.fault]}"


@pytest.mark.parametrize("seed", [*range(10), 55])
def test_a_healthy_campaign_is_not_aborted(seed):
    assert run(healthy_set_up(seed)).outcome.cause == ""


@pytest.mark.parametrize("bandwidth", [1.0, 3.0, 30.0])
@pytest.mark.parametrize("frequency", [0.1, 0.7, 3.0, 12.0, 40.0])
def test_first_order_roll_off_is_never_taken_for_a_wrong_sensor(bandwidth, frequency):
    """The response to a sine from rest, in closed form."""
    t, ratio = np.arange(1024 * (3 + round(1 / frequency))) / 1024, frequency / bandwidth
    angle = 2 * np.pi * frequency * t
    response = (np.sin(angle) - ratio * np.cos(angle) + ratio * np.exp(-2 * np.pi * bandwidth * t)) / (1 + ratio**2)

    def found(gain):
        guard = MotionGuard("ram", 0, None, Safety(), False, 1024.0)
        blocks = np.array_split(0.005 * np.array([gain * response, np.sin(angle)]), t.size // 20, axis=1)
        return [breach.message for block in blocks for breach in guard.breaches(block)]

    assert found(1.0) == []
    assert found(0.0)[0].code == "no-motion"
    if frequency < bandwidth / 4:
        assert found(1 / 25.4)[0].values["ratio"] == pytest.approx(1 / 25.4, rel=0.15)


@pytest.mark.parametrize(
    ("gain", "code"), [(1.0, None), (0.0, "no-motion"), (-1.0, "sensor-reversed"), (3, "reads-high")]
)
def test_the_motion_guard_judges_a_fast_acquisition_as_it_does_a_slow_one(gain, code):
    for rate in (1000, 102_400):
        guard, command = MotionGuard("ram", 0, None, Safety(), False, rate), np.sin(np.arange(3 * rate) * 6.3 / rate)
        blocks = np.array_split(0.005 * np.array([gain * command, command]), 150, axis=1)
        assert next((breach.message.code for block in blocks for breach in guard.breaches(block)), None) == code


def test_a_sensor_that_rightly_sees_part_of_the_motion_can_say_so_and_the_message_tells_how(tmp_path):
    third = {"simulation.channels.displacement.gain_error": -0.7, "actuator.after_abort": "return"}
    operator = Operator()
    outcome = operator.run(plan_for(tmp_path / "a", [sine(2, cycles=6)], third))
    told = re.search(r"position_ratio = ([\d.]+) under \[safety]", outcome.cause)
    assert float(told[1]) == pytest.approx(0.3, abs=0.015)
    assert abs(read_recording(outcome.runs[0].path)["command"][-1]) > 1e-4  # It does not go back blind.
    for name, key in (("b", {"safety.position_ratio": 0.3}), ("c", {"safety.motion": "warn"})):
        assert run_plan(plan_for(tmp_path / name, [sine(2, cycles=6)], third | key)).status == "completed"


@pytest.mark.parametrize(("gain", "code"), [(1, None), (0, "no-motion"), (-1, "sensor-reversed"), (0.04, "reads-low")])
@pytest.mark.parametrize("driver", ["rmc75", "command-table"])
def test_a_counted_sine_is_compared_too(tmp_path, driver, gain, code):
    rig = {"simulation.channels.displacement.gain_error": gain - 1, "daq.rate": "512 Hz"}
    with emulated(campaign_for(tmp_path, driver, [sine(2, cycles=1)], rig, timeout="5 s")) as (_, plan):
        (operator := Operator()).run(plan)
    assert [event.code for event in operator.events("motion")] == [code] * bool(code)


def test_the_measured_force_is_held_to_max_force(tmp_path):
    rig = {"actuator.max_force": "1 kN", "simulation.specimen.parameters.c0": 40000}
    (operator := Operator()).run(plan_for(tmp_path, [sine(2, "10 mm")], rig))
    event = operator.events("limit")[0]
    assert (event.values["channel"], abs(event.values["limit"])) == ("load_cell", 1000)


def test_a_locked_in_load_is_not_zeroed_unless_the_rig_file_says_so(tmp_path):
    loaded = {"simulation.channels.load_cell.offset": "490 N"}
    operator = Operator()
    operator.commands[:] = [Command("tare")]
    operator._script = [(1, Command("start"))]
    outcome = operator.run(plan_for(tmp_path / "a", [sine()], loaded, speed=1e6))
    assert (outcome.status, outcome.runs, operator.events("refused")[0].code) == ("aborted", (), "tare-too-large")
    assert operator.events("tare")[0].values["reading"] == pytest.approx(490, abs=1)
    for name, key, value, reading in (("b", "max_tare", "600 N", 0), ("c", "tare", False, 490)):
        (done,) = run_plan(plan_for(tmp_path / name, [sine()], loaded | {f"channels.load_cell.{key}": value})).runs
        assert read_recording(done.path)["load_cell"][:500].mean() == pytest.approx(reading, abs=1)


@pytest.mark.parametrize(("time_constant", "status"), [(0.5, "completed"), (20, "aborted")])
def test_a_drifting_sensor_is_waited_for_or_refused(tmp_path, monkeypatch, time_constant, status):
    read, samples = SimulatedAcquisition.read, [0]

    def drifting(device, count):
        raw = read(device, count)
        raw[2] += 2 * np.exp(-(samples[0] + np.arange(count)) / 4096 / time_constant)  # 4 g at first.
        samples[0] += count
        return raw

    monkeypatch.setattr(SimulatedAcquisition, "read", drifting)
    outcome = (operator := Operator()).run(plan_for(tmp_path, [sine()]))
    assert outcome.status == status
    if outcome.runs:
        assert abs(read_recording(outcome.runs[0].path)["acceleration"][-500:].mean()) < 0.2
    else:
        assert operator.events("tare")[0].code == "tare-drifting"


def test_a_resumed_campaign_keeps_its_zero_while_a_friction_damper_holds_its_slip_force(tmp_path):
    damper = {"kind": "coulomb", "parameters": {"slip_force": "1000 N", "k": "10 kN/mm"}}
    rig = {"simulation.specimen": damper, "daq.rate": "1024 Hz"}
    with emulated(make_campaign(tmp_path, [sine(1, "10 mm", 2)], rig, models=[])) as (_, plan):
        first = Operator((1.9, "abort")).run(plan).runs[0]
        (again,) = run_plan(resumed(plan)).runs
    before, after = read_recording(first.path), read_recording(again.path)
    assert after.metadata["tare"] == before.metadata["tare"]
    assert abs(after["force"][:100].mean()) == pytest.approx(1000, rel=0.02)
    assert np.percentile(after["force"], [5, 95]) == pytest.approx([-1000, 1000], rel=0.02)


def test_after_a_jog_and_a_tare_the_nearer_of_limit_and_end_stop_counts(tmp_path):
    """The stroke is 25 mm each way, and the limit 22 mm from the zero."""
    jogs = [Command("jog", values={"distance": distance}) for distance in (0.01, 0.01499)]
    operator = Operator((0.1, jogs[0]), (2, "tare"), (3, jogs[1]), (3.1, "stop"))
    operator.commands[:] = [Command("arm")]
    operator.run(plan_for(tmp_path, [sine()], speed=1e6))
    shown = [message for message in operator.messages if isinstance(message, Status)][-1].limits["displacement"]
    assert shown == pytest.approx((-0.022, 0.015), abs=1e-5)
    assert operator.events("stroke")[0].values["high"] == shown[1]
    assert operator.events("refused")[0].code == "jog-past-limit"
