"""Found devices, the emulators, calibration sheets, undo, US units and the manual."""

import datetime
import tomllib

import pytest

pytest.importorskip("PySide6.QtWidgets", reason="Qt's system libraries are missing", exc_type=ImportError)

from gui_support import click, type_in, wait
from PySide6.QtCore import QDate, Qt, QUrl
from PySide6.QtWidgets import QTableWidgetItem

from damperlab.control import write_template
from damperlab.control.editing.rig_editing import RigDraft
from damperlab.control.editing.step_forms import StepForm
from damperlab.daq.survey import SerialPort
from damperlab.gui.setup.channels_table import ChannelTable
from damperlab.gui.setup.form import Form
from damperlab.gui.setup.sheet_dialog import SheetDialog
from damperlab.gui.widgets.manual import FOLDER, Manual
from damperlab.signals.display_units import use_units

BRIDGE = """
[daq]
driver = "simulated"
rate = "1 kHz"
[channels.load]
sensor = "load-cell"
electrical = "bridge"
sensitivity = "2 mV/V"
capacity = "5 kN"
offset = "3 N"
[channels.stroke]
sensor = "lvdt"
sensitivity = "1 V/mm"
"""


@pytest.fixture
def setup(window, tmp_path):
    window.workspace.edit_campaign.emit(write_template(tmp_path / "test", "actuator"))
    return window.setup


def test_a_sheet_is_typed_as_printed(qtbot, tmp_path):
    (path := tmp_path / "rig.toml").write_text(BRIDGE, encoding="utf-8")
    draft = RigDraft(path)
    draft.enter("load", "sensitivity", "2.0034 mV/V at 10 kN")
    assert draft.rig.sensors["load"].to_value(2.0034e-3) == pytest.approx(10_003)
    assert draft.value("load", "sensitivity") == "2.0034 mV/V at 10 kN"

    qtbot.addWidget(dialog := SheetDialog(None, draft, "load"))
    for row, point in enumerate((("0", "0.001"), ("5", "1.003"), ("10000 N", "2,1")), 1):
        for column, text in enumerate(point):
            dialog.points.setItem(row, column, QTableWidgetItem(text))
    assert not dialog.apply_button.isEnabled() and dialog.caution.text()
    dialog.points.item(3, 1).setText("2.001")
    dialog.date.setDate(QDate(2024, 3, 31))
    click(qtbot, dialog.apply_button)
    sensor = draft.rig.sensors["load"]
    assert sensor.to_value([1e-6, 1.003e-3, 1.502e-3]) == pytest.approx([0, 5000, 7500], abs=1e-6)
    assert (sensor.calibrated, sensor.due) == (datetime.date(2024, 3, 31), datetime.date(2025, 3, 31))


def test_steps_are_undone_and_redone(qtbot, setup):
    editor, draft = setup.editor, setup.editor.draft
    saved = draft.text
    assert not editor.undo_button.isEnabled()
    field = editor.form.fields["amplitude"].editor
    field.setFocus()
    type_in(qtbot, field, "1.25")
    typed = draft.text
    click(qtbot, editor.steps.remove_button)
    removed = draft.text
    for each, text in ((editor.undo_button, typed), (editor.undo_button, saved), (editor.redo_button, typed)):
        click(qtbot, each)
        assert draft.text == text and setup.is_changed == (text != saved)
    assert editor.form.fields["amplitude"].editor.text() == "1.25"
    click(qtbot, editor.redo_button)
    assert draft.text == removed and editor.steps.rows.count() == len(tomllib.loads(saved)["steps"]) - 1


