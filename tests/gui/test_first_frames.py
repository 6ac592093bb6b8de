"""The window as a command opens it, with the Run page first, and the frames that it draws."""

import numpy as np
import pytest

pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)

from gui_support import RecordingEngine, wait

from damperlab.control import EngineProcess, load_plan
from damperlab.control.engine.ring import LiveRing
from damperlab.control.messages import Status
from damperlab.gui.application import _complete_after_first_frame
from damperlab.gui.state.frames import Frames
from damperlab.gui.window import MainWindow
from support import make_campaign, sine


@pytest.fixture
def plan(tmp_path):
    return load_plan(make_campaign(tmp_path, [sine()], {"daq.rate": "1000 Hz"}), simulate=True)


@pytest.fixture
def early(qtbot, plan, monkeypatch, no_drift_worker):
    monkeypatch.setattr("damperlab.gui.state.engine_client.EngineProcess", RecordingEngine)
    monkeypatch.setattr("damperlab.gui.application._FIRST_FRAME_SECONDS", 0.0)
    window = MainWindow(run_page_first=True)
    qtbot.addWidget(window, before_close_func=lambda widget: widget.client.close())
    window.open_plan(plan)
    assert window._others is None
    return window


@pytest.mark.parametrize("command", ["arm", "start"])
def test_every_page_is_made_before_the_rig_may_move(early, plan, command):
    getattr(early.client, command)()
    assert early._others is not None and early.client._engine.commands == [command]
    assert early.run.diagnostics.plots
    assert early.commissioning.rig_file.text() == plan.rig.source and not early.commissioning.rehearse.isEnabled()


def test_a_tab_makes_its_page(early):
    for index, name in ((3, "review"), (1, "setup"), (4, "commissioning"), (2, "run"), (0, "home")):
        early.tabs.setCurrentIndex(index)
        assert early._pages.currentWidget() is getattr(early, name)


@pytest.mark.parametrize(("stops", "sent"), [(False, ["start"]), (True, ["stop"])])
def test_a_stop_before_the_automatic_start_prevents_it(qtbot, early, stops, sent):
    _complete_after_first_frame(early, autostart=True)
    if stops:
        early.client.stop()
    wait(qtbot, lambda: early._others)
    assert early.client._engine.commands == sent


@pytest.mark.parametrize("capacity", [700, 30_000])
def test_each_frame_holds_the_latest_samples_and_keeps_them(plan, capacity):
    random, rows = np.random.default_rng(capacity), len(plan.channels)
    ring, whole, kept = LiveRing(rows, capacity), random.normal(size=(rows, 60_000)), []
    frames, command, zero = Frames(plan, ring), [channel.role for channel in plan.channels].index("command"), 0.0
    for turn, count in enumerate(random.choice([1, 15, 400, 12_000], 90, p=[0.2, 0.4, 0.38, 0.02])):
        if turn == 50:
            frames.notice(Status("idle", origin_reading=(zero := 0.5)))
        ring.write(whole[:, ring.position : ring.position + count])
        first = max(ring.position - min(capacity, 10_000), 0)
        expected = whole[:, first : ring.position].copy()
        expected[command] += zero
        kept.append((frames.new_frame(), first, expected))
    for frame, first, expected in kept:
        assert frame.start == first / 1000 and np.array_equal(frame.data, expected)


def test_a_window_gets_new_samples_for_each_refresh_of_its_screen(plan):
    with EngineProcess(plan, stay_connected=True) as engine:
        positions = set()
        while len(positions) < 6:
            engine.messages(timeout=0.005)
            positions.add(engine.ring.position)
    assert np.gcd.reduce(np.diff(sorted(positions - {0}))) % 15 == 0
