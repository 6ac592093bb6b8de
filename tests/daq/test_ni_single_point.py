"""The single-point driver, through the real nidaqmx client, against the emulated server in simulated time."""

from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from ni_support import LINES, Watch, recorded, run
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from damperlab.control import load_plan, run_plan
from damperlab.daq.ni.single_point import SampleCount
from damperlab.daq.registry import single_point_driver
from damperlab.signals import HardwareError, InputError
from support import cli, emulated, make_campaign, simulate

RATE = 200
STEP = {
    "kind": "hybrid",
    "structure": "building.toml",
    "artificial": {"duration": "2 s", "peak_acceleration": "0.1 g"},
    "after": "0 s",
    "rest": "0.2 s",
    "top_frequency": "8 Hz",
}


def campaign_in(folder, rig=None):
    return make_campaign(folder / "lab", [STEP], {"daq.rate": f"{RATE} Hz", **(rig or {})}, "hybrid")


@pytest.fixture
def short_probe(monkeypatch):
    """The usual one is 4000 samples at any rate, of three calls each."""
    monkeypatch.setattr("damperlab.control.realtime.compensation._LINES_PER_PERIOD", 4)


def flat_out(plan):
    return replace(plan, hardware=replace(plan.hardware, speed=np.inf))


@contextmanager
def opened(folder, rig=None, speed=np.inf):
    with emulated(campaign_in(folder, rig)) as (emulation, plan):
        hardware = replace(plan.hardware, speed=speed)
        with closing(single_point_driver(hardware)(hardware)) as device:
            yield emulation, device


def test_the_loop_agrees_with_the_simulated_rig(tmp_path, short_probe):
    campaign = campaign_in(tmp_path, LINES)
    with emulated(campaign) as (emulation, plan):
        outcome, said = run(flat_out(plan))
        assert outcome.status == "completed", outcome.cause
        assert not emulation.ni.devices.watchdog_expired and not emulation.bench.rig.lines["enable"]
    assert "missed 0 deadlines" in said and "displacement lags force by 0.011 ms" in said
    ours, simulated = recorded(outcome), recorded(simulate(campaign))
    for name in ("floor_3", "displacement", "force"):
        count = min(ours[name].size, simulated[name].size)
        error = np.std(ours[name][:count] - simulated[name][:count]) / np.std(simulated[name])
        print(name, error)
        assert error < 0.02, name


def test_a_device_lost_in_mid_loop_leaves_the_data_and_an_unconfirmed_stop(tmp_path, short_probe):
    with emulated(campaign_in(tmp_path)) as (emulation, plan):
        bench, devices = emulation.bench, emulation.ni.devices

        def unplug_soon(message):
            if getattr(message, "kind", "") == "identified":
                devices.at(bench.now + 0.6, devices.unplug)

        outcome = run_plan(flat_out(plan), unplug_soon)
    assert outcome.status == "aborted" and "unplugged" in outcome.cause and "UNCONFIRMED" in outcome.cause
    data = recorded(outcome)
    assert data["force"].size == pytest.approx(0.6 * RATE, abs=0.1 * RATE)
    assert np.isfinite(data["force"]).all() and data["target"][-1] != 0


GENTLE = {"actuator.max_speed": "0.15 m/s", "actuator.max_acceleration": "2 m/s^2"}
SPEEDING_UP = np.cumsum(np.minimum(np.arange(150) / RATE, 0.1)) / RATE
"""At 1 m/s^2 up to 0.1 m/s, which is reached at sample 20."""


def at_each_edge(watch, began):
    """The position that the card put out for each sample, until well after closing."""
    watch.bench.wait(0.1)
    times, positions = watch.trace
    return np.interp(np.arange(began + 0.5 / RATE, times[-1], 1 / RATE), times, positions)


def assert_gentle(positions):
    assert np.abs(np.diff(positions)).max() * RATE <= 0.15001
    assert np.abs(np.diff(positions, 2)).max() * RATE**2 <= 2.001


