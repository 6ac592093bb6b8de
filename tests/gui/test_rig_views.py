import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)

from gui_support import wait
from PySide6.QtCore import Qt

from damperlab.analysis.results.findings import Axis, Chart, Findings, Series, Value
from damperlab.control import Prompt, load_plan, replay_plan
from damperlab.control.client.prompting import read_watched
from damperlab.control.engine.ring import LiveRing
from damperlab.control.messages import Watch
from damperlab.gui.plotting.chart import ChartPlot
from damperlab.gui.plotting.plots import Trace
from damperlab.gui.plotting.traces import Frame
from damperlab.gui.prompt import PromptBand
from damperlab.gui.run.diagnostics import Diagnostics
from damperlab.gui.run.findings import FindingsView
from damperlab.gui.run.rig_plots import LatenessPlot
from damperlab.gui.run.views import RigView
from damperlab.gui.state.engine_client import EngineClient
from damperlab.gui.state.findings_worker import _find
from damperlab.gui.widgets import theme
from damperlab.records import RunReader
from damperlab.records.runs.run_writer import RunWriter
from damperlab.signals import Channel
from support import make_campaign, sine

G = 9.80665
DROP = {
    "kind": "drop",
    "height": "50 mm",
    "pad": "150 mm",
    "known_pulse": {"pad": "100 mm", "duration": "21 ms", "rebound": 0.7},
    "repeat": 2,
}
PLUCK = {"kind": "free-vibration", "displacement": "5 mm", "duration": "3 s"}


def plan_of(folder, kind, step):
    return replace(load_plan(make_campaign(folder, [step], kind=kind), simulate=True, speed=math.inf), attended=True)


def shown(qtbot, plan, **by_role):
    """The plan's view with a second of these samples on it, and its plots by title."""
    view = RigView(plan)
    qtbot.addWidget(view)
    view.show()
    view.draw(Frame(np.array([by_role.get(c.role, np.zeros(100)) for c in plan.channels]), 100.0, 0.0, 1.0, 1.0))
    return view, {plot.title.text(): plot for plot in view.plots}


def test_a_drop_is_prompted_for_kept_on_screen_and_stopped_by_escape(qtbot, window, tmp_path, no_drift_worker):
    window.open_plan(plan_of(tmp_path, "drop-shock", DROP), autostart=True)
    band = window.prompt
    wait(qtbot, band.isVisible)
    assert band.parentWidget().geometry().top() > window.header.geometry().bottom()
    band.fields[0].setText("4")
    qtbot.mouseClick(band.button, Qt.MouseButton.LeftButton)
    assert "needs a unit" in band.problem.text()
    band.fields[0].setText("4 in")
    qtbot.keyClick(band.fields[0], Qt.Key.Key_Return, Qt.KeyboardModifier.ControlModifier)
    assert not band.isVisible()

    wait(qtbot, lambda: band.isVisible() and bool(window.run.results.latest.charts))
    assert band.fields[0].hasFocus()
    qtbot.keyClick(band.fields[0], Qt.Key.Key_Escape)
    wait(qtbot, lambda: window.client.outcome is not None)
    assert (window.client.outcome.status, band.isVisible()) == ("stopped", False)
    (run,) = window.client.outcome.runs
    recording = RunReader(run.path).recording()
    assert recording.metadata["details"]["height"] == pytest.approx(0.1016)
    times, base = window.run.view.plots[0].curves[0].getData()
    assert (times[-1], base.max()) == pytest.approx((recording.time[-1], recording["base_acceleration"].max() / G))
    assert window.minimumSizeHint().height() < 700

    _, replayed = shown(qtbot, replay_plan(run.path))
    assert list(replayed) == ["Acceleration", "Stroke", "Force", "Force against velocity"]
    assert replayed["Force"].traces[0].label == "Mass \u00d7 acceleration"


def test_a_prompt_shows_the_watched_channel_against_its_target(qtbot, tmp_path):
    plan, client = plan_of(tmp_path, "friction", PLUCK), EngineClient()
    engine = SimpleNamespace(plan=plan, ring=LiveRing(len(plan.channels), 1000), status=client.status)
    client.plan, client.prompt = plan, Prompt("Clamp it.", watch=Watch("normal_force", 6.0, 0.3))
    client.watched = lambda: read_watched(engine, client.prompt.watch)
    band = PromptBand(client)
    qtbot.addWidget(band)
    for force, verdict in ((5.5, "TOO LOW"), (6.2, "ON TARGET"), (6.4, "TOO HIGH")):
        engine.ring.write(np.array([np.full(1000, force * (c.role == "normal_force")) for c in plan.channels]))
        client.changed.emit()
        assert (band.reading.text(), band.target.text()) == (f"{force:.2f} N", f"{verdict}\nTarget 6.00 ± 0.30 N")


