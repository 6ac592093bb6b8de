"""The main window: the header that is always in sight, and the pages beneath it."""

import time
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QActionGroup, QCloseEvent, QDragEnterEvent, QDropEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QHBoxLayout,
    QMainWindow,
    QMessageBox,
    QSizePolicy,
    QStackedWidget,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from ..control import Plan
from ..control.messages import Outcome
from ..signals.display_units import use_units
from .header import Header, stacked
from .notifications import NotificationsDialog
from .prompt import PromptBand
from .run.controls import ResumeOffer
from .run.docks import KeptShares
from .run.page import RunPage
from .run.unit_band import UnitBand
from .start_page import StartPage
from .state.plans import belongs_to, is_demo, plan_to_open
from .state.workspace import Workspace
from .stop_key import StopKey
from .widgets import theme
from .widgets.manual import show_manual
from .widgets.preferences import THEMES, UNIT_SYSTEMS, Preferences

if TYPE_CHECKING:
    from .commissioning import CommissioningPage
    from .review import ReviewPage
    from .setup import SetupPage

_CLOSING_POLL_SECONDS = 0.005
_FOLLOWING_MS = 200
_LEAST_PAGE_HEIGHT = 300
"""Under many bands a page is cut short, rather than push a prompt off the screen."""
_TITLES = ("Home", "Set up", "Run", "Review", "Commission")
_LOOKS = (("theme", THEMES, ("&Dark", "&Light")), ("units", UNIT_SYSTEMS, ("&SI units", "&US units")))