def follow(emulation, device, commands, stall_at=None):
    """Run the loop's part, with a stall of five and a half samples. Gives the watch, its start and the latenesses."""
    watch, raw, late = Watch(emulation.bench), np.empty((2, 3))[:, 0], []
    device.start()
    began = emulation.bench.now
    for sample, command in enumerate(commands):
        emulation.ni.devices.host_stall = 5.5 / RATE if sample == stall_at else 0.0
        late.append(device.read(raw) * RATE)
        device.write(command)
    return watch, began, late


@pytest.mark.parametrize("count", [100, 42], ids=["caught up", "closed while catching up"])
def test_missed_samples_are_given_late_and_the_output_catches_up_within_its_limits(tmp_path, count):
    with opened(tmp_path, GENTLE) as (emulation, device):
        watch, began, late = follow(emulation, device, SPEEDING_UP[:count], stall_at=25)
        assert late == pytest.approx([0] * 25 + [4, 3, 2, 1] + [0] * (count - 29)) and late[28] >= 1
        assert (emulation.bench.now - began) * RATE == pytest.approx(count - 1, abs=0.1)
        device.close()
        positions = at_each_edge(watch, began)[1:]
    assert positions[:25] == pytest.approx(SPEEDING_UP[:25], abs=1e-12) and np.ptp(positions[24:29]) == 0
    assert_gentle(positions[27:])
    assert (positions[:count] <= SPEEDING_UP[:count] + 1e-12).all()
    if count == 100:
        assert positions[90:100] == pytest.approx(SPEEDING_UP[90:100], abs=1e-12)


def test_catching_up_does_not_overshoot_the_stroke(tmp_path):
    """The command brakes to rest at the end of the stroke, as hard as it may, while the output is gaining on it."""
    speeds = np.concatenate((np.arange(10), np.full(30, 10), np.arange(9, -1, -1), np.zeros(30))) * 0.01
    commands = np.cumsum(speeds) / RATE
    with opened(tmp_path, GENTLE | {"actuator.stroke": f"{commands[-1]:.9f} m"}) as (emulation, device):
        watch, began, _ = follow(emulation, device, commands, stall_at=12)
        positions = at_each_edge(watch, began)
    assert_gentle(positions[15:])
    assert positions.max() == pytest.approx(commands[-1], abs=1e-12) == positions[-1]


@pytest.mark.parametrize(
    ("fault", "brakes"),
    [
        (lambda devices: devices.failures.update(ReadAnalogF64=-209802), True),
        (lambda devices: (devices.bench.wait(6 / RATE), devices.failures.update(ReadAnalogF64=-209802)), False),
        (lambda devices: devices.stop_input_clock(), False),
        (lambda devices: devices.stop_input_clock(-200361), False),
    ],
    ids=["clock runs", "output has stood still", "clock falls silent", "clock stops with an error"],
)
def test_after_a_failed_read_the_output_brakes_if_it_is_still_moving(tmp_path, fault, brakes):
    with opened(tmp_path, GENTLE | {"daq.settings.timeout": "0.2 s"}) as (emulation, device):
        watch, began, _ = follow(emulation, device, SPEEDING_UP[:30])
        fault(emulation.ni.devices)
        with pytest.raises(HardwareError):
            device.read(np.empty(2))
        device.write(0.0)
        device.close()
        positions = at_each_edge(watch, began)
    if brakes:
        assert_gentle(positions)
        assert positions[-1] - SPEEDING_UP[29] == pytest.approx(np.arange(10).sum() * 0.01 / RATE)
    else:
        assert positions[-1] == positions[30] <= SPEEDING_UP[29] + 1e-12


def test_when_every_read_fails_the_brake_is_timed_by_the_computer(tmp_path, monkeypatch):
    def fail(*arguments):
        raise DaqError("The loop is late.", -209802)

    with emulated(campaign_in(tmp_path, GENTLE)) as (emulation, plan):
        bench, hardware = emulation.bench, replace(plan.hardware, emulated=False, speed=np.inf)
        clock = SimpleNamespace(perf_counter=lambda: bench.now, sleep=lambda seconds: bench.wait(max(seconds, 1e-4)))
        monkeypatch.setattr("damperlab.daq.ni.single_point.time", clock)
        with closing(single_point_driver(plan.hardware)(hardware)) as device:
            watch, began, _ = follow(emulation, device, SPEEDING_UP[:30])
            monkeypatch.setattr(AnalogMultiChannelReader, "read_one_sample", fail)
            with pytest.raises(HardwareError, match="cannot keep up"):
                device.read(np.empty(2))
        positions = at_each_edge(watch, began)
    assert_gentle(positions)
    assert positions[-1] > SPEEDING_UP[29]


