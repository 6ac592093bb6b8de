"""The NI drivers against the rules of NI's documents, which the emulated server enforces."""

import ctypes
import inspect
import threading
import warnings
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from ni_support import CARD, CHASSIS, LINES, ni_campaign, recorded, run
from nidaqmx import errors
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx._grpc_interpreter import GrpcStubInterpreter
from nidaqmx._lib import DaqFunctionImporter, lib_importer
from nidaqmx._library_interpreter import LibraryInterpreter

from damperlab.control import load_plan
from damperlab.control.campaign import checks
from damperlab.daq.ni.acquisition import NiAcquisition
from damperlab.daq.ni.analog_out import NiAnalogOut
from damperlab.daq.ni.devices import list_devices, rig_problems
from damperlab.daq.ni.errors import explain
from damperlab.daq.registry import likely_and_highest_rate
from damperlab.signals import HardwareError
from damperlab.sim.emulators.ni.products import Device
from support import emulated, sine

MODULE_LINES = {"daq.lines": {"interlock": "cDAQ1Mod6/port0/line0", "enable": "cDAQ1Mod6/port0/line4"}}
READBACK = {"actuator.settings.readback": "cDAQ1Mod1/ai3"}
CHANNELS = ("displacement", "load_cell", "acceleration", "temperature")
SHORT = [sine(4, "2 mm", 1)]


def products(**chosen):
    return {"simulation.products": chosen}


@pytest.mark.parametrize("module", ["NI 9403", "NI 9401"])
def test_a_chassis_starts_its_watchdog_first_and_reserves_its_lines_together(tmp_path, module):
    rig = {**MODULE_LINES["daq.lines"], "release": "cDAQ1Mod6/port0/line5"}
    campaign = ni_campaign(tmp_path, CHASSIS, {"daq.lines": rig}, products(cDAQ1Mod6=module))
    with emulated(campaign) as (emulation, plan):
        with closing(NiAcquisition(plan.hardware)) as daq:
            daq.start()
            daq.set_line("enable", True)
            emulation.bench.wait(0.6)
            assert not emulation.bench.rig.lines["enable"] and emulation.ni.devices.watchdog_expiries == 1
        emulation.ni.devices.watchdog_expired = False
        emulation.bench.rig.lines.update(enable=True, release=True)
        NiAcquisition.rescue(plan.hardware)
        assert not any(emulation.bench.rig.lines.values())


def test_the_watchdog_is_fed_through_a_slow_start_and_then_only_by_reads(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD, LINES, {"daq.settings.watchdog": "1 s"}), real_time=True) as (
        emulation,
        plan,
    ):
        emulation.ni.devices.commit_seconds = 1.2
        with closing(NiAcquisition(plan.hardware)) as daq:
            daq.start()
            daq.read(400)
            assert emulation.ni.devices.watchdog_expiries == 0
            assert "ni-opening" not in [thread.name for thread in threading.enumerate()]


def test_a_watchdog_that_needs_a_state_for_every_line_gets_them(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD, LINES)) as (emulation, plan):
        emulation.ni.devices.needs_every_expiry_state = True
        with closing(NiAcquisition(plan.hardware)):
            (watchdog,) = emulation.ni.devices.running("watchdog")
            assert [channel.terminal for channel in watchdog.channels] == ["dev1/port0/line1", "dev1/port0/line2"]


@pytest.mark.parametrize("rig", [{}, READBACK], ids=["plain", "read back"])
def test_an_iepe_input_has_settled_before_the_tare(tmp_path, rig):
    with emulated(ni_campaign(tmp_path, CHASSIS, rig, steps=SHORT)) as (_, plan):
        outcome, said = run(plan)
    assert outcome.status == "completed" and "acceleration to settle" in said
    assert abs(recorded(outcome)["acceleration"][:200].mean()) < 0.02  # 0.2 mV of a 10 V bias.


