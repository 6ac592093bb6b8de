"""The campaign's particulars and models, and its list of steps."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFormLayout, QHBoxLayout, QLineEdit, QListWidget, QMenu, QPushButton, QWidget

from ...analysis.learning.results import LEARN
from ...analysis.model_io.model_files import presets
from ...control.editing.campaign_editing import CampaignDraft
from ...signals.display_units import in_display_units
from ..widgets import theme
from ..widgets.buttons import button
from ..widgets.panel import Panel
from .form import ask_file

_PARTICULARS = {
    "name": "Name",
    "operator": "Operator",
    "specimen.name": "Specimen",
    "specimen.serial_number": "Serial number",
    "specimen.notes": "Notes",
    "storage_rate": "Storage rate",
}


def button_row(*buttons: QPushButton) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 2, 0, 2)
    layout.setSpacing(4)
    for each in buttons:
        each.setMinimumWidth(40)
        layout.addWidget(each)
    return row


def named_list(name: str) -> QListWidget:
    made = QListWidget()
    made.setAccessibleName(name)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    made.setMinimumHeight(30)
    return made


class Particulars(Panel):
    edited = Signal()
    model_chosen = Signal(Path)
    _draft: CampaignDraft

    def __init__(self) -> None:
        body = QWidget()
        super().__init__("Campaign", body)
        form = QFormLayout(body)
        form.setContentsMargins(0, 0, 0, 0)
        form.setVerticalSpacing(3)
        self.fields = {key: QLineEdit() for key in _PARTICULARS}
        for key, field in self.fields.items():
            form.addRow(_PARTICULARS[key], field)
            field.textEdited.connect(partial(self._enter, key))
        self.fields["storage_rate"].setPlaceholderText("every sample, or such as 50 Hz")
        self.models = named_list("Models")
        self.models.setMaximumHeight(58)
        self.models.setToolTip("Each is predicted live. The force is checked against them before anything moves.")
        self.add_button = button("Add model")
        self.first_button = button("Put first", self._put_first, "The alarm and a hybrid prediction use the first.")
        self.remove_button = button("Remove", self._remove)
        menu = QMenu(self.add_button)
        menu.addAction("From a file…", self._ask_model)
        menu.addAction("Learn one during the test", partial(self.model_chosen.emit, Path(LEARN)))
        menu.addSection("Published specimens")
        for name in presets():
            menu.addAction(name, partial(self.model_chosen.emit, Path(name)))
        self.add_button.setMenu(menu)
        form.addRow("Models", self.models)
        form.addRow(button_row(self.add_button, self.first_button, self.remove_button))
        self.models.currentRowChanged.connect(self._enable)

    def show_draft(self, draft: CampaignDraft) -> None:
        self._draft = draft
        for key, field in self.fields.items():
            field.setText(str(draft.get(key) or ""))
            field.setCursorPosition(0)
        self.show_models()

    def show_models(self, current: int = -1) -> None:
        self.models.clear()
        self.models.addItems(self._draft.models)
        self.models.setCurrentRow(current % max(self.models.count(), 1))
        self._enable()

    def _enable(self) -> None:
        self.remove_button.setEnabled(self.models.currentRow() >= 0)
        self.first_button.setEnabled(self.models.currentRow() > 0)

    def _enter(self, key: str, text: str) -> None:
        self._draft.set(key, text.strip())
        self.edited.emit()

    def _ask_model(self) -> None:
        dialog = ask_file(self, "Model file", self._draft.path.parent, "Models (*.toml)")
        dialog.fileSelected.connect(lambda name: self.model_chosen.emit(Path(name)))

    def _put_first(self) -> None:
        self._draft.put_model_first(self.models.currentRow())
        self.show_models(0)
        self.edited.emit()

    def _remove(self) -> None:
        self._draft.remove_model(self.models.currentRow())
        self.show_models()
        self.edited.emit()


class StepList(Panel):
    edited = Signal()
    selected = Signal()
    _draft: CampaignDraft

    def __init__(self) -> None:
        rows, add = named_list("Steps"), button("Add")
        duplicate, remove, up, down = (button(text) for text in ("Duplicate", "Remove", "Up", "Down"))
        super().__init__("Steps", rows, button_row(add, duplicate, remove, up, down))
        self.rows, self.add_button, self.duplicate_button = rows, add, duplicate
        self.remove_button, self.up_button, self.down_button = remove, up, down
        self.counts: list[int] = []
        """The number of steps that each row stands for, which is 0 while the row is not valid."""
        self._titles: list[str] = []
        self.kinds = QMenu(add)
        add.setMenu(self.kinds)
        rows.setSpacing(1)
        rows.currentRowChanged.connect(self._follow)
        duplicate.clicked.connect(self._duplicate)
        remove.clicked.connect(self._remove)
        up.clicked.connect(lambda: self._move(-1))
        down.clicked.connect(lambda: self._move(1))

    @property
    def row(self) -> int:
        return self.rows.currentRow()

    def show_draft(self, draft: CampaignDraft, row: int = 0) -> None:
        self._draft = draft
        self.kinds.clear()
        for kind in draft.kinds:
            self.kinds.addAction(kind.replace("-", " ").capitalize(), partial(self._add, kind))
        self._fill(row)

    def _fill(self, current: int) -> None:
        described = [self._draft.describe_step(row) for row in range(len(self._draft.steps))]
        self._titles, self.counts = [title for title, _ in described], [count for _, count in described]
        self.rows.blockSignals(True)
        self.rows.clear()
        self.rows.addItems(self._titles)
        self.rows.setCurrentRow(min(current, len(described) - 1))
        self.rows.blockSignals(False)
        self.mark(set())
        self._follow()

    def retitle(self) -> None:
        self._titles[self.row], self.counts[self.row] = self._draft.describe_step(self.row)
        self.mark(set())

    def mark(self, refused: set[int]) -> None:
        """Mark the rows that cannot run, and number all rows as the run will number their steps."""
        number = 1
        for row, (title, count) in enumerate(zip(self._titles, self.counts, strict=True)):
            fault = "needs mending" if not count else "cannot run" if row in refused else ""
            item = self.rows.item(row)
            shown = in_display_units(title)
            item.setText(f"{number}. ({fault}) {shown}" if fault else f"{number}. {shown}")
            item.setForeground(QColor(theme.RED if fault else theme.TEXT))
            number += count or 1

    def _follow(self) -> None:
        self.duplicate_button.setEnabled(self.row >= 0)
        self.remove_button.setEnabled(self.rows.count() > 1)
        self.up_button.setEnabled(self.row > 0)
        self.down_button.setEnabled(0 <= self.row < self.rows.count() - 1)
        self.selected.emit()

    def _changed(self, current: int) -> None:
        self._fill(current)
        self.edited.emit()

    def _add(self, kind: str) -> None:
        self._draft.add_step(kind, self.row + 1)
        self._changed(self.row + 1)

    def _duplicate(self) -> None:
        self._draft.duplicate_step(self.row)
        self._changed(self.row + 1)

    def _remove(self) -> None:
        del self._draft.steps[self.row]
        self._changed(self.row)

    def _move(self, by: int) -> None:
        self._draft.move_step(self.row, self.row + by)
        self._changed(self.row + by)