def test_us_units_show_in_a_form_and_leave_the_file_alone(qtbot, tmp_path):
    use_units("us")
    values = {"kind": "sine", "amplitude": "12.7 mm", "frequency": "1 Hz", "cycles": 3}
    qtbot.addWidget(form := Form())
    form.show_table(StepForm(values))
    field = form.fields["amplitude"]
    assert (field.text, field.chosen_unit, values["amplitude"]) == ("0.5", "in", "12.7 mm")
    type_in(qtbot, field.editor, "0.25")
    assert values["amplitude"] == "0.25 in"
    (path := tmp_path / "rig.toml").write_text(
        BRIDGE + '[limits]\nstroke = {abort = ["-25.4 mm", "2 in"]}', encoding="utf-8"
    )
    qtbot.addWidget(table := ChannelTable(tuple))
    table.fill(draft := RigDraft(path))
    assert (table.cell("stroke", "abort").text(), table.cell("stroke", "warn").text()) == ("-1 in to 2 in", "")
    assert not draft.is_changed


def test_terminals_are_picked_from_the_emulators_and_a_test_opens_on_them(qtbot, window, setup, monkeypatch):
    from damperlab.daq.ni import devices

    asked, ask = [], devices.list_devices
    monkeypatch.setattr(devices, "list_devices", lambda server: asked.append(server) or (ask(server) if server else []))
    monkeypatch.setattr("damperlab.gui.setup.equipment.serial_ports", lambda: [SerialPort("COM7", "USB serial", "")])
    equipment, opened = setup.equipment, []
    setup.tabs.setCurrentWidget(setup.devices)
    click(qtbot, equipment.emulate_button)
    wait(qtbot, lambda: equipment.offers("output"))
    assert {server.partition(":")[0] for server in asked if server} == {"127.0.0.1"}
    assert equipment.offers("port") == {"COM7": "COM7: USB serial"}

    monkeypatch.setattr(window, "open_plan", lambda plan, autostart: opened.append(plan))
    assert setup.live_button.text() == "Open on the emulators"
    click(qtbot, setup.live_button)
    wait(qtbot, lambda: opened)
    assert opened[0].mode == "simulated" and opened[0].hardware.daq.settings["server"] == equipment.emulators.server

    check = window.commissioning
    assert (check.rig_file.text(), check.open_live.text()) == (str(setup.rig.draft.path), "Open on the emulators")
    check.open_live.click()
    wait(qtbot, lambda: len(opened) == 2)
    assert opened[1].is_commissioning and opened[1].hardware.emulated

    menu = setup.devices.actuator.fields["actuator.settings.output"].picker.menu()
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text().startswith("Dev1/ao1")).trigger()
    assert setup.rig.draft.rig.actuator.settings["output"] == "Dev1/ao1"
    file = equipment.emulators.rig_file
    setup.rig.draft.save()
    setup.rig.saved.emit()
    assert equipment.emulators is None and not file.exists() and setup.live_button.text() == "Open on the rig"
    assert check.open_live.text() == "Open on the rig"


def test_help_opens_the_manual_and_follows_its_links(qtbot, window):
    qtbot.keyClick(window, Qt.Key.Key_F1)
    manual = window.findChild(Manual)
    assert len(manual.pages.toPlainText()) > 500 and not manual.isModal()
    page = next(path for path in sorted(FOLDER.rglob("*.md")) if "\n## " in path.read_text(encoding="utf-8"))
    manual.follow(QUrl.fromLocalFile(page))
    assert manual.pages.toPlainText().strip().startswith(page.read_text(encoding="utf-8").split()[1])
    manual.follow(QUrl("nowhere.md"))
    assert "no page of the manual" in manual.notice.text()


def test_the_manual_goes_to_a_heading_far_down_a_page_and_back_to_it(qtbot, window):
    qtbot.keyClick(window, Qt.Key.Key_F1)
    manual = window.findChild(Manual)

    def shows_the_heading():
        return manual.pages.textCursor().block().text() == "ModelRunner" and manual.pages.cursorRect().top() == 0

    manual.follow(QUrl("reference/python-api.md#modelrunner"))
    wait(qtbot, shows_the_heading)
    manual.show_contents()
    assert not shows_the_heading()
    manual.pages.go_back()
    wait(qtbot, shows_the_heading)
