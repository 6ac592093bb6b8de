"""The Qt application and its event loop."""

import gc
import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from ..control import Plan
from ..control.messages import Outcome
from ..control.termination import SecondPress, on_termination
from .window import MainWindow

_CTRL_C_POLL_MS = 30
_FIRST_FRAME_POLL_MS, _FIRST_FRAME_SECONDS = 20, 0.5


def application() -> QApplication:
    if isinstance(existing := QApplication.instance(), QApplication):
        return existing
    gc.freeze()  # A collection that searched all the libraries would hold up the window for a tenth of a second.
    return QApplication(["DamperLab"])


def run(plan: Plan | None, autostart: bool) -> Outcome | None:
    app = application()
    run_page_first = plan is not None and plan.is_paced and plan.mode != "replay"
    window = MainWindow(run_page_first=run_page_first)
    second_press, timer = SecondPress(), QTimer(window, interval=_CTRL_C_POLL_MS)
    timer.timeout.connect(lambda: second_press.take() and window.client.abort())
    timer.start()

    def record_key() -> None:
        second_press.record(window.is_closing or window.client.is_stopping)

    # Ctrl-C in the terminal closes the window, which stops the rig. Python sees it at the window's next frame.
    with on_termination(lambda: QTimer.singleShot(0, window.quit), record_key):
        try:
            if plan is not None:
                window.open_plan(plan, autostart=autostart and not run_page_first)
            _show(app, window)
            if run_page_first:
                _complete_after_first_frame(window, autostart)
            app.exec()
        finally:
            timer.stop()
            window.client.close()
    return window.client.last_outcome


def _complete_after_first_frame(window: MainWindow, autostart: bool) -> None:
    """Make the other pages once samples are on screen, or while a slow engine opens, and only then start the test."""
    client, plan, deadline = window.client, window.client.plan, time.monotonic() + _FIRST_FRAME_SECONDS
    timer = QTimer(window, interval=_FIRST_FRAME_POLL_MS)

    def look() -> None:
        if window.run.frames_drawn > 1 or time.monotonic() > deadline:  # The first frame may be empty.
            timer.stop()
            window.other_pages()
            if autostart and client.plan is plan and client.is_untouched:
                window.start_unasked()

    timer.timeout.connect(look)
    timer.start()


def _show(app: QApplication, window: MainWindow) -> None:
    room = app.primaryScreen().availableSize()
    if room.width() <= window.width() or room.height() <= window.height():
        window.resize(window.size().boundedTo(room))
        window.showMaximized()
    else:
        window.show()
