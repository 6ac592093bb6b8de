import re
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ni_support import CARD, CHASSIS, LINES, ni_campaign, recorded, run
from nidaqmx import errors

from damperlab.control import load_plan
from damperlab.daq.ni import connection
from damperlab.daq.ni.acquisition import NiAcquisition
from damperlab.daq.ni.alignment import Aligner
from damperlab.daq.ni.devices import list_devices, rig_problems
from damperlab.daq.ni.errors import explain
from damperlab.signals import HardwareError, InputError
from support import edit_toml, emulated, first_harmonic, simulate, sine


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1, 45), min_size=1, max_size=3), st.lists(st.integers(1, 60), min_size=3, max_size=8))
def test_alignment_restores_a_late_sine_whatever_the_blocks(lateness, counts):
    late = np.sin(0.3 * (np.arange(600) - np.array(lateness)[:, None]))
    aligner, blocks, used = Aligner(lateness), [], 0
    for count in counts:
        needed = aligner.needed(count)
        blocks.append(aligner.push(late[:, used : used + needed]))
        used += needed
    cut = np.hstack(blocks)
    whole = Aligner(lateness).push(late)
    assert [block.shape[1] for block in blocks] == counts
    assert np.allclose(cut, whole[:, : cut.shape[1]], rtol=0, atol=1e-13)
    assert np.abs(whole - np.sin(0.3 * np.arange(whole.shape[1])))[:, 8:].max() < 1e-8


def one_force_on_many_inputs(align):
    volts = {"sensor": "load-cell", "role": "other", "sensitivity": "2 V/kN", "range": "5 V"}
    channels = {
        "plain": {**volts, "input": "cDAQ1Mod1/ai0"},
        "iepe": {**volts, "input": "cDAQ1Mod2/ai0", "electrical": "iepe"},
        "bridge": {**CHASSIS["channels.load_cell"], "role": "other"},
        "first": {**volts, "input": "cDAQ1Mod4/ai0"},
        "second": {**volts, "input": "cDAQ1Mod4/ai9"},
        "conditioned": {**volts, "input": "cDAQ1Mod1/ai1"},
    }
    return {
        **CARD,
        "actuator.settings.output": "cDAQ1Mod5/ao0",
        "daq.rate": "2048 Hz",
        "channels": channels,
        "derived": {},
        "limits": {},
        "simulation.channels": {name: {"signal": "force", "noise": "0 N"} for name in channels},
        "daq.settings": {
            "align": align,
            "channels": {"bridge": {"excitation": "5 V"}, "conditioned": {"delay": "1 ms"}},
        },
    }


@pytest.mark.parametrize("align", [True, False])
def test_phase_at_50_hz_across_mixed_modules(tmp_path, align):
    campaign = ni_campaign(tmp_path, one_force_on_many_inputs(align))
    edit_toml(campaign, {"models": []})
    with emulated(campaign) as (emulation, plan), closing(NiAcquisition(plan.hardware)) as daq:
        emulation.bench.command = lambda times: 1e-3 * np.sin(2 * np.pi * 50 * times)
        daq.start()
        raw = daq.read(2048)[:, 1024:]
    phasors = np.array([first_harmonic(np.arange(1024) / daq.rate, row, 50) for row in raw])
    # Each module's input delay, the 9205's 14 us between conversions, and the conditioner's.
    filtered = (40 + 5 / 512) / 2048
    lags = np.array([0, filtered + 2.6e-6, filtered + 4.5e-6, 0, -14e-6, 1e-3]) * 360 * 50
    expected = 0 * lags if align else (180 - lags) % 360 - 180
    assert np.degrees(np.angle(phasors / phasors[0])) == pytest.approx(expected, abs=0.02)