def test_the_table_view_shows_table_and_specimen_in_g(qtbot, tmp_path):
    plan = plan_of(tmp_path, "shake-table", sine(1, "1 mm"))
    _, plots = shown(qtbot, plan, base_acceleration=np.full(100, G), acceleration=np.full(100, 2 * G))
    assert list(plots) == ["Table displacement", "Acceleration", "Deformation", "Force", "Force against deformation"]
    assert [trace.label for trace in plots["Table displacement"].traces] == ["Achieved", "Command"]
    plot = plots["Acceleration"]
    peaks = {trace.label: curve.getData()[1].max() for trace, curve in zip(plot.traces, plot.curves, strict=True)}
    assert peaks == pytest.approx({"Table": 1, "Specimen": 2})
    assert [trace.label for trace in plots["Force"].traces] == ["Mass \u00d7 acceleration", *plan.models]


def test_each_dwell_of_a_stepped_sine_gives_a_point_of_stiffness(qtbot, tmp_path):
    """A Kelvin specimen that still rings, in a run that a later one overtakes before it is analysed."""
    rate, k, c, hertz = 200, 4e4, 300.0, (1.0, 2.0, 4.0)
    t, pole = np.arange(2 * rate) / rate, complex(-0.4, 9)
    waves = [(np.exp(2j * np.pi * f * t), 2j * np.pi * f) for f in hertz]
    u = np.concatenate([(wave + 0.5 * np.exp(pole * t)).real for wave, _ in waves]) / 100
    v = np.concatenate([(s * wave + 0.5 * pole * np.exp(pole * t)).real for wave, s in waves]) / 100
    marks = [{"kind": "dwell", "frequency": f, "sample": 400 * n, "end": 400 * n + 400} for n, f in enumerate(hertz)]
    for name, kind in (("dwells", "stepped-sine"), ("later", "sine")):
        (tmp_path / name).mkdir()
        channels = [Channel("u", "displacement", "m"), Channel("f", "force", "N")]
        writer = RunWriter(tmp_path / name, rate, channels, {"step": {"kind": kind}})
        writer.append(np.array([u, k * u + c * v]))
        writer.close({"status": "completed", "cause": "", "marks": marks})
    client = EngineClient()
    diagnostics = Diagnostics(client)
    qtbot.addWidget(diagnostics)
    diagnostics.follow_tests()
    client.plan = plan_of(tmp_path, "shake-table", sine(1, "1 mm"))
    client.opened.emit()
    client.findings_found.emit(_find(tmp_path / "later", [tmp_path / "dwells", tmp_path / "later"]))
    storage, loss = diagnostics.properties.chart.series[:2]
    np.testing.assert_allclose([storage.x, storage.y, loss.y], [hertz, [k] * 3, 2 * np.pi * c * np.array(hertz)], 1e-4)
    assert [diagnostics.properties.legend.entries[name][1] for name in ("Storage", "Loss")] == ["o", "t"]


def test_the_friction_view_marks_slip(qtbot, tmp_path):
    slip = (np.arange(100) >= 60).astype(float)
    _, plots = shown(qtbot, plan_of(tmp_path, "friction", PLUCK), slip=slip, velocity=0.02 * slip)
    motion = plots["Displacement on the base"]
    assert (*motion.shading.opts["x0"], *motion.shading.opts["x1"]) == pytest.approx((0.6, 1.0))
    assert motion.state.text() == "SLIP"
    assert plots["Phase plane"].curves[0].getData()[1].max() == pytest.approx(20)
    assert "Normal force" in plots


def test_floors_are_labelled_in_whole_numbers(qtbot):
    drifts = Series("a", np.array([0.0011, 0.0025]), np.array([1.0, 2.0]), "points")
    plot = ChartPlot(Chart("Drift", Axis("Drift", "m"), Axis("Floor", ""), (drifts,)))
    qtbot.addWidget(plot)
    labels = [plot.axes.getAxis(side).tickStrings([1.0, 1.5, 2.0], 1.0, 0.5) for side in ("left", "bottom")]
    assert labels == [["1", "", "2"], ["1", "1.5", "2"]]