def test_an_iepe_input_that_never_settles_is_named_and_nothing_is_enabled(tmp_path):
    with emulated(ni_campaign(tmp_path, CHASSIS, MODULE_LINES, {"daq.rate": "2048 Hz"}, steps=SHORT)) as (
        emulation,
        plan,
    ):
        emulation.ni.devices.bias_decay = 45.0  # It is clipped, and so quite flat, for the first 31 s.
        outcome, _ = run(plan)
        assert not outcome.started and "acceleration has not settled" in outcome.cause
        assert emulation.bench.now < 45 and not emulation.ni.devices.tasks


@pytest.mark.parametrize(
    ("rigs", "words"),
    [
        ((CARD, products(Dev1="USB-6009")), "no buffered output"),
        ((CARD, products(Dev1="USB-6001")), "only on its own clock"),
        ((CHASSIS, products(cDAQ1Mod5="NI 9260")), "only on its own clock"),
        ((CHASSIS, products(cDAQ1Mod5="NI 9260")), "-4.24 to 4.24 V"),
        ((CHASSIS, products(cDAQ1Mod5="NI 9264"), {"daq.rate": "25.6 kHz"}), "25000 Hz at most"),
        ((CHASSIS, {"actuator.settings.output": "cDAQ2Mod1/ao0"}), "cannot share a clock"),
        ((CARD, products(Dev2="USB-6363"), {"actuator.settings.output": "Dev2/ao0"}), "cannot share a clock"),
        (
            (CHASSIS, MODULE_LINES, products(cDAQ1Mod6="NI 9401"), {"daq.lines.enable": "cDAQ1Mod6/port0/line1"}),
            "groups of four",
        ),
    ],
)
def test_devices_that_cannot_serve_are_refused_on_listing_and_on_opening(tmp_path, rigs, words):
    with emulated(ni_campaign(tmp_path, *rigs)) as (_, plan):
        assert words in " ".join(rig_problems(plan.hardware))
        with pytest.raises(HardwareError, match=words):
            NiAcquisition(plan.hardware)


def test_two_pcie_cards_may_share_a_clock(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD, {"actuator.settings.output": "Dev2/ao0"}, steps=SHORT)) as (_, plan):
        assert run(plan)[0].status == "completed"


def test_a_device_without_a_convert_clock_or_a_watchdog_opens_with_notices(tmp_path):
    rig = {
        "actuator.driver": "hp33120a",
        "actuator.settings": {"port": "COM5", "sensitivity": "5 mm/V"},
    }
    with emulated(ni_campaign(tmp_path, CARD, LINES, rig, products(Dev1="USB-6001"))) as (emulation, plan):
        emulation.ni.devices.failures["CreateWatchdogTimerTaskEx"] = -200452
        with closing(NiAcquisition(plan.hardware)) as daq:
            assert "no watchdog" in " ".join(daq.notices) and "between its channels" in " ".join(daq.notices)


def test_a_silent_input_is_given_up_soon_while_a_serial_controller_moves(tmp_path):
    rig = {"actuator.driver": "hp33120a", "actuator.settings": {"port": "COM5", "sensitivity": "5 mm/V"}}
    with emulated(ni_campaign(tmp_path, CARD, rig)) as (emulation, plan), closing(NiAcquisition(plan.hardware)) as daq:
        daq.start()
        daq.read(81)
        emulation.ni.devices.stop_input_clock()
        stalled = emulation.bench.now
        with pytest.raises(HardwareError, match="timed out"):
            daq.read(81)
        assert emulation.bench.now - stalled < 0.3


def test_a_voltage_input_of_a_9234_is_dc_coupled_or_refused(tmp_path):
    rig = {"channels.displacement.range": "5 V", "channels.displacement.sensitivity": "0.2 V/mm"}
    with emulated(ni_campaign(tmp_path, CHASSIS, rig, products(cDAQ1Mod1="NI 9234"))) as (emulation, plan):
        with closing(NiAcquisition(plan.hardware)):
            (task,) = emulation.ni.devices.tasks.values()
            assert not task.channels[0].ac_coupled
        emulation.ni.devices.failures["GetChanAttributeInt32"] = -50405
        with pytest.raises(HardwareError, match="coupling of displacement"):
            NiAcquisition(plan.hardware)


