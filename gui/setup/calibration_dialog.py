"""Two-point calibration of one sensor."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QGridLayout, QLineEdit, QPushButton, QWidget

from ...control.editing.live_readings import LiveReadings
from ...control.editing.rig_editing import RigDraft
from ...control.editing.two_point import Line, Point, captured, line_through
from ...daq.sensors import read_key
from ...signals import InputError
from ...signals.display_units import display_unit, in_display_units
from ..widgets import theme


class CalibrationDialog(QDialog):
    """The two-point calibration dialog. Accepting it changes the draft, but not yet the file."""

    def __init__(self, parent: QWidget, draft: RigDraft, name: str, source: Callable[[], LiveReadings | None]) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Calibrate {name}")
        self.setMinimumWidth(600)
        self._draft, self._name, self._source = draft, name, source
        self._sensor = sensor = draft.rig.sensors[name]
        self._noise, self._simulated = [0.0, 0.0], [False, False]
        self.values, self.signals = [QLineEdit(), QLineEdit()], [QLineEdit(), QLineEdit()]
        self.capture_buttons = [QPushButton("Capture", autoDefault=False) for _ in range(2)]
        self.with_zero = QCheckBox("Set the zero too")
        self.with_zero.setChecked(not sensor.is_tared)
        self.with_zero.setToolTip("The actuator's position is calculated from its position sensor's zero.")
        self.summary, self.caution = theme.plain_label(), theme.plain_label(name="caution")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.apply_button = buttons.addButton("Apply", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        self.with_zero.toggled.connect(self._show)
        self._lay_out(buttons)
        self._show()

    def _lay_out(self, buttons: QDialogButtonBox) -> None:
        grid, sensor = QGridLayout(self), self._sensor
        advice = theme.plain_label("Hold the sensor at a known value, type that value, and capture or type the signal.")
        grid.addWidget(advice, 0, 0, 1, 4)
        grid.addWidget(theme.plain_label("Known value, with its unit", "title"), 1, 1)
        grid.addWidget(theme.plain_label("Signal, with its unit", "title"), 1, 2)
        for index in range(2):
            value, signal, button = self.values[index], self.signals[index], self.capture_buttons[index]
            value.setPlaceholderText(f"such as {10 * index} {display_unit(sensor.unit)[0]}")
            signal.setPlaceholderText(f"such as {index * sensor.raw_range / 2:g} {sensor.raw_unit}")
            value.textChanged.connect(self._show)
            signal.textChanged.connect(partial(self._retyped, index))
            button.clicked.connect(partial(self._capture, index))
            for column, widget in enumerate((theme.plain_label(f"Point {index + 1}"), value, signal, button)):
                grid.addWidget(widget, 2 + index, column)
        for label in (self.summary, self.caution):
            label.setWordWrap(True)
            label.setMinimumHeight(3 * label.fontMetrics().height())
        for row, widget in enumerate((self.with_zero, self.summary, self.caution, buttons), 4):
            grid.addWidget(widget, row, 0, 1, 4)

    def _retyped(self, index: int, text: str) -> None:
        """Note that a field was edited. A simulated signal counts as one until its field has been emptied."""
        if not text:
            self._noise[index], self._simulated[index] = 0.0, False
        self._show()

    def _value(self, index: int) -> float:
        return read_key(f"Known value {index + 1}", self.values[index].text(), self._sensor.unit)

    def _capture(self, index: int, *_: object) -> None:
        try:
            if (readings := self._source()) is None:
                raise InputError("Nothing is being read. Cancel and press Read, or type the signal.")
            raw = readings.at_rest()[list(self._draft.rig.sensors).index(self._name)]
            level, noise = captured(self._sensor, raw, 0.0 if readings.uses_devices else self._value(index))
        except InputError as error:
            self.caution.setText(in_display_units(str(error)))
            return
        self._noise[index], self._simulated[index] = noise, readings.is_simulated
        self.signals[index].setText(f"{level:.7g} {self._sensor.raw_unit}")
        self._show()

    def _line(self) -> Line:
        raws = [read_key(f"Signal {i + 1}", self.signals[i].text(), self._sensor.raw_unit) for i in range(2)]
        return line_through(self._sensor, *(Point(self._value(i), raws[i], self._noise[i]) for i in range(2)))

    def _show(self) -> None:
        rehearsed = any(self._simulated) and self._draft.is_real
        cautions = ["SIMULATED readings: a rehearsal, which cannot be applied to a real rig."] if rehearsed else []
        summary = ""
        try:
            if all(field.text() for field in (*self.values, *self.signals)):
                line = self._line()
                entries = line.entries(self._sensor, with_zero=self.with_zero.isChecked())
                ratio = self._sensor.gain / line.gain
                summary = f"Sensitivity {entries['sensitivity']}, {abs(ratio) - 1:+z.2%} from the present one."
                summary += f" Zero {entries['offset']}." if "offset" in entries else ""
                cautions += ["The sign is reversed: this turns the sensor round."] if ratio < 0 else []
                if self._sensor.points or self._sensor.gauge:
                    cautions.append(f"This straight line replaces the calibration '{self._sensor.scaling}'.")
        except InputError as error:
            cautions.append(in_display_units(str(error)))
        self.summary.setText(summary or "The new sensitivity shows here once both points are complete.")
        self.caution.setText("\n".join(cautions))
        self.apply_button.setEnabled(bool(summary) and not rehearsed)

    def _apply(self) -> None:
        try:
            entries = self._line().entries(self._sensor, with_zero=self.with_zero.isChecked())
            self._draft.calibrate(self._name, entries, simulated=any(self._simulated))
        except InputError as error:
            self.caution.setText(in_display_units(str(error)))
        else:
            self.accept()