def test_100_hz_asked_of_a_9234_runs_on_the_true_time_base(tmp_path):
    campaign = ni_campaign(tmp_path, CHASSIS, {"daq.rate": "100 Hz", "channels.load_cell.input": "cDAQ1Mod3/ai1"})
    edit_toml(campaign.parent / "rig.toml", {"simulation.products": {"cDAQ1Mod1": "NI 9234"}})
    edit_toml(
        campaign.parent / "rig.toml",
        {"channels.displacement.range": "5 V", "channels.displacement.sensitivity": "0.2 V/mm"},
    )
    with emulated(campaign) as (emulation, plan):
        couplings = []
        emulation.ni.devices.at(
            1, lambda: couplings.append(emulation.ni.devices.running("ai")[0].channels[0].ac_coupled)
        )
        outcome, said = run(plan)
        elapsed = emulation.bench.now
    recording = recorded(outcome)
    settled = float(re.search(r"Waited ([\d.]+) s", said)[1])
    assert outcome.status == "completed"
    assert recording.rate == pytest.approx(51200 / 31)
    assert "1651.61 Hz" in said
    assert outcome.runs[0].steady_cycle.frequency_hz == pytest.approx(2, rel=1e-3)
    assert 0.5 < elapsed - settled - recording.samples / recording.rate < 1  # The tare, and the start.
    assert couplings == [False]


def test_only_tared_bridges_are_nulled_and_the_shunt_result_is_kept(tmp_path):
    clamp = {**CHASSIS["channels.load_cell"], "sensor": "normal-force", "input": "cDAQ1Mod3/ai1"}
    rig = {
        "channels.clamp": clamp,
        "simulation.normal_force": "2 kN",
        "simulation.channels.load_cell.offset": "100 N",
        "daq.settings.channels.clamp": {"excitation": "5 V", "shunt": "100 kohm"},
    }
    with emulated(ni_campaign(tmp_path, CHASSIS, rig)) as (emulation, plan):
        emulation.ni.devices.shunt_gain = 1.08
        with closing(NiAcquisition(plan.hardware)) as daq:
            daq.start()
            means = dict(zip(plan.hardware.sensors, daq.read(400).mean(axis=1), strict=True))
    assert abs(means["load_cell"]) < 0.5 * 2e-3 / 5000
    assert means["clamp"] == pytest.approx(1.08 * 2e-3 * 2 / 5, rel=1e-3)
    assert means["temperature"] == pytest.approx(21, abs=0.05)
    assert daq.details["nulled"] == ["load_cell"]
    assert daq.details["shunt_gain"] == {"clamp": pytest.approx(1.08)}
    assert daq.details["devices"]["cDAQ1Mod3"]["product"] == "NI 9237"
    assert any("+8.0%" in notice for notice in daq.notices)


def test_an_ac_lvdt_reads_its_ratio(tmp_path):
    rig = {
        "channels.displacement.electrical": "ac-lvdt",
        "channels.displacement.sensitivity": "30 mV/V/mm",
        "simulation.channels.displacement.offset": "2 mm",
        "daq.settings.channels.displacement.excitation": "3 V",
    }
    with emulated(ni_campaign(tmp_path, CARD, rig)) as (_, plan), closing(NiAcquisition(plan.hardware)) as daq:
        daq.start()
        assert daq.read(200)[0].mean() == pytest.approx(0.06, rel=1e-3)


def test_an_unknown_delta_sigma_module_is_noticed(tmp_path):
    rig = {"simulation.products": {"cDAQ1Mod1": "Unlisted delta-sigma module"}}
    with emulated(ni_campaign(tmp_path, CHASSIS, rig)) as (_, plan), closing(NiAcquisition(plan.hardware)) as daq:
        assert any("channels.displacement.delay" in notice for notice in daq.notices)


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ((-200279, -200361), "Input overrun"),
        ((-200284,), "timed out"),
        ((-200290, -200621, -200016, -200018), "Output underflow"),
        ((-200292,), "only part"),
        ((-200462, -200609), "empty or too small"),
        ((-50103,), "Another program"),
        ((-200045, -200324, -201003, -88705, -88709, -88710, -50405), "unplugged"),
        ((-12345,), "NI's own words"),
    ],
)
def test_each_code_is_explained(codes, words):
    for code in codes:
        message = str(explain(errors.DaqError("NI's own words", code), "reading", None))
        assert words in message and str(code) in message


