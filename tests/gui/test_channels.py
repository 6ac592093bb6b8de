import datetime
import tomllib
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)

import tomlkit
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from damperlab.control import write_template
from damperlab.control.editing.live_readings import inputs_only
from damperlab.control.editing.rig_editing import RigDraft
from damperlab.control.editing.sensor_check import check_sensors
from damperlab.control.editing.two_point import Line
from damperlab.control.rig.device_lock import exclusive_use
from damperlab.control.rig.kinds import TEMPLATES
from damperlab.control.rig.rig_file import load_rig
from damperlab.daq import Sensor
from damperlab.daq.hardware import Lines
from damperlab.gui.setup.channels import ChannelPanel
from damperlab.gui.setup.equipment import Equipment
from damperlab.gui.setup.rig_file import RigFile
from damperlab.gui.state.engine_client import EngineClient
from damperlab.gui.state.workspace import Workspace
from damperlab.gui.widgets import theme
from damperlab.gui.widgets.preferences import Preferences
from damperlab.signals import InputError
from damperlab.sim.emulation import Emulation

PATIENCE_MS = 90_000
Answer = QMessageBox.StandardButton
TEMPLATE_RIGS = sorted(TEMPLATES.glob("*/*rig.toml"))


@pytest.fixture
def rig_file(tmp_path):
    return write_template(tmp_path / "campaign", "actuator").with_name("rig.toml")


@pytest.fixture
def workspace(qtbot):
    owner = QWidget()
    qtbot.addWidget(owner)
    yield Workspace(Preferences(), owner)


@pytest.fixture
def rig(workspace):
    return RigFile(workspace)


@pytest.fixture
def panel(qtbot, workspace, rig, rig_file):
    panel = ChannelPanel(workspace, rig, Equipment(workspace, rig))
    qtbot.addWidget(rig)
    qtbot.addWidget(panel)
    panel.resize(1340, 560)
    panel.show()
    rig.open(rig_file.with_name("campaign.toml"))
    yield panel
    panel.release_devices()


def click(qtbot, button):
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def answer(*choices):
    """Each to the next question. The list gets their texts."""
    asked = []

    def press():
        box = QApplication.activeModalWidget()
        asked.append(box.text())
        if len(asked) < len(choices):
            QTimer.singleShot(0, press)
        box.button(choices[len(asked) - 1]).click()

    QTimer.singleShot(0, press)
    return asked


def select(qtbot, panel, name, key):
    place = panel.table.visualItemRect(panel.table.cell(name, key)).center()
    qtbot.mouseClick(panel.table.viewport(), Qt.MouseButton.LeftButton, pos=place)


def enter(qtbot, panel, name, key, text):
    select(qtbot, panel, name, key)
    qtbot.keyClick(panel.table, Qt.Key.Key_F2)
    editor = panel.table.indexWidget(panel.table.currentIndex())
    editor.selectAll()
    qtbot.keyClicks(editor, text)
    qtbot.keyClick(editor, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: panel.table.indexWidget(panel.table.currentIndex()) is None)


def read(qtbot, panel):
    click(qtbot, panel.read_button)
    qtbot.waitUntil(lambda: panel.tare_button.isEnabled() or panel.readings is None, timeout=PATIENCE_MS)
    assert panel.readings, panel.messages.toPlainText()


def shown(panel, name):
    return float(panel.table.cell(name, "reading").text().split()[0])


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


def test_an_error_shows_at_its_field_and_the_mended_file_keeps_its_comments(qtbot, panel, rig, rig_file):
    before = rig_file.read_text(encoding="utf-8")
    enter(qtbot, panel, "load_cell", "sensitivity", "2 V/mm")
    assert "sensitivity" in panel.table.cell("load_cell", "sensitivity").toolTip()
    assert not rig.save_button.isEnabled()
    enter(qtbot, panel, "load_cell", "sensitivity", "1 V/kN")
    enter(qtbot, panel, "acceleration", "abort", "-2 g to 3 g")
    enter(qtbot, panel, "load_cell", "name", "ram")
    enter(qtbot, panel, "force", "name", "damper_force")
    enter(qtbot, panel, "temperature", "range", "8 V")
    asked = answer(Answer.Save)
    with qtbot.waitSignal(rig.saved):
        click(qtbot, rig.save_button)
    assert asked[0].splitlines()[2:] == [
        "channels, ram, sensitivity: 2 V/kN → 1 V/kN",
        "channels, temperature, range: not set → 8 V",
        "limits, acceleration, abort: not set → -2 g, 3 g",
    ]

    rig = load_rig(rig_file)
    assert rig.sensors["ram"].gain == pytest.approx(1000)
    assert (rig.derived["damper_force"].force, rig.limits["ram"].high) == ("ram", 4500)
    assert (rig.limits["damper_force"].high, rig.sensors["temperature"].span[1]) == pytest.approx((3000, 80))
    assert rig.limits["acceleration"].low == pytest.approx(-2 * 9.80665)
    assert comments(rig_file.read_text(encoding="utf-8")) == comments(before)


