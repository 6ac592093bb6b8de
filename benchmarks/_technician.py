"""A person at the window, whose clicks and keys come from the X server through xdotool.

A journey is a generator that a timer advances, so it goes on inside the event loop of a modal dialog too.
"""

import os
import shutil
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PySide6.QtCore import QPoint, QTimer
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QComboBox,
    QDialogButtonBox,
    QFileDialog,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QTabBar,
    QWidget,
)

from damperlab.gui.application import application, run
from damperlab.gui.window import MainWindow

Steps = Iterator[None]
_PATIENCE, _REACTION = 400.0, 0.25
"""In s. A person who was quicker would double-click."""


@contextmanager
def screen() -> Iterator[None]:
    """Give this process and its children a small screen of their own."""
    if missing := [program for program in ("Xvfb", "xdotool") if not shutil.which(program)]:
        sys.exit(f"Install {' and '.join(missing)} first.")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="ascii") as server:
        assert server.stdout is not None
        try:
            os.environ.update(DISPLAY=f":{int(server.stdout.readline())}", QT_QPA_PLATFORM="xcb")
            yield
        finally:
            server.terminate()


class Technician:
    """Works only what can be seen, is enabled and is not covered."""

    def __init__(self, window: MainWindow, folder: Path) -> None:
        self.window: Any = window
        self.folder = folder

    def until(self, condition: Callable[[], object]) -> Steps:
        deadline = time.monotonic() + _PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "It did not happen."
            yield

    def _pause(self, seconds: float) -> Steps:
        end = time.monotonic() + seconds
        yield
        yield from self.until(lambda: time.monotonic() > end)
        yield

    def _do(self, *words: object) -> Steps:
        with subprocess.Popen(["xdotool", *map(str, words)]) as tool:
            yield from self.until(lambda: tool.poll() is not None)
        assert not tool.returncode
        yield from self._pause(_REACTION)

    def _click_at(self, widget: QWidget, spot: QPoint, times: int = 1, holding: str = "") -> Steps:
        place = widget.mapToGlobal(spot)
        found = QApplication.widgetAt(place)
        assert found is widget or (found and widget.isAncestorOf(found)), f"{widget} is covered by {found}."
        click = ("mousemove", place.x(), place.y(), "click", "--repeat", times, "--delay", 40, 1)
        yield from self._do(*(("keydown", holding, *click, "keyup", holding) if holding else click))

    def _scroll_to(self, widget: QWidget) -> Steps:
        area = widget.parentWidget()
        while area is not None and not isinstance(area, QScrollArea):
            area = area.parentWidget()
        for _ in range(30):
            if area is None or widget.visibleRegion().contains(widget.rect().center()):
                return
            place = area.mapToGlobal(QPoint(4, area.height() // 2))
            is_above = widget.mapToGlobal(QPoint()).y() < place.y()
            yield from self._do("mousemove", place.x(), place.y(), "click", 4 if is_above else 5)

    def click(self, widget: QWidget, across: float = 0.5) -> Steps:
        yield from self.until(lambda: widget.isVisible() and widget.isEnabled())
        yield from self._pause(_REACTION)
        yield from self._scroll_to(widget)
        yield from self._click_at(widget, QPoint(round(across * widget.width()), widget.height() // 2))

    def click_row(self, rows: QAbstractItemView, row: int, times: int = 1, holding: str = "") -> Steps:
        box = rows.visualRect(rows.model().index(row, 0)).intersected(rows.viewport().rect())
        assert box.isValid(), f"Row {row} is out of sight."
        yield from self._click_at(rows.viewport(), box.center(), times, holding)

    def turn_to(self, tabs: QTabBar, title: str) -> Steps:
        yield from self._click_at(tabs, tabs.tabRect(_titles(tabs).index(title)).center())

    def press(self, keys: str) -> Steps:
        yield from self._do("key", keys)

    def fill(self, field: QWidget, text: str) -> Steps:
        yield from self.click(field)
        yield from self.press("ctrl+a")
        yield from self._do("type", "--", text.replace("\n", "\r"))

    def pick(self, button: QPushButton, title: str) -> Steps:
        """Choose from a button's menu."""
        yield from self.click(button)
        menu = button.menu()
        yield from self.until(menu.isVisible)
        action = next(action for action in menu.actions() if action.text() == title)
        yield from self._click_at(menu, menu.actionGeometry(action).center())

    def select(self, box: QComboBox, title: str) -> Steps:
        yield from self.click(box)
        yield from self.until(box.view().isVisible)
        yield from self._pause(2 * _REACTION)  # A list that has just opened ignores a release.
        yield from self.click_row(box.view(), box.findText(title))

    def choose_file(self, path: Path) -> Steps:
        yield from self.until(lambda: isinstance(QApplication.activeModalWidget(), QFileDialog))
        dialog = QApplication.activeModalWidget()
        name = dialog and dialog.findChild(QLineEdit, "fileNameEdit")
        buttons = dialog and dialog.findChild(QDialogButtonBox)
        assert name is not None and buttons is not None
        accept = next(each for each in buttons.buttons() if buttons.buttonRole(each) == buttons.ButtonRole.AcceptRole)
        yield from self.fill(name, str(path))
        for attempt in range(5):  # Qt's list of completions may take the key, or empty the field.
            if name.text() != str(path):
                yield from self.press("ctrl+a")
                yield from self._do("type", "--", path)
            yield from self.press("Return") if attempt % 2 == 0 else self.click(accept)
            yield from self._pause(1.0)
            if QApplication.activeModalWidget() is not dialog:
                return
            yield from self.click(name)  # That list may also have left no window with the keyboard.
        raise AssertionError(f"{path} was not taken.")

    def button(self, panel: QWidget, text: str) -> QPushButton:
        return next(button for button in panel.findChildren(QPushButton) if button.text() == text)

    def tab_bar(self, page: QWidget, title: str) -> QTabBar:
        return next(tabs for tabs in page.findChildren(QTabBar) if tabs.isVisible() and title in _titles(tabs))

    def look(self, name: str, after: float = 0.5) -> Steps:
        """Save a screenshot, once the work in the background is done."""
        yield from self._pause(after)
        yield from self.until(lambda: not self.window.workspace.tasks.busy)
        yield from self._pause(_REACTION)
        self.save_screen(name)

    def save_screen(self, name: str) -> None:
        number = len(list(self.folder.glob("*.png"))) + 1
        QApplication.primaryScreen().grabWindow(0).save(str(self.folder / f"{number:02}-{name}.png"))


def _titles(tabs: QTabBar) -> list[str]:
    return [tabs.tabText(index) for index in range(tabs.count())]


def at_the_window(journey: Callable[[Technician], Steps], folder: Path) -> None:
    """Start the program, make the journey, and quit. The exit code is 1 after any exception, also one in a slot."""
    os.chdir(folder)
    app, failures = application(), []
    sys.excepthook = lambda *error: (failures.append(error), traceback.print_exception(*error))

    def whole() -> Steps:
        window = next(each for each in app.topLevelWidgets() if isinstance(each, MainWindow))
        user = Technician(window, folder)
        try:
            yield from user.click(window.header.detail)  # No window manager gives it the keyboard.
            yield from journey(user)
            yield from user.click(window.header.detail)
            yield from user.press("ctrl+q")
            yield from user.until(window.isHidden)
        except Exception:
            sys.excepthook(*sys.exc_info())
            user.save_screen("failed")
            window.quit()

    steps, timer = whole(), QTimer(interval=30)
    timer.timeout.connect(lambda: next(steps, None))
    timer.start()
    run(None, autostart=False)
    steps.close()
    sys.exit(bool(failures))