class MainWindow(QMainWindow):
    """The main window, with its header, command buttons and five pages.

    With `run_page_first`, the pages Set up, Review and Commission, and the Diagnostics panel, wait for
    `other_pages`. They are made before the rig is armed or started in any case, since that would hold up STOP.
    """

    def __init__(self, *, run_page_first: bool = False) -> None:
        super().__init__()
        self.setWindowTitle("DamperLab")
        self.setAcceptDrops(True)
        self.resize(1366, 768)
        self.preferences = Preferences()
        self.is_closing = False
        """Whether the window is waiting for the rig to stop, so that it can close."""
        self.close_question: QMessageBox | None = None
        self._may_stop = False
        self._build(run_page_first)
        QShortcut(QKeySequence("Ctrl+R"), self, autoRepeat=False).activated.connect(self.start)

    def _build(self, run_page_first: bool = False) -> None:
        """Make all the widgets. Each takes its colours and units as it is made, so a change of either rebuilds them."""
        theme.use_theme(self.preferences.choice("theme", THEMES))
        use_units(self.preferences.choice("units", UNIT_SYSTEMS))
        centre = QWidget()
        workspace = self.workspace = Workspace(self.preferences, centre)
        client = self.client = workspace.client
        self.header, self.offer, self.prompt = Header(client), ResumeOffer(client), PromptBand(client)
        self.unit = UnitBand(workspace)
        self.home, self.run = StartPage(workspace), RunPage(workspace)
        self._others: tuple[SetupPage, ReviewPage, CommissioningPage] | None = None
        self.tabs, self._pages = QTabBar(drawBase=False, expanding=False), QStackedWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for title in _TITLES:
            self.tabs.addTab(title)
            self._pages.addWidget({"Home": self.home, "Run": self.run}.get(title) or QWidget())
        self.tabs.currentChanged.connect(self._show_page)
        if run_page_first:
            client.screen_checks.append(lambda *_: self.other_pages() and None)
        else:
            self.other_pages()
        self._lay_out(centre)
        self._add_menus()
        StopKey(client)
        KeptShares(self.run)

        self.header.start_button.clicked.connect(self.start)
        self.offer.chosen.connect(lambda resume: workspace.attempt(lambda: self._start(resume)))
        client.changed.connect(self._lock_menus)
        self.tabs.currentChanged.connect(self._follow_page)
        following = QTimer(centre, interval=_FOLLOWING_MS)  # A page may turn to another file at any time.
        following.timeout.connect(self._follow_page)
        following.start()
        client.changed.connect(lambda: self.header.is_aside and client.busy and self._follow_page())
        workspace.noticed.connect(lambda text, level: self.header.show_notice(text, theme.LEVEL_COLOURS[level]))
        workspace.open_plan.connect(
            lambda plan, at_once: workspace.attempt(lambda: self.open_plan(plan, autostart=at_once))
        )
        workspace.edit_campaign.connect(lambda path: self._turn_to(self.setup) or self.setup.open(path))
        workspace.use_model.connect(lambda path: self._turn_to(self.setup) or self.setup.add_model(path))
        workspace.review.connect(lambda path: self._turn_to(self.review) or self.review.open(path))

    def other_pages(self) -> "tuple[SetupPage, ReviewPage, CommissioningPage]":
        """Give the pages that watching a test does not need, and make them if that is still to do."""
        if self._others is None:
            from .commissioning import CommissioningPage
            from .review import ReviewPage
            from .setup import SetupPage

            self.run.diagnostics.follow_tests()
            workspace = self.workspace
            self._others = SetupPage(workspace), ReviewPage(workspace), CommissioningPage(workspace)
            for title, page in zip(("Set up", "Review", "Commission"), self._others, strict=True):
                self._pages.insertWidget(index := _TITLES.index(title), page)
                self._pages.removeWidget(self._pages.widget(index + 1))  # type: ignore
            if self.client.plan is not None:
                self.client.changed.emit()
        return self._others

    @property
    def setup(self) -> "SetupPage":
        return self.other_pages()[0]

    @property
    def review(self) -> "ReviewPage":
        return self.other_pages()[1]

    @property
    def commissioning(self) -> "CommissioningPage":
        return self.other_pages()[2]

    def _show_page(self, index: int) -> None:
        if self._pages.widget(index) not in (self.home, self.run):
            self.other_pages()
        self._pages.setCurrentIndex(index)

    def _lay_out(self, centre: QWidget) -> None:
        bar = QHBoxLayout()
        self.tabs.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.workspace.tasks.setFixedHeight(self.run.controls.height())
        bar.addWidget(self.tabs)
        bar.addWidget(self.run.controls, stretch=3)
        bar.addWidget(self.workspace.tasks, stretch=1)
        layout = QVBoxLayout(centre)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(4)
        layout.addWidget(self.header)
        layout.addLayout(bar)
        self._pages.setMinimumHeight(_LEAST_PAGE_HEIGHT)
        layout.addWidget(self._pages, stretch=1)
        # Whatever comes and goes lies under the pages, so that it pushes no control away from the pointer.
        self._unit_holder, self._offer_holder = stacked(self.unit), stacked(self.offer)
        layout.addWidget(stacked(self._unit_holder, self.header.bands, self._offer_holder, self.prompt))
        self.setCentralWidget(centre)

    def _add_menus(self) -> None:
        for action in self.menuBar().actions():
            self.menuBar().removeAction(action)
            action.parent().deleteLater()  # type: ignore
        file_menu, self.view_menu = self.menuBar().addMenu("&File"), self.menuBar().addMenu("&View")
        file_menu.addActions(self.home.commands)
        file_menu.addSeparator()
        self.close_test = file_menu.addAction("&Close the test")
        self.close_test.triggered.connect(lambda: self._rebuild(keep_test=False), Qt.ConnectionType.QueuedConnection)
        self.notifications = file_menu.addAction("N&otifications…")
        self.notifications.triggered.connect(lambda: NotificationsDialog(self, self.workspace.tasks).show())
        file_menu.addAction("&Quit", QKeySequence("Ctrl+Q"), self.close)
        for index in range(self.tabs.count()):
            self.view_menu.addAction(
                self.tabs.tabText(index), f"Ctrl+{index + 1}", partial(self.tabs.setCurrentIndex, index)
            )
        self.looks = {}
        for key, choices, titles in _LOOKS:
            self.view_menu.addSeparator()
            group = QActionGroup(self.view_menu)
            for choice, title in zip(choices, titles, strict=True):
                action = self.looks[choice] = group.addAction(title)
                action.setCheckable(True)
                action.setChecked(choice == self.preferences.choice(key, choices))
                # Queued, since the change deletes this very action.
                action.triggered.connect(
                    lambda *_, pair=(key, choice): self._rebuild(pair), Qt.ConnectionType.QueuedConnection
                )
            self.view_menu.addActions(group.actions())
        self.view_menu.addSeparator()
        self.view_menu.addActions(self.run.view_commands)
        self.menuBar().addMenu("&Help").addAction("&Manual", QKeySequence("F1"), lambda: show_manual(self))
        self._lock_menus()

    def _lock_menus(self) -> None:
        for action in self.looks.values():
            action.setEnabled(not self.client.busy)
        self.close_test.setEnabled(self.client.plan is not None and not self.client.busy)

    def _rebuild(self, look: tuple[str, str] | None = None, *, keep_test: bool = True) -> None:
        if self.client.busy or not self.setup.may_close():
            self._add_menus()
            return
        plan, page = self.client.plan, self.tabs.currentIndex()
        campaign, reviewed = self.setup.path, self.review.path
        was_open = self.client.outcome is None and not self.client.is_stale
        failure = self._shut_down()
        outcome = self.client.last_outcome
        if look:
            self.preferences.set(*look)
        self.setWindowTitle("DamperLab")
        self._build()
        self.client.last_outcome = outcome
        if campaign:
            self.setup.open(campaign)
        if reviewed:
            self.review.open(reviewed)
        if failure:
            self.header.show_outcome(failure)
        elif plan and was_open and keep_test:
            self.workspace.open_plan.emit(plan, False)
        self.tabs.setCurrentIndex(page)

    def _follow_page(self) -> None:
        """Keep a test's title, badges and summary from standing over another campaign or recording."""
        client, plan, page = self.client, self.client.plan, self._pages.currentWidget()
        shown = next((each.path for each in (self._others or ())[:2] if each is page), None)
        needs_watching = client.busy or (client.is_live and client.outcome is None)
        is_aside = plan is not None and shown is not None and not needs_watching and not belongs_to(plan, shown)
        self.header.set_aside(is_aside)
        for holder in (self._unit_holder, self._offer_holder):
            holder.setVisible(not is_aside)
        self.setWindowTitle(f"{plan.name} ({plan.mode}) - DamperLab" if plan and not is_aside else "DamperLab")

    def _turn_to(self, page: QWidget) -> None:
        self.tabs.setCurrentIndex(self._pages.indexOf(page))

    def _turn_to_test(self) -> None:
        plan = self.client.plan
        self._turn_to(self.commissioning if plan is not None and plan.is_commissioning else self.run)

    def open_plan(self, plan: Plan, *, autostart: bool = False) -> None:
        if self.client.busy:
            self.workspace.noticed.emit("A test is running. Stop it before you open another.", "warning")
            return
        if self._others or plan.mode == "replay" or plan.is_commissioning:  # Those two are followed by other pages.
            self.setup.release_devices()
        self.client.open(plan, may_resume=plan.mode != "replay" and not is_demo(plan))
        self._turn_to_test()
        self._follow_page()
        if autostart:
            self.start_unasked()

    def start_unasked(self) -> None:
        """Start the open test, unless it is live or the operator has yet to choose whether to resume it."""
        if not (self.client.is_live or self.client.unfinished):
            self.workspace.attempt(self.client.start)

    def open_campaign(self, path: Path, *, simulate: bool) -> None:
        self.workspace.attempt(lambda: self.open_plan(plan_to_open(path, simulate=simulate)))

    def start(self) -> None:
        """Start the campaign, or offer to resume it if it ended early."""
        if self.header.is_aside:
            self._turn_to_test()
        elif self.client.can_start and self.client.can_resume and not self.unit.is_edited:
            self.offer.show()
        else:
            self.workspace.attempt(self._start)

    def _start(self, resume: bool = False) -> None:
        if self.client.can_start or (self.client.unfinished and not self.client.busy):
            self.setup.release_devices()
            if self.unit.apply():
                return
            self.client.start(resume)
            self._turn_to_test()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        for url in event.mimeData().urls():
            if url.isLocalFile():
                self.home.open_path(Path(url.toLocalFile()))

    def quit(self) -> None:
        """Close the window without asking any question, as a signal from outside demands."""
        for dialog in self.findChildren(QDialog):
            dialog.reject()
        self.setProperty("leaving", True)
        if not self.is_closing:
            self.close()

    def _shut_down(self) -> Outcome | None:
        """End the pages' work and close the test. Returns the outcome if closing the devices went wrong."""
        for page in (self.run, self.setup, self.review):
            page.shut_down()
        failure = self.client.close()
        self.workspace.tasks.cancel_all()
        return failure

    def _wait_for_stop(self) -> None:
        """Keep the window alive while the rig stops, so that a second Esc or Ctrl-C can still abort."""
        self.is_closing = True
        self.client.stop()
        while self.client.busy:
            QApplication.processEvents()
            time.sleep(_CLOSING_POLL_SECONDS)
        self.is_closing = False

    def _ask_to_stop(self) -> None:
        """Ask whether to stop the test and close. The test goes on meanwhile."""
        if self.close_question is not None:
            return
        text = (
            "The rig is armed or running. Closing the window stops the test as STOP does, which may MOVE the rig back "
            "to its start position.\n\nUntil you choose, the test goes on. Esc is STOP here too."
        )
        box = self.close_question = QMessageBox(QMessageBox.Icon.Warning, "DamperLab", text, parent=self)
        leave = box.addButton("Stop the test and close", QMessageBox.ButtonRole.DestructiveRole)
        box.setDefaultButton(box.addButton("Keep the window open", QMessageBox.ButtonRole.RejectRole))

        def answered() -> None:
            self.close_question, self._may_stop = None, box.clickedButton() is leave
            box.deleteLater()
            if self._may_stop:
                QTimer.singleShot(0, self, self.close)

        box.finished.connect(answered)
        box.open()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.is_closing:
            event.ignore()
            return
        may_stop, self._may_stop = self._may_stop or self.property("leaving"), False
        if self.client.busy and not may_stop and self.client.plan is not None and self.client.plan.mode != "replay":
            event.ignore()
            self._ask_to_stop()
            return
        if self.client.busy:
            self._wait_for_stop()
        if not (self.property("leaving") or self.setup.may_close()):
            event.ignore()
            return
        self._shut_down()
        super().closeEvent(event)


Dashboard = MainWindow
"""The first release's name, which scripts may still import."""
