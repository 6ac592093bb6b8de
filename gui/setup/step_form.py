"""A step's fields, made from its schema."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFrame,
    QGridLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from ...control.step_settings import SEPARATOR, Setting, errors_of, settings_of
from .. import theme

_FILES = ("file", "structure")
_LABELS = {"rms": "RMS acceleration", "file": "Record file", "map": "Column map", "structure": "Structure file"}
_HELP = {
    "amplitude": "From the centre to a peak.",
    "cycles": "At full amplitude.",
    "taper_cycles": "Over which the motion grows, and again over which it fades.",
    "peak_velocity": "Takes the place of the amplitude or of the frequency: clear one of them.",
    "amplitude_control": "Corrects the command until the measured amplitude is on target.",
    "max_gain": "The most by which amplitude control may multiply the command.",
    "rounding": "The share of a period that each turn takes.",
    "blend": "The time to reach the speed.",
    "rest": "Recorded before and after the motion.",
    "bandwidth": "Of the displacement filter.",
    "band": "The lower and the upper frequency.",
    "file": "A recorded earthquake. Clear the artificial record's fields to use it.",
    "length_scale": "4 for a quarter-scale model, which halves time.",
    "level": "The acceleration that triggers the recording.",
}


def wrapped_label(name: str = "", colour: str = "") -> QLabel:
    """It takes the width that it is given, however long a word or a path is."""
    label = theme.plain_label(name=name)
    label.setWordWrap(True)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    label.setSizePolicy(policy)
    if colour:
        label.setStyleSheet(f"color: {colour};")
    return label


class _Choice(QComboBox):
    def wheelEvent(self, e: QWheelEvent) -> None:
        """Scrolling the form must never turn millimetres into inches."""
        e.ignore()


class Field:
    def __init__(self, setting: Setting, step: dict[str, Any]) -> None:
        self.setting = setting
        self.label = _LABELS.get(setting.key) or setting.key.replace("_", " ").replace(".", ": ").capitalize()
        self.error = wrapped_label(colour=theme.RED)
        self.unit: QComboBox | None = None
        self.editor: QLineEdit | QComboBox | QCheckBox
        text, unit = setting.shown(step)
        if setting.type is bool:
            self.editor = QCheckBox()
            self.editor.setChecked(text == "True")
        elif setting.choices:
            self.editor = _Choice()
            self.editor.addItems(list(dict.fromkeys((*setting.choices, text or setting.default))))
            self.editor.setCurrentText(text or setting.default)
        else:
            self.editor = QLineEdit(text)
            self.editor.setCursorPosition(0)
        if setting.units:
            self.unit = _Choice()
            for each in dict.fromkeys(setting.units if unit is None else (*setting.units, unit)):
                self.unit.addItem(each or "ratio", each)
            self.unit.setCurrentIndex(max(self.unit.findData(unit), 0))
            self.unit.setAccessibleName(f"Unit of {self.label}")
            self.unit.setEnabled(setting.is_editable(step))
        self.editor.setAccessibleName(self.label)
        self.editor.setToolTip(_HELP.get(setting.key, ""))
        self.editor.setEnabled(setting.is_editable(step))
        self.show_default()

    @property
    def chosen_unit(self) -> str:
        return self.unit.currentData() if self.unit else ""

    @property
    def text(self) -> str:
        if isinstance(self.editor, QCheckBox):
            return "True" if self.editor.isChecked() else ""
        return self.editor.currentText() if isinstance(self.editor, QComboBox) else self.editor.text()

    def show_default(self) -> None:
        if isinstance(self.editor, QLineEdit):
            default = self.setting.default_text(self.chosen_unit)
            otherwise = "needed" if self.setting.required else "optional"
            self.editor.setPlaceholderText(f"{default} (default)" if default else otherwise)

    def show_own_unit(self, step: dict[str, Any]) -> None:
        """A unit that was typed moves to the box beside the number, so that the two never disagree."""
        text, unit = self.setting.shown(step)
        if self.unit and unit is not None and isinstance(self.editor, QLineEdit) and not self.error.text():
            self.unit.blockSignals(True)
            if self.unit.findData(unit) < 0:
                self.unit.addItem(unit, unit)
            self.unit.setCurrentIndex(self.unit.findData(unit))
            self.unit.blockSignals(False)
            self.editor.setText(text)


class StepForm(QScrollArea):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.show_step({}, Path())

    def show_step(self, step: dict[str, Any], folder: Path) -> None:
        self._step, self._folder = step, folder
        self.fields = {setting.key: Field(setting, step) for setting in settings_of(str(step.get("kind")))}
        self.error, hint = wrapped_label(colour=theme.RED), wrapped_label("detail")
        body = QWidget()
        grid = QGridLayout(body)
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.error, 0, 0, 1, 3)
        # What the step sets comes before what it leaves at the default.
        ordered = sorted(self.fields.values(), key=lambda f: not (f.setting.required or f.setting.shown(step)[0]))
        for index, field in enumerate(ordered):
            self._add(grid, 2 * index + 1, field)
        notes = [f"Put {SEPARATOR} between several values. In a field for one number, each makes a step of its own."]
        known = {key.partition(".")[0] for key in self.fields} | {"kind", "matrix"}
        if others := [key for key in step if key not in known]:
            notes.append(f"Kept as it is in the file: {', '.join(others)}.")
        hint.setText("\n".join(notes) if step else "Add a step to begin.")
        grid.addWidget(hint, grid.rowCount(), 0, 1, 3)
        grid.setRowStretch(grid.rowCount(), 1)
        if old := self.takeWidget():
            old.deleteLater()
        self.setWidget(body)
        self._show_errors()

    def _add(self, grid: QGridLayout, row: int, field: Field) -> None:
        label, editor = theme.plain_label(field.label), field.editor
        label.setToolTip(editor.toolTip())
        grid.addWidget(label, row, 0)
        grid.addWidget(editor, row, 1)
        grid.addWidget(field.error, row + 1, 0, 1, 3)
        if isinstance(editor, QLineEdit):
            step = self._step
            editor.textEdited.connect(lambda: self._enter(field))
            editor.editingFinished.connect(lambda: field.show_own_unit(step))
        else:
            changed = editor.toggled if isinstance(editor, QCheckBox) else editor.currentIndexChanged
            changed.connect(lambda: self._enter(field))
        if field.unit:
            grid.addWidget(field.unit, row, 2)
            field.unit.currentIndexChanged.connect(lambda: self._enter(field))
        elif field.setting.key in _FILES:
            button = QPushButton("Choose…")
            button.setEnabled(editor.isEnabled())
            button.clicked.connect(lambda: self._ask_file(field))
            grid.addWidget(button, row, 2)

    def _ask_file(self, field: Field) -> None:
        def take(name: str) -> None:
            path, folder = Path(name).resolve(), self._folder.resolve()
            assert isinstance(field.editor, QLineEdit)
            field.editor.setText((path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix())
            self._enter(field)

        ask_file(self, field.label, self._folder, "All files (*)").fileSelected.connect(take)

    def _enter(self, field: Field) -> None:
        field.setting.enter(self._step, field.text, field.chosen_unit)
        field.show_default()
        self._show_errors()
        self.edited.emit()

    def _show_errors(self) -> None:
        errors = errors_of(self._step) if self._step else {}
        for key, label in (("", self.error), *((key, field.error) for key, field in self.fields.items())):
            label.setText(errors.get(key, ""))
            label.setVisible(key in errors)
        for key, field in self.fields.items():
            field.editor.setStyleSheet(f"QLineEdit {{ border: 2px solid {theme.RED}; }}" if key in errors else "")


def ask_file(parent: QWidget, title: str, folder: Path, kinds: str) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(folder), kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.finished.connect(dialog.deleteLater)
    dialog.open()
    return dialog