def test_every_limit_is_in_sight_on_a_small_screen(qtbot, window, tmp_path, no_drift_worker):
    window.open_plan(plan_of(tmp_path, "friction", PLUCK))
    bars = window.run.meters.bars
    assert (len(bars), window.height()) == (5, 768)
    wait(qtbot, lambda: all(bar.visibleRegion().boundingRect() == bar.rect() for bar in bars))


def test_findings_page_through_their_charts(qtbot):
    x = np.array([0.0, 10.0, 100.0])
    charts = tuple(
        Chart(f"<b>{n}", Axis("f", "Hz", log=True), Axis("u", "m"), (Series("a", x, x / 1e3, style),))
        for n, style in enumerate(("points", "limit", "measured"))
    )
    view = FindingsView()
    qtbot.addWidget(view)
    view.show_findings(Findings("Test", {"peak": Value("Peak", 0.002, "m")}, charts, ("Clipped.",)))
    view.grab()
    assert [view.table.item(0, column).text() for column in range(3)] == ["Peak", "2", "mm"]
    assert view.notices.text() == "Clipped."
    view.more.click()
    (last,) = view.charts
    assert last.title.text() == "<b>2"
    np.testing.assert_allclose(last.axes.items[0].getData(), [[np.nan, 1, 2], [0, 10, 100]])


def test_the_hybrid_view_shows_the_floors_the_tracking_and_the_timing(qtbot, tmp_path):
    step = {
        "kind": "hybrid",
        "structure": "building.toml",
        "artificial": {"duration": "4 s", "peak_acceleration": "0.1 g"},
    }
    samples = {"target": 0.002, "command": 0.003, "displacement": 0.001, "delay": 0.014, "lateness": 5e-5}
    plan = plan_of(tmp_path, "hybrid", step)
    _view, plots = shown(qtbot, plan, **{role: np.full(100, value) for role, value in samples.items()})

    def drawn(title):
        plot = plots[title]
        return {trace.label: curve.getData()[1][-1] for trace, curve in zip(plot.traces, plot.curves, strict=True)}

    assert list(drawn("Floor displacement")) == ["floor 3", "floor 2", "floor 1"]
    assert drawn("Specimen displacement") == pytest.approx({"Measured": 1, "Target": 2, "Command": 3})
    assert list(drawn("Force")) == ["Measured", "fluid-damper"]
    assert [*drawn("Actuator delay").values(), *drawn("Lateness").values()] == pytest.approx([14, 0.05])


def test_an_adapting_model_is_drawn_with_its_band_which_does_not_widen_the_axis(qtbot, tmp_path):
    plan = load_plan(make_campaign(tmp_path, [sine()], monitor={"adapt": True}), simulate=True)
    view, data = RigView(plan), np.zeros((plan.ring_rows, 100))
    qtbot.addWidget(view)
    data[-3:] = [[100.0], [-1e6], [1e6]]
    view.draw(Frame(data, 100.0, 0.0, 1.0, 1.0))
    (force,) = (plot for plot in view.plots if "Adapted" in [trace.label for trace in plot.traces])
    assert [curve.getData()[1][0] for curve in force.curves[-3:]] == pytest.approx([100, -1e6, 1e6])


def test_the_view_of_an_external_step_counts_the_slowed_steps(qtbot, tmp_path):
    step = {"kind": "external", "time_step": "10 ms", "units": {"length": "m", "force": "N"}}
    _view, plots = shown(qtbot, plan_of(tmp_path, "hybrid", step), slowed_steps=np.full(100, 3.0))
    assert plots["Slowed steps"].curves[0].getData()[1][-1] == 3 and "Floor displacement" not in plots


def test_missed_deadlines_count_once_and_only_while_this_run_has_its_loop_closed(qtbot):
    qtbot.addWidget(plot := LatenessPlot([Trace(0, "Loop", theme.target_pen())], 1))
    data = np.zeros((2, 300))
    data[0, ::10], data[1, 100:200] = 0.02, 1e-3  # Ten of the thirty late samples have a target.

    def count(first, stop):
        plot.draw(Frame(data[:, first:stop], 100.0, first / 100, 3.0, 3.0))
        return plot.count.text()

    assert [count(0, 150), count(120, 300), count(0, 300)] == ["5 missed", "10 missed", "10 missed"]
    plot.rescale({})
    assert count(180, 300) == "2 missed"