def test_it_starts_where_the_output_stands_and_closing_leaves_it_there(tmp_path):
    with emulated(campaign_in(tmp_path, {"actuator.settings.safe_level": "0 V"})) as (emulation, plan):
        emulation.ni.devices.level = 0.2
        emulation.bench.wait(0.5)
        watch = Watch(emulation.bench)
        with closing(single_point_driver(plan.hardware)(plan.hardware)) as device:
            assert device.position() == pytest.approx(1e-3)
            device.start()
            device.read(np.empty(2))
    assert watch.trace[1] == pytest.approx(1e-3, abs=1e-9)


def test_the_watchdog_is_fed_from_another_thread_and_only_while_the_loop_runs(tmp_path):
    with opened(tmp_path, LINES, speed=1.0) as (emulation, device):
        bench, devices = emulation.bench, emulation.ni.devices
        device.start()
        device.set_line("enable", True)
        began, (watchdog,) = bench.now, devices.running("watchdog")
        for _ in range(RATE // 20):
            device.read(np.empty(2))
        for _ in range(5000):
            if device.interlock_closed() and watchdog.began > began:
                break
        assert watchdog.began > began and bench.rig.lines["enable"]
        bench.wait(0.6)
        assert not bench.rig.lines["enable"]


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_without_the_cards_count_the_computers_clock_finds_each_missed_sample(drift):
    rng, count = np.random.default_rng(1), SampleCount(1000, 0.0)
    for sample in np.flatnonzero(rng.random(10_000) > 0.01):
        count.note_read((sample + rng.uniform(0.05, 0.5)) * (1 + drift) / 1000, 0)
        assert count.clocked == sample + 1


def test_a_usb_card_is_refused_on_opening_and_by_the_devices_command(tmp_path):
    campaign = campaign_in(tmp_path, {"simulation.products": {"Dev1": "USB-6363"}})
    with emulated(campaign) as (emulation, plan):
        with pytest.raises(HardwareError, match=r"USB-6363\) has no hardware-timed single-point mode"):
            single_point_driver(plan.hardware)(plan.hardware)
        result = cli("devices", campaign.parent / "rig.emulated.toml")
        assert result.code and "single-point" in result.err and not emulation.ni.devices.tasks


@pytest.mark.parametrize(
    ("rig", "reason"),
    [
        ({"channels.force.input": "cDAQ1Mod1/ai0"}, "channels.force.input.*CompactDAQ"),
        ({"actuator.settings.output": "cDAQ1Mod5/ao0"}, "output.*CompactDAQ"),
        ({"daq.settings.server": "127.0.0.1:1", "daq.rate": "1024 Hz"}, "cannot keep 1024 Hz"),
    ],
)
def test_what_cannot_work_is_refused_without_a_device(tmp_path, rig, reason):
    with pytest.raises(InputError, match=reason):
        load_plan(campaign_in(tmp_path, rig))


def test_a_write_just_after_its_edge_counts_as_a_missed_deadline(tmp_path):
    with opened(tmp_path, GENTLE) as (emulation, device):
        watch, raw, late = Watch(emulation.bench), np.empty(2), []
        device.start()
        began = emulation.bench.now
        for sample, command in enumerate(SPEEDING_UP[:14]):
            late.append(device.read(raw) * RATE)
            emulation.bench.wait({5: 0.9, 10: 1.1}.get(sample, 0) / RATE)
            device.write(command)
        positions = at_each_edge(watch, began)[1:]
    stale = np.flatnonzero(np.abs(positions[:13] - SPEEDING_UP[:13]) > 1e-12)
    assert stale.tolist() == [10] and np.flatnonzero(np.array(late) >= 1).tolist() == [11]
