"""The page that guides a rig's commissioning. The window's own band asks for the consent to each stage."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFileDialog, QFrame, QGridLayout, QLineEdit, QPushButton, QVBoxLayout

from ..control.messages import Message, Outcome, Phase
from ..signals import InputError
from ..signals.display_units import in_display_units
from .state.workspace import Workspace
from .widgets import theme
from .widgets.table import LEFT, Table

if TYPE_CHECKING:  # The stages load much of SciPy, so they wait until a commissioning is opened.
    from ..control.commissioning.record import Commissioning
    from ..sim.emulation import EmulationProcess

_INTRODUCTION = (
    "Check a rig before its first test, and after any change of wiring. Small motions show whether each sensor has the "
    "right sign and gain, how the actuator follows, and that a stop works. Each stage waits for your consent."
)


class CommissioningPage(QFrame):
    """The choice of a rig file, the stages with their results, and the lines to change."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setObjectName("panel")
        self._workspace, self._client = workspace, workspace.client
        self._progress: Commissioning | None = None
        self._shown: object = None
        self._ending, self._has_passed = "", False
        self.rig_file = QLineEdit(placeholderText="rig.toml")
        self.model_file = QLineEdit(placeholderText="Optional: the load cell's gain is judged against it")
        self.has_specimen = QCheckBox("A specimen is mounted")
        self.has_specimen.setChecked(True)
        self.rehearse, self.open_live = QPushButton("Rehearse"), QPushButton("Open on the rig")
        self.rehearse.setToolTip("Go through the stages on the simulated rig.")
        self.open_live.setToolTip("Opens the devices. Nothing moves before you arm, start and consent.")
        self.rehearse.clicked.connect(lambda: self._open(simulate=True))
        self.open_live.clicked.connect(lambda: self._open(simulate=False))
        self.guidance = theme.plain_label(_INTRODUCTION, "name")
        self.guidance.setWordWrap(True)
        self.guidance.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.guidance.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.table = Table((LEFT, 30), (LEFT, 16), (LEFT, None), headings=("Stage", "Result", "Details"))
        self.table.setWordWrap(True)
        self.table.horizontalHeader().setDefaultAlignment(LEFT)
        self.table.horizontalHeader().sectionResized.connect(self.table.resizeRowsToContents)
        self._lay_out()
        self.rig_file.textChanged.connect(self._name_devices)
        workspace.rig_shown.connect(self._offer_rig)
        self._client.opened.connect(self._begin)
        self._client.message_received.connect(self._notice)
        self._client.finished.connect(self._finish)
        self._client.changed.connect(self._refresh)
        if self._client.plan is not None:
            self._begin()

    def _lay_out(self) -> None:
        files = QGridLayout()
        self._choosers = []
        for row, (label, field) in enumerate((("Rig file", self.rig_file), ("Specimen's model", self.model_file))):
            field.setAccessibleName(label)
            field.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)  # A menu would take Esc away from STOP.
            button = QPushButton("Choose…")
            button.clicked.connect(lambda *_, label=label, field=field: self._choose(label, field))
            self._choosers += [field, button]
            for column, widget in enumerate((theme.plain_label(label), field, button)):
                files.addWidget(widget, row, column)
        files.addWidget(self.rehearse, 0, 3)
        files.addWidget(self.open_live, 0, 4)
        files.addWidget(self.has_specimen, 1, 3, 1, 2)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addLayout(files)
        layout.addWidget(self.guidance)
        layout.addWidget(self.table, stretch=1)

    def _choose(self, title: str, field: QLineEdit) -> None:
        if name := QFileDialog.getOpenFileName(self, title, field.text(), "DamperLab files (*.toml)")[0]:
            field.setText(name)

    @property
    def _emulators(self) -> "EmulationProcess | None":
        """The emulators that Set up has started, if they are those of the chosen rig."""
        emulators, chosen = self._workspace.emulators, Path(self.rig_file.text().strip()).resolve()
        return emulators if emulators and emulators.source.resolve() in (chosen, chosen / "rig.toml") else None

    def _offer_rig(self, path: Path) -> None:
        if not self._client.busy:
            self.rig_file.setText(str(path))
        self._name_devices()

    def _name_devices(self) -> None:
        self.open_live.setText("Open on the emulators" if self._emulators else "Open on the rig")

    def _open(self, simulate: bool) -> None:
        from ..control.commissioning.plan import commissioning_plan

        rig, model = self.rig_file.text().strip(), self.model_file.text().strip() or None
        if not rig:
            self._workspace.noticed.emit("Choose the rig file first.", "warning")
            return
        load = partial(commissioning_plan, simulate=simulate, model=model, has_specimen=self.has_specimen.isChecked())
        emulators = None if simulate else self._emulators
        self._workspace.tasks.start(
            "Sizing the motions",
            lambda _: load(emulators.rig_file if emulators else rig),
            lambda plan: self._workspace.open_plan.emit(replace(plan, attended=True), True),
        )

    def _begin(self) -> None:
        plan = self._client.plan
        assert plan is not None
        self._progress, self._ending, self._shown = None, "", None
        if plan.is_commissioning:
            from ..control.commissioning.record import Commissioning

            self._progress = Commissioning(plan)
        if plan.mode != "replay":
            source, emulators = Path(plan.rig.source), self._workspace.emulators
            is_rewired = emulators is not None and source.resolve() == emulators.rig_file.resolve()
            self.rig_file.setText(str(emulators.source if emulators and is_rewired else source))

    def _notice(self, message: Message) -> None:
        if self._progress is not None and not self._ending:
            self._progress.notice(message)

    def _finish(self, outcome: Outcome) -> None:
        if self._progress is not None and not self._ending:
            self._conclude(self._progress, outcome)
            self._client.has_failed = not self._has_passed

    def _conclude(self, progress: "Commissioning", outcome: Outcome) -> None:
        from ..control.commissioning.record import conclusion

        self._ending, self._has_passed = "The rig could not be reached, so nothing was checked.", False
        if not outcome.started:
            return
        try:
            record, path = progress.finish(outcome)
        except (InputError, OSError) as error:
            self._ending = f"The record could not be stored: {error}"
            return
        stored = f"The record is {path.name}, beside the rig file." if path else "There is no record."
        self._ending, self._has_passed = f"{conclusion(record)} {stored}", record.passed

    def _next_action(self) -> str:
        client = self._client
        if client.phase in (Phase.OPENING, Phase.IDLE, Phase.ARMED) and client.is_live:
            return "Clear the rig. Press Arm, and then Start. Nothing moves before you consent to a stage."
        if client.phase is Phase.PROMPTING and client.plan is not None and client.plan.attended:
            return "Read the request below. Continue consents to it, and STOP ends the check."
        return "STOP or Esc ends the check at any time. The Run page shows the signals."

    def _refresh(self) -> None:
        progress, client = self._progress, self._client
        shown = (client.phase, client.busy, self._ending, progress and (progress.current, list(progress.results)))
        if shown == self._shown:
            return
        self._shown = shown
        for widget in (*self._choosers, self.has_specimen, self.rehearse, self.open_live):
            widget.setEnabled(not client.busy)
        colour = theme.TEXT if not self._ending else theme.GREEN if self._has_passed else theme.RED
        self.guidance.setStyleSheet(f"color: {colour};")
        self.guidance.setText((self._ending or self._next_action()) if progress else _INTRODUCTION)
        self.table.setRowCount(len(progress.stages) if progress else 0)
        for row, stage in enumerate(progress.stages if progress else ()):
            from ..control.commissioning.record import locate

            assert progress is not None
            result, lines = progress.results.get(stage.key), []
            status = result.status if result else "under way" if stage is progress.current else "to do"
            for problem in result.problems if result else ():
                lines += [in_display_units(problem.message), locate(progress.plan.rig, stage.key, problem).remedy]
            lines.append(" ".join(map(in_display_units, result.notes if result else ())))
            colour = {"passed": theme.GREEN, "failed": theme.RED, "under way": theme.BLUE}.get(status, theme.MUTED)
            self.table.put(row, 0, f"{row + 1}. {stage.heading}")
            self.table.put(row, 1, status.replace("-", " "), colour)
            self.table.put(row, 2, "\n".join(filter(None, lines)), theme.MUTED if "not" in status else "")
        self.table.resizeRowsToContents()
