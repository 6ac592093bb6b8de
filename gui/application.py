"""The Qt application and its event loop."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from ..control import Plan
from ..control.messages import Outcome
from ..control.termination import SecondPress, on_termination
from .window import MainWindow

_CTRL_C_POLL_MS = 30


def application() -> QApplication:
    existing = QApplication.instance()
    return existing if isinstance(existing, QApplication) else QApplication(["DamperLab"])


def run(plan: Plan | None, autostart: bool) -> Outcome | None:
    app = application()
    window = MainWindow()
    second_press, timer = SecondPress(), QTimer(window, interval=_CTRL_C_POLL_MS)
    timer.timeout.connect(lambda: second_press.take() and window.client.abort())
    timer.start()

    def record_key() -> None:
        second_press.record(window.is_closing or window.client.is_stopping)

    # Ctrl-C in the terminal closes the window, which stops the rig. Python sees it at the window's next frame.
    with on_termination(lambda: QTimer.singleShot(0, window.quit), record_key):
        try:
            if plan is not None:
                window.open_plan(plan, autostart=autostart)
            _show(app, window)
            app.exec()
        finally:
            timer.stop()
            window.client.close()
    return window.client.last_outcome


def _show(app: QApplication, window: MainWindow) -> None:
    room = app.primaryScreen().availableSize()
    if room.width() <= window.width() or room.height() <= window.height():
        window.resize(window.size().boundedTo(room))
        window.showMaximized()
    else:
        window.show()