def test_no_driver_points_to_simulate(monkeypatch):
    def missing(options):
        raise errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(connection, "System", missing)
    with pytest.raises(HardwareError, match="not installed.*--simulate"):
        list_devices(None)


def test_devices_are_listed_and_a_rig_is_checked_without_a_task(tmp_path):
    campaign = ni_campaign(tmp_path, CHASSIS)
    with emulated(campaign) as (emulation, plan):
        emulation.ni.devices.failures["CreateTask"] = -50103
        products = {device.name: device.product for device in list_devices(emulation.ni.address)}
        assert (products["cDAQ1Mod2"], products["cDAQ1Mod3"]) == ("NI 9234", "NI 9237")
        assert rig_problems(plan.hardware) == []
        wired = campaign.parent / "rig.emulated.toml"
        right = wired.read_text(encoding="utf-8")
        for change, words in [
            ({"channels.displacement.input": "Dev9/ai0"}, "no device 'Dev9'"),
            ({"channels.displacement.input": "cDAQ1Mod1/ai7"}, "has no 'cDAQ1Mod1/ai7'"),
            ({"channels.displacement.input": "cDAQ1Mod3/ai2"}, "takes no voltage input"),
            ({"channels.displacement.input": "cDAQ1Mod2/ai2"}, "reads only 5 V"),
            ({"actuator.settings.output": "cDAQ1Mod1/ao0"}, "It has no outputs"),
            ({"daq.rate": "60 kHz"}, "at most"),
        ]:
            wired.write_text(right, encoding="utf-8")
            edit_toml(wired, change)
            assert words in " ".join(rig_problems(load_plan(campaign, rig_file=wired).hardware))
        assert emulation.ni.devices.failures


def test_an_emulated_rig_refuses_a_device_that_is_not_simulated(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD, LINES)) as (emulation, plan):
        emulation.ni.devices.present["dev1"].simulated = False
        emulation.ni.devices.failures["CreateTask"] = -50103
        with pytest.raises(HardwareError, match="is a real device"):
            NiAcquisition(plan.hardware)
        assert emulation.ni.devices.failures


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"channels.load_cell.input": "Dev1/ai0"}, "both on"),
        ({"channels.load_cell.input": "Dev1/ai4:5"}, "one NI channel"),
        ({"channels.load_cell.electrical": "thermocouple"}, "cannot be wired"),
        ({"channels.load_cell.electrical": "bridge"}, "sensitivity"),
        ({"channels.load_cell": CHASSIS["channels.load_cell"]}, "'excitation' is missing"),
        ({"daq.settings.channels.load_cell.shunt": "100 kohm"}, "does not apply"),
        ({"daq.settings.channels.loadcell.delay": "1 ms"}, "Did you mean 'load_cell'"),
        ({"daq.settings.server": "chassis"}, "host and a port"),
        ({"actuator.settings.sensitivity": "1 V/mm"}, "stroke needs 25 V"),
        ({"actuator.settings.queue": "2 s"}, "queue"),
    ],
)
def test_wrong_settings_are_refused_before_any_device_is_touched(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        load_plan(ni_campaign(tmp_path, CARD, change))


@pytest.mark.parametrize("number", [0, 1])
def test_the_examples_in_the_docs_run(tmp_path, number):
    page = (Path(__file__).parents[2] / "docs/reference/ni-daq.md").read_text(encoding="utf-8")
    campaign = ni_campaign(tmp_path, steps=[sine(4, "2 mm", 2)])
    rig = campaign.parent / "rig.toml"
    specimen = {"kind": "maxwell", "parameters": {"k": 170e3, "c": 8310}}
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    rig.write_text(examples[0], encoding="utf-8")
    tables = tomllib.loads(examples[number])  # A later example gives only the tables that differ from the first.
    tables["actuator.settings"] = tables.pop("actuator")["settings"]
    edit_toml(rig, tables | {"simulation": {"specimen": specimen}})
    with emulated(campaign) as (_, plan):
        assert run(plan)[0].status == "completed"
    assert simulate(campaign).status == "completed"
