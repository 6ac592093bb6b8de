"""The page that a test is watched on."""

from PySide6.QtCore import QElapsedTimer, Qt, QTimer
from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QTabWidget

from ...control.messages import RunResult, RunStarted
from ...signals.arrays import Array
from ..state.findings_worker import Found
from ..state.workspace import Workspace
from ..widgets import theme
from .controls import Controls
from .diagnostics import Diagnostics
from .docks import Dock
from .findings import Results
from .jog_panel import JogPanel
from .large_meters import LargeMeters
from .meters import MeterPanel
from .model_panel import ModelPanel
from .own_plots import OwnPlots
from .tables import CycleTable, EventLog, Readouts, StepList
from .views import RigView

_POLL_MS, _MEAN_FRAME_MS, _LEAST_FRAME_MS = 4, 14, 10
"""A frame follows each new block of samples at once, unless they come faster than these on average, or singly."""
_FRAMES_PER_READOUT = 12
"""Digits that change at every frame cannot be read."""
_READINGS_MS = 150
_LAYOUT_VERSION = 2
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class RunPage(QMainWindow):
    """The Run page, whose timer polls the engine whichever page is in sight.

    It is a QMainWindow only in order to have docks.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(self.DockOption.AllowNestedDocks | self.DockOption.AllowTabbedDocks)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.South)
        self.setDocumentMode(True)
        client = self.client = workspace.client
        self._preferences = workspace.preferences
        self.controls = Controls(workspace)
        """The command buttons, which the window shows on every page."""
        self.steps, self.readouts, self.meters = StepList(client), Readouts(client), MeterPanel(client)
        self.jog, self.models = JogPanel(client), ModelPanel(client)
        self.cycles = CycleTable(client)
        self.results, self.log = Results(client, self.cycles), EventLog(client)
        self.diagnostics = Diagnostics(client)
        self.own_plots, self.large_meters = OwnPlots(workspace), LargeMeters(workspace)
        self.view: RigView | None = None
        self.frames_drawn = 0
        self._view_holder = QStackedWidget()
        empty = theme.plain_label("No test is open. Run a demo from Home, or open a campaign.", "detail")
        empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._view_holder.addWidget(empty)
        contents = {
            "Steps": self.steps,
            "Jog and tare": self.jog,
            "Limits": self.meters,
            "Readouts": self.readouts,
            "Plots": self._view_holder,
            "Diagnostics": self.diagnostics,
            "My plots": self.own_plots,
            "Large meters": self.large_meters,
            "Results": self.results,
            "Models": self.models,
            "Events": self.log,
        }
        self.docks = {title: Dock(title, content) for title, content in contents.items()}
        for title in ("Diagnostics", "My plots"):
            self.docks[title].visibilityChanged.connect(self._catch_up)
        self.reset_layout = QAction("Reset the &layout", self)
        self.reset_layout.triggered.connect(self._arrange)
        self.view_commands = [*(dock.toggleViewAction() for dock in self.docks.values()), self.reset_layout]
        self._layout_key: str | None = None
        """The name of the layout in place, or None until the page has been shown and has a size."""
        self._arrange()
        client.opened.connect(self._show_plan)
        client.run_started.connect(self._begin_run)
        client.run_ended.connect(self._keep_capture)
        client.findings_found.connect(self._show_result)
        self._clock, self._since_readings = QElapsedTimer(), QElapsedTimer()
        self._since_readings.start()
        self._clock.start()
        self._frame_due = 0
        self._timer = QTimer(self, interval=_POLL_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._next_frame)
        self._timer.start()

    def shut_down(self) -> None:
        self._timer.stop()
        self._remember_layout()

    def showEvent(self, event: QShowEvent) -> None:
        self._choose_layout()

    def _remember_layout(self) -> None:
        if self._layout_key is not None:
            self._preferences.set_layout(self._layout_key, self.saveState(_LAYOUT_VERSION))

    def _choose_layout(self) -> None:
        """Choose the layout. Rigs with findings have their own."""
        key = "run-findings" if self.client.has_findings else "run"
        if key != self._layout_key and self.isVisible():
            self._remember_layout()
            self._layout_key = key
            if not self.restoreState(self._preferences.layout(key), _LAYOUT_VERSION):
                self._arrange()

    def _arrange(self) -> None:
        """Lay the docks out. Findings lie behind the plots, since a small screen has no height for both."""
        steps, jog, limits, readouts, plots, *views, results, models, events = self.docks.values()
        for dock in self.docks.values():
            self.removeDockWidget(dock)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, steps)
        splits = [(steps, plots, _ACROSS), (steps, limits, _DOWN), (limits, readouts, _DOWN)]
        if self.client.has_findings:
            splits.append((readouts, events, _DOWN))
            stacks = [(steps, jog), (plots, results, *views, models)]
            shares = [(_DOWN, {steps: 32, limits: 29, readouts: 20, events: 19})]
        else:
            splits += [(plots, results, _DOWN), (results, events, _ACROSS)]
            stacks = [(steps, jog), (plots, *views, models)]
            shares = [(_DOWN, {steps: 32, limits: 34, readouts: 34}), (_DOWN, {plots: 80, results: 20})]
            shares.append((_ACROSS, {results: 55, events: 23}))
        for first, second, direction in splits:
            self.splitDockWidget(first, second, direction)
        for first, *others in stacks:
            for other in others:
                self.tabifyDockWidget(first, other)
        for dock in self.docks.values():
            dock.show()
        for first, *_ in stacks:
            first.raise_()
        for direction, parts in (*shares, (_ACROSS, {steps: 22, plots: 78})):
            room = self.height() if direction == _DOWN else self.width()
            self.resizeDocks(list(parts), [room * share // 100 for share in parts.values()], direction)

    def _show_plan(self) -> None:
        plan = self.client.plan
        assert plan is not None
        if self.view is not None:
            self._view_holder.removeWidget(self.view)
            if self.view.drift is not None:
                self.client.drift_found.disconnect(self.view.drift.add)
            self.view.deleteLater()
        self.view = RigView(plan)
        if self.view.drift is not None:
            self.client.drift_found.connect(self.view.drift.add)
        self._view_holder.addWidget(self.view)
        self._view_holder.setCurrentWidget(self.view)
        self.diagnostics.begin(self.view.expected)
        self.own_plots.begin(self.view.expected)
        self._choose_layout()

    def _begin_run(self, run: RunStarted) -> None:
        if self.view is not None:
            self.view.begin(run.step)
            self.diagnostics.begin(self.view.expected)
            self.own_plots.begin(self.view.expected)

    def _show_result(self, found: Found) -> None:
        if self.view is not None and self.view.result is not None:
            self.view.result.show_found(found)

    def _keep_capture(self, result: RunResult) -> None:
        if self.view is not None and self.view.keeps_captures and (capture := self.client.capture(result)):
            self.view.hold(capture)
            self._catch_up(self.docks["Diagnostics"].in_sight or self.docks["My plots"].in_sight)

    def _catch_up(self, in_sight: bool) -> None:
        if in_sight and self.view is not None and self.view.frame is not None:
            self.diagnostics.draw(self.view.frame, in_full=True)
            self.own_plots.draw(self.view.frame)

    def _show_readings(self) -> None:
        """Keep the readouts and meters live after the campaign, while the plots hold its last run."""
        if self._since_readings.elapsed() >= _READINGS_MS and (sample := self.client.latest_sample()) is not None:
            self._since_readings.start()
            self._draw_readings(sample)

    def _draw_readings(self, data: Array) -> None:
        self.readouts.draw(data)
        self.large_meters.draw(data)
        self.meters.draw()

    def _next_frame(self) -> None:
        if (now := self._clock.elapsed()) < self._frame_due:
            return
        self.client.poll()
        if self.client.outcome is not None:
            self._show_readings()
        frame = self.client.new_frame()
        if frame is None or self.view is None:
            return
        self._frame_due = max(self._frame_due + _MEAN_FRAME_MS, now + _LEAST_FRAME_MS)
        has_ended = self.client.outcome is not None
        self.view.draw(frame)
        if self.view.frame is frame and self.docks["Diagnostics"].in_sight:
            self.diagnostics.draw(frame, in_full=has_ended)
        if self.view.frame is frame and self.docks["My plots"].in_sight:
            self.own_plots.draw(frame)
        if self.frames_drawn % _FRAMES_PER_READOUT == 0 or has_ended or self.client.is_paused_replay:
            self._draw_readings(frame.data)
        self.frames_drawn += 1