def test_a_second_displacement_sensor_is_added(qtbot, panel, rig):
    def choose(key, text):
        select(qtbot, panel, "channel_1", key)
        qtbot.keyClick(panel.table, Qt.Key.Key_F2)
        qtbot.keyClicks(panel.table.indexWidget(panel.table.currentIndex()), text)

    click(qtbot, panel.add_button)
    choose("sensor", "l")
    enter(qtbot, panel, "channel_1", "sensitivity", "1 V/mm")
    assert "role" in panel.messages.toPlainText()
    choose("role", "o")
    assert rig.save_button.isEnabled()
    assert panel.draft.rig.channels["channel_1"].unit == "m"


def test_simulated_readings_tare_and_check_but_cannot_calibrate_a_real_rig(qtbot, panel, workspace, monkeypatch):
    read(qtbot, panel)
    assert panel.mode.text() == "SIMULATED READINGS"
    assert shown(panel, "displacement") == pytest.approx(0.075, abs=0.002)  # 0.3 % of 10 V, at 0.4 V/mm.
    click(qtbot, panel.tare_button)
    assert abs(shown(panel, "displacement")) < 0.002 and shown(panel, "temperature") > 10
    click(qtbot, panel.check_button)
    assert panel.table.cell("load_cell", "check").text() == "OK"

    select(qtbot, panel, "displacement", "name")
    click(qtbot, panel.calibrate_button)
    for index, value in enumerate(("0 mm", "10 mm")):
        qtbot.keyClicks(panel.dialog.values[index], value)
        click(qtbot, panel.dialog.capture_buttons[index])
    assert "V/mm" in panel.dialog.summary.text() and "SIMULATED" in panel.dialog.caution.text()
    assert not panel.dialog.apply_button.isEnabled()
    with pytest.raises(InputError, match="Simulated"):
        panel.draft.calibrate("displacement", {"sensitivity": "1 V/mm"}, simulated=True)
    assert not panel.draft.is_changed

    monkeypatch.setattr(EngineClient, "busy", True)
    workspace.client.changed.emit()
    assert panel.readings is None and not panel.read_button.isEnabled()
    assert panel.table.cell("displacement", "reading").text() == ""


def test_typed_points_calibrate_and_closing_asks_to_save(qtbot, panel, rig, rig_file):
    select(qtbot, panel, "temperature", "name")
    click(qtbot, panel.calibrate_button)
    dialog = panel.dialog
    for field, text in zip(dialog.values + dialog.signals, ("32 degF", "100 degC", "500 mV", "4.5 V"), strict=True):
        qtbot.keyClicks(field, text)
    click(qtbot, dialog.apply_button)
    answer(Answer.Cancel)
    assert not rig.may_close()
    answer(Answer.Save, Answer.Save)
    assert rig.may_close()
    sensor = load_rig(rig_file).sensors["temperature"]
    assert (sensor.gain, sensor.zero) == pytest.approx((25, -12.5))
    assert sensor.calibrated == datetime.date.today()


