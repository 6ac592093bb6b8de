"""Encoders, strain gauges, pressure and 4-20 mA sensors, and calibration tables."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from ni_support import CARD, CHASSIS, ni_campaign, recorded, run

from damperlab.analysis.acceptance.campaign_runs import load_execution
from damperlab.analysis.report.tables import channels
from damperlab.control import load_plan
from damperlab.control.editing.live_readings import inputs_only
from damperlab.control.editing.rig_editing import RigDraft
from damperlab.control.editing.rig_forms import SensorForm
from damperlab.control.editing.sensor_check import check_sensors, summarise
from damperlab.control.editing.two_point import Point, line_through
from damperlab.control.engine.conditioning import Conditioning
from damperlab.control.rig.rig_file import load_rig
from damperlab.daq import Sensor
from damperlab.daq.ni.acquisition import NiAcquisition
from damperlab.daq.sensors import Calibration
from damperlab.records import read_recording
from damperlab.signals import InputError
from damperlab.signals.schema import parse_table
from damperlab.signals.units import parse_quantity, si_unit_of
from support import Operator, cli, emulated, make_campaign, simulate, sine

GAUGE = {"sensor": "strain-gauge", "electrical": "bridge", "gauge": "quarter", "gauge_factor": 2.1}
LOOP = {"sensor": "pressure", "electrical": "current-loop", "capacity": "250 bar"}
TABLE = {"sensor": "lvdt", "points": ["-8 V = -24 mm", "0 V = 0 mm", "1 V = 2 mm", "8 V = 23 mm"]}
ENCODER = {"sensor": "encoder", "input": "Dev1/ctr0", "sensitivity": "1 um/count"}
WITH_ENCODER = {"channels.displacement": ENCODER, "simulation.channels.displacement": {}}


def sensor(table, **keys):
    return parse_table(Sensor, {key: value for key, value in (table | keys).items() if value is not None}, "rig")


@pytest.mark.parametrize(
    ("gauge", "arms"),
    [
        ("quarter", (0, 0, 0, 1)),
        ("half-poisson", (0, 0, -0.3, 1)),
        ("half-bending", (0, 0, -1, 1)),
        ("full-bending", (-1, 1, -1, 1)),
        ("full-bending-poisson", (-0.3, 0.3, -1, 1)),
        ("full-axial-poisson", (-0.3, 1, -0.3, 1)),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_bridge_gives_the_strain_that_unbalances_its_four_resistors(gauge, arms, sign):
    strain = np.array([-0.02, -1e-3, 0.0, 1e-3, 0.02])
    r1, r2, r3, r4 = (1 + 2.1 * share * strain for share in arms)
    ratio = sign * (r3 / (r3 + r4) - r2 / (r1 + r2))
    bridge = sensor(GAUGE, gauge=gauge, gauge_factor=sign * 2.1, poisson=0.3 if "poisson" in gauge else None)
    assert Calibration([bridge]).apply(ratio[None])[0] == pytest.approx(strain, rel=1e-9)
    assert bridge.to_raw(strain) == pytest.approx(ratio, rel=1e-9)


@pytest.mark.parametrize("text", ["1500 microstrain", "1500 µε", "1500 um/m", "0.15 %", "1.5 mm/m", "0.0015 in/in"])
def test_strain_is_written_as_engineers_write_it(text):
    assert parse_quantity(text, "strain") == pytest.approx(1.5e-3)
    assert (si_unit_of("microstrain"), si_unit_of("%"), si_unit_of("mm/m")) == ("strain", None, None)


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, [0, 12.5e6, 25e6]),
        ({"offset": "-1 bar", "capacity": "9 bar"}, [-1e5, 4e5, 9e5]),
        ({"capacity": None, "sensitivity": "1 mA/MPa"}, [0, 8e6, 16e6]),
        ({"capacity": None, "points": ["4 mA = 0 bar", "12 mA = 90 bar", "20 mA = 200 bar"]}, [0, 9e6, 20e6]),
    ],
)
def test_a_loop_counts_from_4_ma_and_has_no_value_when_broken(keys, values):
    loop = sensor(LOOP, **keys)
    read = Calibration([loop]).apply(np.array([[4e-3, 12e-3, 20e-3, 3.61e-3, 3.59e-3, 0.0]]))[0]
    assert read[:3] == pytest.approx(values, abs=1e-6) and loop.span[1] == pytest.approx(values[2])
    assert np.isnan(read[3:]).tolist() == [False, True, True]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_table_is_straight_between_its_points_and_beyond_its_ends(sign):
    table = sensor(TABLE, points=[f"{v} V = {sign * x} mm" for v, x in ((1, 2), (-8, -24), (8, 23), (0, 0))])
    volts, values = np.array([-10, -4, 0.5, 1, 4.5, 10]), sign * np.array([-30, -12, 1, 2, 12.5, 29]) * 1e-3
    calibration = Calibration([table])
    calibration.tare = np.array([1e-3])
    assert calibration.apply(volts[None])[0] == pytest.approx(values - 1e-3)
    assert table.to_raw(values) == pytest.approx(volts)
    assert table.span == pytest.approx((values.min(), values.max())) and not table.is_linear


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (TABLE, {"points": ["1 V = 1 mm"]}, "at least two"),
        (TABLE, {"points": ["1 V = 1 mm", "2 V, 2 mm"]}, "not a signal and a value"),
        (TABLE, {"points": ["1 V = 1 mm", "2 V = 2 kN"]}, "in '2 V = 2 kN'.*length"),
        (TABLE, {"points": ["1 V = 1 mm", "2 V = 2"]}, "needs a unit"),
        (TABLE, {"points": ["1 V = 1 mm", "1000 mV = 2 mm", "3 V = 3 mm"]}, "same signal"),
        (TABLE, {"points": ["1 V = 1 mm", "2 V = 4 mm", "3 V = 3 mm"]}, "'2 V = 4 mm' and '3 V = 3 mm' do not"),
        (TABLE, {"points": ["1 V = 1 mm", "2 V = 1 mm"]}, "all rise or all fall"),
        (TABLE, {"points": ["0 V = 0 mm", "400 V = 1 mm"]}, "beyond the input's range"),
        (TABLE, {"sensitivity": "1 V/mm"}, "Remove 'sensitivity'"),
        (GAUGE, {"gauge_factor": None}, "'gauge_factor' is missing"),
        (GAUGE, {"gauge": "half-poisson"}, "'poisson' is missing"),
        (GAUGE, {"poisson": 0.3}, "does not apply"),
        (GAUGE, {"electrical": None}, 'electrical = "bridge"'),
        (LOOP, {"sensitivity": "20 mA"}, "either this"),
        (LOOP, {"offset": "250 bar"}, "must differ"),
        (ENCODER, {"tare": False}, "must be tared"),
        (ENCODER, {"electrical": "voltage"}, "cannot be wired"),
        (ENCODER, {"sensitivity": "1 V/mm"}, "cannot be converted"),
    ],
)
def test_a_wrong_calibration_is_refused(table, keys, words):
    with pytest.raises(InputError, match=words):
        sensor(table, **keys)


MIXED = {
    "channels.curved": TABLE | {"input": "cDAQ1Mod1/ai1", "role": "other"},
    "channels.strain": GAUGE | {"input": "cDAQ1Mod3/ai1"},
    "channels.pressure": LOOP | {"input": "cDAQ1Mod6/ai0"},
    "channels.shunted": LOOP | {"input": "cDAQ1Mod1/ai2"},
    "channels.encoder": ENCODER | {"input": "cDAQ1Mod7/ctr0", "role": "other"},
    "daq.settings.channels.strain": {"excitation": "2.5 V"},
    "daq.settings.channels.shunted": {"loop_resistor": "250 ohm"},
    "simulation.channels.displacement.offset": "0 mm",
    "simulation.channels.strain": {"signal": "displacement", "scale": "1000 microstrain/mm"},
    "simulation.channels.pressure": {"signal": "displacement", "scale": "10 bar/mm", "offset": "100 bar"},
    "simulation.channels.shunted": {"signal": "displacement", "scale": "10 bar/mm", "offset": "100 bar"},
}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    campaign = ni_campaign(tmp_path_factory.mktemp("mixed"), CHASSIS, MIXED, steps=[sine(5, cycles=3)])
    with emulated(campaign) as (emulation, plan):
        outcome, said = run(plan)
        products = {device.product_type for device in emulation.ni.devices.present.values()}
    assert outcome.status == "completed" and "no noise" not in said and {"NI 9203", "NI 9411"} <= products
    return campaign, outcome


@pytest.mark.parametrize("through", ["nidaqmx", "simulator"])
def test_every_kind_reads_the_same_motion_at_the_same_time(mixed, through):
    data = recorded(mixed[1] if through == "nidaqmx" else simulate(mixed[0]))
    motion = data["displacement"]
    assert np.ptp(motion) > 9e-3
    # A sample's slip would be 0.04 mm.
    for name, per_metre, zero in (
        ("curved", 1, 0),
        ("encoder", 1, 0),
        ("strain", 1, 0),
        ("pressure", 1e9, 1e7),
        ("shunted", 1e9, 1e7),
    ):
        error = (data[name] - zero) / per_metre - motion
        assert error.std() < 4e-6 and abs(error.mean()) < 1e-5, name


@pytest.mark.parametrize("suffix", ["csv", "h5", "uff"])
def test_strain_and_pressure_survive_export_and_import(mixed, tmp_path, suffix):
    path = tmp_path / f"run.{suffix}"
    result = cli("export", mixed[1].runs[0].path, path, "--units", "us", "--unit", "strain=microstrain")
    assert result.code == 0, result.err
    original, back = recorded(mixed[1]), read_recording(path)
    units = {channel.name: channel.unit for channel in back.channels}
    assert (units["strain"], units["pressure"]) == ("strain", "Pa")
    for name in ("strain", "pressure"):
        assert back[name] == pytest.approx(original[name], rel=1e-5)


def test_the_report_states_each_calibration(mixed):
    table = channels(load_execution(mixed[1].runs[0].path.parent), [])
    stated = {row[0]: row[3] for row in table.rows}
    assert stated["curved"] == "; ".join(TABLE["points"]) and stated["pressure"] == "0 at 4 mA, 250 bar at 20 mA"
    assert stated["strain"] == "quarter bridge, gauge factor 2.1"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"limits.strain": {"abort": "3000 microstrain"}}, "3000 microstrain"),
        ({"limits.pressure": {"abort": "130 bar"}}, "13 MPa"),
        ({"simulation.faults": [{"kind": "broken-loop", "at": "0.2 s", "channel": "pressure"}]}, "loop is broken"),
    ],
)
def test_limits_and_a_broken_loop_abort(tmp_path, change, words):
    outcome = simulate(ni_campaign(tmp_path, CHASSIS, MIXED, change))
    assert outcome.status == "aborted" and words in outcome.cause
    assert np.nanmin(recorded(outcome)["pressure"]) > 4e6


@pytest.mark.parametrize("preset", [0, 2**31 - 2000], ids=["through zero", "through the sign bit"])
def test_an_encoder_is_the_position_sensor_across_a_roll_over(tmp_path, preset):
    with emulated(ni_campaign(tmp_path, CARD, WITH_ENCODER, steps=[sine(5, cycles=3)])) as (emulation, plan):
        emulation.ni.devices.level, emulation.ni.devices.counter_preset = 3.2, preset
        emulation.bench.wait(0.5)
        outcome, said = run(plan)
        assert emulation.ni.devices.level == pytest.approx(3.2) and not emulation.ni.devices.tasks
    assert outcome.status == "completed" and "no noise" not in said
    assert outcome.runs[0].steady_cycle.amplitude == pytest.approx(5e-3, rel=0.03)
    assert np.abs(np.diff(recorded(outcome)["displacement"])).max() < 1e-4


def test_an_encoder_trips_its_limit(tmp_path):
    rig = {"simulation.channels.displacement.gain_error": "15 %", "limits.displacement.abort": "5.3 mm"}
    with emulated(ni_campaign(tmp_path, CARD, WITH_ENCODER, rig)) as (_, plan):
        assert "5.3 mm" in run(plan)[0].cause


def test_an_unplugged_encoder_is_found_by_the_motion_that_is_missing(tmp_path):
    fault = {"simulation.faults": [{"kind": "dead", "at": "0.3 s", "channel": "displacement"}]}
    with emulated(ni_campaign(tmp_path, CARD, WITH_ENCODER, fault)) as (_, plan):
        outcome, _ = run(plan)
    assert outcome.status == "aborted" and "displacement" in outcome.cause and "noise" not in outcome.cause


def test_an_encoder_cannot_tell_the_output_where_to_start(tmp_path):
    rig = {"channels.displacement": ENCODER | {"input": "cDAQ1Mod7/ctr0"}}
    with emulated(ni_campaign(tmp_path, CHASSIS, WITH_ENCODER, rig)) as (_, plan):
        outcome, _ = run(plan)
    assert not outcome.started and "readback" in outcome.cause


def test_live_readings_take_a_still_encoder_as_healthy(tmp_path):
    campaign = ni_campaign(tmp_path, CARD, WITH_ENCODER)
    with emulated(campaign) as (_, plan), closing(NiAcquisition(inputs_only(plan.rig, False))) as daq:
        daq.start()
        raw = daq.read(2048)
    assert not any(check_sensors(plan.rig, raw).values()) and summarise(plan.rig, raw, {})["displacement"] == (0, 0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "fits the devices"),
        ({"channels.displacement.input": "Dev1/ctr7"}, "has no 'Dev1/ctr7'"),
        ({"channels.displacement.input": "Dev2/ctr0"}, "Use a counter of Dev1"),
        (
            {"channels.p": LOOP | {"input": "Dev1/ai5"}, "simulation.products": {"Dev1": "PCIe-6363"}},
            "no current input",
        ),
        ({"channels.p": LOOP | {"input": "Dev1/ai5"}, "daq.settings.channels.p.loop_resistor": "1 kohm"}, "up to 20 V"),
    ],
)
def test_devices_checks_counters_and_current_inputs(tmp_path, change, words):
    with emulated(ni_campaign(tmp_path, CARD, WITH_ENCODER, change)) as (_, plan):
        result = cli("devices", plan.rig.source)
    assert words in result.out + result.err and bool(result.code) == bool(change)


def test_a_hybrid_rig_refuses_an_encoder_and_a_curved_calibration(tmp_path):
    with pytest.raises(InputError, match="cannot read an encoder"):
        load_plan(make_campaign(tmp_path / "a", None, CARD | WITH_ENCODER | {"actuator.stroke": "25 mm"}, "hybrid"))
    curved = make_campaign(tmp_path / "b", None, {"channels.displacement": TABLE | {"input": "Dev1/ai0"}}, "hybrid")
    with pytest.raises(InputError, match="as a straight line, and that of displacement is not"):
        load_plan(curved, simulate=True)


def test_the_hybrid_loops_weights_are_exact_for_a_loop_and_a_straight_table(tmp_path):
    changes = {
        "channels.displacement": TABLE | {"points": ["1 V = 0 mm", "2 V = 3 mm", "3 V = 6 mm"]},
        "channels.load_cell": LOOP | {"sensor": "load-cell", "offset": "-8 kN", "capacity": "8 kN"},
    }
    rig = load_rig(make_campaign(tmp_path, None, changes).parent / "rig.toml")
    weights = Conditioning(rig, {}).weights(4) @ [4, 0.013, 0.5, 0, 1]
    assert weights[[0, -1]] == pytest.approx([9e-3, 1000 - 9.18 * 9.80665]) and not rig.nonlinear_channels("force")
    curved = sensor({"sensor": "accelerometer", "points": ["0 V = 0 g", "1 V = 1 g", "2 V = 3 g"]})
    assert replace(rig, sensors={**rig.sensors, "acceleration": curved}).nonlinear_channels("force") == ["acceleration"]


@pytest.mark.parametrize(
    ("table", "points"),
    [
        (TABLE, ((0.001, 1.0), (0.011, 5.0))),
        (GAUGE, ((0.0, 0.0), (1e-3, -5e-4))),
        (LOOP, ((1e6, 5e-3), (2e7, 18e-3))),
        (ENCODER, ((0.0, 0.0), (0.01, 2000.0))),
    ],
)
def test_a_two_point_calibration_replaces_any_other(tmp_path, table, points):
    draft = RigDraft(make_campaign(tmp_path, None, {"channels.new": table | {"role": "other"}}).parent / "rig.toml")
    old = draft.rig.sensors["new"]
    entries = line_through(old, *(Point(*point) for point in points)).entries(old, with_zero=not old.is_tared)
    draft.calibrate("new", entries, simulated=False)
    values, signals = zip(*points, strict=True)
    assert draft.rig.sensors["new"].to_value(signals) == pytest.approx(values, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize(("amplitude", "warnings"), [("3.9 mm", 0), ("6 mm", 1)])
def test_a_reading_beyond_a_table_warns_once_where_it_leaves(tmp_path, amplitude, warnings):
    table = TABLE | {"input": "Dev1/ai0", "points": ["-4 V = -10 mm", "0 V = 0 mm", "1.6 V = 4 mm"]}
    path = make_campaign(tmp_path, [sine(2, amplitude)], {"channels.displacement": table, "daq.rate": "1024 Hz"})
    (result,) = (operator := Operator()).run(load_plan(path, simulate=True, speed=np.inf)).runs
    events = operator.events("extrapolated")
    assert (result.status, [event.level for event in events]) == ("completed", ["warning"] * warnings)
    # The margin is 1 % of the table's 14 mm.
    untared = (recording := read_recording(result.path))["displacement"] + recording.metadata["tare"]["displacement"]
    assert [event.sample for event in events] == np.flatnonzero(untared > 4.14e-3)[:1].tolist()


def test_the_form_edits_a_table_and_a_gauge(tmp_path):
    draft = RigDraft(make_campaign(tmp_path, None).parent / "rig.toml")

    def enter(name, **texts):
        form = SensorForm(draft, name)
        for key, text in texts.items():
            form.enter(next(setting for setting in form.settings() if setting.key == key), text)
        return form

    assert "points" in enter("displacement", sensitivity="", points="0 V = 0 mm").errors()
    enter("displacement", sensitivity="", points="; ".join(TABLE["points"])).apply()
    gauge = {"sensor": "strain-gauge", "electrical": "bridge", "gauge": "quarter", "gauge_factor": "2"}
    enter(draft.add_channel(), **gauge, **{"wiring.excitation": "2.5 V"}).apply()
    assert draft.rig.sensors["displacement"].to_value(1) == pytest.approx(2e-3)
    assert draft.rig.sensors["channel_1"].gain == -2
