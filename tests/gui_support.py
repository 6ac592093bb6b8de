"""What the window's tests share."""

from PySide6.QtCore import Qt

PATIENCE_MS = 90_000


def wait(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def click(qtbot, button):
    wait(qtbot, button.isEnabled)
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def type_in(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)
