"""What the window's tests share."""

from PySide6.QtCore import Qt

from damperlab.control.engine.ring import LiveRing
from damperlab.control.messages import Outcome, Phase, Status

PATIENCE_MS = 90_000


def wait(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def click(qtbot, button):
    wait(qtbot, button.isEnabled)
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def type_in(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)


class RecordingEngine:
    """In place of an engine's process. It lists the commands that it is given, and says what the test tells it to."""

    def __init__(self, plan, stay_connected=False):
        self.ring, self.outcome, self.connected = LiveRing(len(plan.channels), 10), None, True
        self.plan, self.status, self.stop_requested = plan, Status("idle"), False
        self.commands, self.outcome_on_closing, self._said = [], Outcome("stopped"), []
        self.enter("idle", "arm", "start")

    def enter(self, phase, *allowed, **status):
        self._said.append(Status("idle", phase=Phase(phase), allowed=frozenset(allowed), **status))

    def end(self, outcome):
        self.outcome = self.outcome_on_closing = outcome
        self._said.append(outcome)
        self.enter("idle", "arm")

    def messages(self):
        said, self._said = self._said, []
        return said

    def arm(self):
        self.commands.append("arm")

    def start(self):
        self.commands.append("start")

    def stop(self):
        self.commands.append("stop")
        self.stop_requested = True

    def stop_or_abort(self):
        self.commands.append("press")

    def go_to(self, position, speed):
        self.commands.append(("go to", position, speed))

    def close(self):
        self.outcome, self.connected = self.outcome_on_closing, False