def test_warnings_become_notices_once_whenever_they_come(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD, steps=SHORT)) as (emulation, plan):
        devices = emulation.ni.devices
        devices.warnings["StartTask"] = 200011
        devices.at(0.7, lambda: devices.warnings.update(ReadAnalogF64=200015, WriteAnalogF64=200011))
        devices.at(0.8, lambda: warnings.warn(errors.DaqWarning("As the C library's come.", 200010), stacklevel=1))
        outcome, said = run(plan)
    assert outcome.status == "completed"
    assert [said.count(code) for code in ("200011", "200015", "200010")] == [1, 1, 1]
    assert "200015" in (outcome.runs[0].path / "events.jsonl").read_text(encoding="utf-8")


def test_a_failing_or_newer_device_blocks_only_a_rig_that_uses_it(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD)) as (emulation, plan):
        present = emulation.ni.devices.present
        present["other"] = Device("Other", "USB-6218", failure=-88705)
        present["dev1"].newer_measurements = (19999,)
        assert rig_problems(plan.hardware) == []
        assert [bool(device.problem) for device in list_devices(emulation.ni.address)] == [False, True]
        present["dev1"].failure = -88705
        (problem,) = rig_problems(plan.hardware)
        assert "unplugged" in problem and "Dev1" in problem


def test_an_old_driver_is_refused(tmp_path):
    with emulated(ni_campaign(tmp_path, CARD)) as (emulation, plan):
        emulation.ni.devices.driver_version = (21, 5, 0)
        assert "21.8 or later" in rig_problems(plan.hardware)[0]
        emulation.ni.devices.driver_version = (21, 8, 0)
        assert rig_problems(plan.hardware) == []


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (-201390, "network"),
        (-200714, "Input overrun"),
        (-201388, "Reserve"),
        (-201420, "another computer"),
        (-201133, "groups of four"),
        (-200587, "digital line"),
        (-201426, "one task"),
        (-209803, "single-point"),
        (-201027, "single-point"),
        (-201477, "watchdog"),
    ],
)
def test_common_codes_get_their_own_advice(code, words):
    error = explain(errors.DaqError("", code), "reading", None)
    assert words in str(error) and "self-test" not in str(error) and error.unreachable == (code == -201390)


def test_a_bare_card_has_no_cold_junction(tmp_path):
    rig = {
        "channels.temperature": {"sensor": "temperature", "input": "Dev1/ai7", "electrical": "thermocouple"},
        "daq.settings.channels.temperature.type": "K",
    }
    with emulated(ni_campaign(tmp_path, CARD, rig)) as (_, plan), pytest.raises(HardwareError, match="'cold_junction'"):
        NiAcquisition(plan.hardware)


@pytest.mark.parametrize(
    "rigs", [(CHASSIS, products(cDAQ1Mod1="Self-aligning delta-sigma module")), (CARD, products(Dev1="USB-6421"))]
)
def test_no_delay_is_removed_or_asked_for_where_there_is_none(tmp_path, rigs):
    with emulated(ni_campaign(tmp_path, *rigs)) as (_, plan), closing(NiAcquisition(plan.hardware)) as daq:
        assert daq.details["delays_removed_s"]["displacement"] == 0 and "delay" not in " ".join(daq.notices)


def test_a_chassis_runs_on_its_fastest_timebase_and_the_disk_estimate_knows(tmp_path):
    slow = load_plan(ni_campaign(tmp_path / "slow", CHASSIS, {"daq.rate": "100 Hz"}))
    true = load_plan(ni_campaign(tmp_path / "true", CHASSIS, {"daq.rate": "1651.6 Hz"}))
    assert slow.stored_bytes == pytest.approx(true.stored_bytes, rel=0.01)
    first = {
        "channels.displacement": {
            **CHASSIS["channels.load_cell"],
            "sensor": "lvdt",
            "input": "cDAQ1Mod1/ai0",
            "capacity": "25 mm",
        }
    }
    rig = {"daq.rate": "2048 Hz", "daq.settings.channels.displacement.excitation": "5 V"}
    with (
        emulated(ni_campaign(tmp_path, CHASSIS, first, rig)) as (_, plan),
        closing(NiAcquisition(plan.hardware)) as daq,
    ):
        assert daq.rate == 2048