def test_the_real_driver_opens_only_an_input_task_and_frees_the_rig(qtbot, panel, rig, rig_file, monkeypatch):
    from damperlab.daq.ni import analog_in
    from damperlab.daq.ni.connection import Connection

    purposes, make = [], Connection.task
    monkeypatch.setattr(Connection, "task", lambda self, purpose: purposes.append(purpose) or make(self, purpose))
    rig_file.write_text(rig_file.read_text(encoding="utf-8").replace("# lines", "lines"), encoding="utf-8")
    wired = load_rig(rig_file)
    with Emulation(wired.hardware()) as emulation:
        rig_file.write_text(tomlkit.dumps(emulation.rewire(wired.table)), encoding="utf-8")
        click(qtbot, rig.revert_button)
        qtbot.keyClick(panel.source, Qt.Key.Key_Down)
        read(qtbot, panel)
        assert panel.mode.text() == "SIMULATED READINGS"
        click(qtbot, panel.check_button)
        qtbot.waitUntil(lambda: "Problems: none" in panel.messages.toPlainText(), timeout=PATIENCE_MS)
        panel.release_devices()
        with exclusive_use(load_rig(rig_file).hardware()):
            assert purposes == ["input"]

        # Without the file's mark, only the device tells. The emulator is then made to say that it is real.
        unmarked = {key: value for key, value in emulation.rewire(wired.table).items() if key != "emulated"}
        rig_file.write_text(tomlkit.dumps(unmarked), encoding="utf-8")
        click(qtbot, rig.revert_button)
        qtbot.keyClick(panel.source, Qt.Key.Key_Down)
        read(qtbot, panel)
        assert panel.mode.text() == "SIMULATED READINGS"
        click(qtbot, panel.read_button)
        find = analog_in.find_devices

        def as_real(connection):
            return {name: replace(device, simulated=False) for name, device in find(connection).items()}

        monkeypatch.setattr(analog_in, "find_devices", as_real)
        read(qtbot, panel)
        assert panel.mode.text() == "LIVE READINGS" and theme.MODE_COLOURS["live"] in panel.mode.styleSheet()
        click(qtbot, panel.tare_button)
        assert panel.mode.text() == "LIVE READINGS, TARED"
        panel.release_devices()
        assert panel.mode.text() == "NOT READING"


def test_every_template_rig_opens_and_is_read_without_outputs(panel, rig, tmp_path):
    assert len(TEMPLATE_RIGS) >= 8
    for path in TEMPLATE_RIGS:
        (tmp_path / "c.toml").write_text(tomlkit.dumps({"rig": str(path)}), encoding="utf-8")
        rig.open(tmp_path / "c.toml")
        table = tomllib.loads(path.read_text(encoding="utf-8"))
        assert panel.table.names == [*table["channels"], *table.get("derived", ())]
        hardware = inputs_only(panel.draft.rig, simulate=False)
        assert hardware.actuator is None and hardware.daq.lines == Lines()


def test_entries_wait_for_each_other_and_a_file_changed_elsewhere_is_kept(rig_file):
    draft = RigDraft(rig_file)
    draft.enter("displacement", "input", "Dev1/ai1")
    assert list(draft.errors) == [("displacement", "input")]
    draft.enter("load_cell", "input", "Dev1/ai0")
    assert not draft.errors and draft.rig.sensors["displacement"].input == "Dev1/ai1"
    added = draft.add_channel()
    assert draft.rig.sensors[added].input == "Dev1/ai4"
    draft.remove_channel("temperature")
    assert "temperature" not in draft.text
    with pytest.raises(InputError, match="still needs"):
        draft.remove_channel("load_cell")
    rig_file.write_text("# mine\n", encoding="utf-8")
    with pytest.raises(InputError, match="changed elsewhere"):
        draft.save()
    assert rig_file.read_text(encoding="utf-8") == "# mine\n"


def test_the_check_names_each_fault(rig_file):
    raw = np.random.default_rng(1).normal(0, 1e-3, (4, 2000))
    raw[1], raw[2, 7], raw[3] = 0.1, 10.0, 7.0
    found = {name: " ".join(texts) for name, texts in check_sensors(load_rig(rig_file), raw).items()}
    assert found["displacement"] == ""
    assert "no noise" in found["load_cell"] and "clipped" in found["acceleration"]
    assert "limit of 60" in found["temperature"]


@pytest.mark.parametrize(
    "keys",
    [
        {"sensor": "load-cell", "electrical": "bridge", "sensitivity": "2 mV/V", "capacity": "5 kN"},
        {"sensor": "accelerometer", "sensitivity": "1 V/g"},
        {"sensor": "voltage"},
    ],
)
def test_a_calibration_reads_back_as_its_line(keys):
    entries = Line(-1234.5, 6.0).entries(Sensor(**keys), with_zero=True)
    sensor = Sensor(**{key: value for key, value in (keys | entries).items() if value})
    assert (sensor.gain, sensor.zero) == pytest.approx((-1234.5, 6.0), rel=1e-5)
