"""The Steps tab, which checks the draft again after every change."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from ...analysis.learning.results import UNTIL_LEARNED
from ...control.editing.campaign_editing import CampaignDraft
from ...control.editing.campaign_preview import Entry, Preview, preview
from ...control.editing.edit_history import EditHistory
from ...control.editing.form_settings import SEPARATOR
from ...control.editing.step_forms import StepForm
from ...daq import OutputSpec
from ...signals.advice import located
from ...signals.display_units import in_display_units
from ...signals.text import Text
from ..state.workspace import Workspace
from ..widgets.background import Task
from ..widgets.buttons import button
from ..widgets.panel import Panel, split
from .campaign_lists import Particulars, StepList
from .form import Form
from .rules import RulePanel
from .segment_list import SegmentList
from .step_preview import StepPreview

_PAUSE_MS = 250
"""The pause in typing after which the check begins."""
_NOTE = f"Put {SEPARATOR} between several values. In a field for one number, each makes a step of its own."


def _verdict(found: Preview) -> tuple[str, str]:
    for row, problem in found.of_rules.items():
        return str(located(f"Acceptance rule {row + 1}", problem)), "error"
    if found.problems or not found.plan:
        problems = found.problems or [problem for entry in found.entries for problem in entry.problems]
        return Text.joined(problems), "error"
    if any(entry.problems for entry in found.entries):
        return "The steps marked in the list cannot run. Select one to see why.", "error"
    plan = found.plan
    cautions = [*plan.campaign.notices]
    if not plan.models:
        cautions.append(
            UNTIL_LEARNED if plan.campaign.learns else "There is no model, so the specimen's force is not checked."
        )
    size = f"{len(plan.steps)} in all, {plan.seconds:.0f} s, {plan.stored_bytes / 1e6:.1f} MB"
    return Text.joined([f"Every step is within the limits: {size}.", *cautions]), "warning" if cautions else "info"


class CampaignEditor(QWidget):
    judged = Signal(str, str)
    """What the check has found, and its level."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.draft: CampaignDraft | None = None
        self.found: Preview | None = None
        """The check's result, or None from a change until it has been checked."""
        self._task: Task | None = None
        self._outputs: Mapping[str, OutputSpec] = {}
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._check)
        self.particulars, self.steps, self.form, self.preview = Particulars(), StepList(), Form(), StepPreview()
        self._history: EditHistory | None = None
        self.undo_button = button("Undo", lambda: self._go(-1), "Take back the last change to the campaign (Ctrl+Z).")
        self.redo_button = button("Redo", lambda: self._go(1), "Make that change again (Ctrl+Y).")
        for each, keys in ((self.undo_button, "Ctrl+Z"), (self.redo_button, "Ctrl+Y")):
            each.setShortcut(QKeySequence(keys))
            self.steps.title_row.addWidget(each)
        self.steps.title_row.setSpacing(4)
        self.rules = RulePanel(workspace)
        """The alarm and acceptance panel, which has a tab of its own."""
        self._form_panel = Panel("Step", self.form)
        self.segments = SegmentList()
        self.segments.hide()
        middle = split(Qt.Orientation.Vertical, (self.segments, 62), (self._form_panel, 38))
        left = QWidget()
        column = QVBoxLayout(left)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.particulars)
        column.addWidget(self.steps, stretch=1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addWidget(split(Qt.Orientation.Horizontal, (left, 29), (middle, 33), (self.preview, 38)))
        self.particulars.edited.connect(self.recheck)
        self.particulars.model_chosen.connect(lambda path: workspace.attempt(lambda: self.add_model(path)))
        self.rules.edited.connect(self.recheck)
        self.steps.edited.connect(self.recheck)
        self.steps.selected.connect(self._show_step)
        self.form.edited.connect(lambda: self.steps.retitle() or self.recheck())
        self.segments.edited.connect(lambda: self.form.show_errors() or self.form.edited.emit())

    def show_draft(self, draft: CampaignDraft) -> None:
        self._history = EditHistory(draft)
        self._show(draft, 0)

    def _show(self, draft: CampaignDraft, row: int) -> None:
        self.draft, self.found = draft, None
        self.particulars.show_draft(draft)
        self.steps.show_draft(draft, row)
        self.rules.show_draft(draft)
        self.recheck(0)

    def _go(self, by: int) -> None:
        if self.draft and self._history and self._history.can_go(by):
            self._show(self.draft, self._history.go(by))

    def _note_change(self) -> None:
        if history := self._history:
            field = self.window().focusWidget()
            history.note(max(self.steps.row, 0), field if isinstance(field, QLineEdit) else None)
            self.undo_button.setEnabled(history.can_go(-1))
            self.redo_button.setEnabled(history.can_go(1))

    def use_outputs(self, outputs: Mapping[str, OutputSpec]) -> None:
        """Offer these outputs of the rig in the steps' forms."""
        has_changed, self._outputs = outputs != self._outputs, outputs
        if has_changed and self.draft:
            self._show_step()

    def add_model(self, path: Path) -> None:
        assert self.draft is not None
        self.draft.add_model(path)
        self.particulars.show_models()
        self.recheck()

    def _show_step(self) -> None:
        assert self.draft is not None
        values = self.draft.steps[self.steps.row].values if self.steps.row >= 0 else {}
        self._form_panel.set_title(f"Step: {str(values.get('kind', '')).replace('-', ' ')}" if values else "Step")
        self.form.show_table(
            StepForm(values, self._outputs), _NOTE if values else "Add a step to begin.", self.draft.path.parent
        )
        self.segments.show_step(values)
        self._show_preview()

    def _show_preview(self) -> None:
        found, row = self.found, self.steps.row
        if found is None or not 0 <= row < len(found.entries):
            self.preview.show_entry(Entry(), "Checking…")
        elif found.plan is None:
            self.preview.show_entry(found.entries[row], "Correct what is marked in red to see the preview.")
        else:
            self.preview.show_entry(found.entries[row], "This step commands no waveform.")

    def stop_checking(self) -> None:
        self._timer.stop()
        if self._task:
            self._task.cancel()

    def recheck(self, after_ms: int = _PAUSE_MS) -> None:
        self.stop_checking()
        self.found = None
        if self.draft:
            self.draft.keep_rules_on_their_steps(self.steps.counts)
        self._note_change()
        if self.steps.counts and all(self.steps.counts):
            self.judged.emit("Checking…", "info")
            self._timer.start(after_ms)
        else:
            self.preview.show_entry(Entry(), "Correct what is marked in red to see the preview.")
            self.found = Preview([Entry() for _ in self.steps.counts])
            self.judged.emit("Correct the steps marked in the list." if self.steps.counts else "Add a step.", "error")

    def _check(self) -> None:
        if self._task and self._task.thread.is_alive():  # One at a time: a check cannot be cut short.
            self._timer.start(_PAUSE_MS)
            return
        assert self.draft is not None
        path, counts = self.draft.path, list(self.steps.counts)
        text = self.draft.text if self.draft.is_changed or self.draft.is_stale else None
        self._task = self._workspace.tasks.start(
            "Checking the campaign",
            lambda progress: preview(path, text, counts, progress),
            self._show_found,
            lambda problem: self._show_found(Preview([Entry() for _ in counts], [problem])),
        )

    def _show_found(self, found: Preview) -> None:
        self.found = found
        self.steps.mark({row for row, entry in enumerate(found.entries) if entry.problems})
        self.rules.show_found(found.of_rules)
        self._show_preview()
        text, level = _verdict(found)
        self.judged.emit(in_display_units(text), level)