def test_the_disk_is_checked_again_for_a_rate_that_only_the_device_tells(tmp_path, monkeypatch):
    inputs = {f"channels.{name}.input": f"cDAQ1Mod1/ai{n}" for n, name in enumerate(CHANNELS)}
    rig = {**inputs, "daq.rate": "100 Hz", "actuator.settings.output": "cDAQ1Mod5/ao0"}
    campaign = ni_campaign(tmp_path, CARD, rig, products(cDAQ1Mod1="NI 9239"), steps=[sine(1, "2 mm", 3000)])
    with emulated(campaign) as (_, plan):
        assert likely_and_highest_rate(plan.hardware) == (100, pytest.approx(51200 / 31))
        free = checks._DISK_MARGIN + 2 * plan.stored_bytes
        monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=free))
        outcome, _ = run(plan)
    assert not outcome.started and "runs at 1612.9 Hz" in outcome.cause and "MB free" in outcome.cause


class NullLibrary:
    """A C library in which every function returns zero, so that ctypes still checks each argument."""

    class Function(ctypes._CFuncPtr):
        _flags_, _restype_ = ctypes._FUNCFLAG_CDECL, ctypes.c_int

    def __init__(self):
        self._zero = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0)

    def __getattr__(self, name):
        setattr(self, name, self.Function(ctypes.cast(self._zero, ctypes.c_void_p).value))
        return getattr(self, name)


def test_every_call_also_passes_the_ctypes_layer_of_the_local_driver(tmp_path, monkeypatch):
    null = NullLibrary()
    for name, value in {
        "_windll": DaqFunctionImporter(null),
        "_cdll": DaqFunctionImporter(null),
        "_encoding": "utf-8",
    }.items():
        monkeypatch.setattr(lib_importer, name, value)
    monkeypatch.setattr(lib_importer, "_task_handle", ctypes.c_void_p)
    monkeypatch.setattr("nidaqmx._library_interpreter._was_runtime_environment_set", True)
    local, called = LibraryInterpreter(), set()

    def through_both(name, remote):
        def call(self, *arguments, **keywords):
            handles = [ctypes.c_void_p(1) if type(each).__name__ == "Session" else each for each in arguments]
            getattr(local, name)(*handles, **keywords)
            called.add(name)
            return remote(self, *arguments, **keywords)

        return call

    for name in BaseInterpreter.__abstractmethods__ - {"hash_task_handle"}:
        if inspect.isfunction(remote := getattr(GrpcStubInterpreter, name)):
            monkeypatch.setattr(GrpcStubInterpreter, name, through_both(name, remote))
    shunt = {"daq.settings.channels.load_cell.shunt": "100 kohm"}
    with emulated(ni_campaign(tmp_path, CHASSIS, MODULE_LINES, READBACK, shunt, steps=SHORT)) as (emulation, plan):
        emulation.ni.devices.write_limit = 70
        with closing(NiAcquisition(plan.hardware)) as daq, closing(NiAnalogOut(plan.hardware, daq)) as output:
            output.write(np.zeros(1000, dtype=np.float32)[::2])
            daq.start()
            daq.set_line("enable", daq.interlock_closed())
            emulation.bench.wait(0.2)
            daq.read(300)
            output.write(np.zeros(300))
        with pytest.raises(ctypes.ArgumentError):
            local.write_analog_f64(ctypes.c_void_p(1), 2, False, 1.0, 0, np.zeros(4)[::2])
    assert {
        "read_analog_f64",
        "write_analog_f64",
        "write_digital_lines",
        "control_watchdog_task",
        "disable_start_trig",
    } <= called
