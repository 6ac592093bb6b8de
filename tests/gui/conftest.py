import pytest


@pytest.fixture
def new_window(qtbot, monkeypatch):
    """Opens a window, which asks no question as the test closes it."""
    from gui_support import PATIENCE_MS

    from damperlab.gui.window import MainWindow

    def opened():
        window = MainWindow()
        qtbot.addWidget(window, before_close_func=lambda widget: widget.setProperty("leaving", True))
        with qtbot.waitActive(window, timeout=PATIENCE_MS):
            window.show()
            window.activateWindow()
        return window

    return opened


@pytest.fixture
def no_drift_worker(monkeypatch):
    """Spares a test that does not look at the drift the start of a process."""
    monkeypatch.setattr("damperlab.gui.state.workers.followed_parameters", lambda plan: {})


@pytest.fixture
def window(new_window):
    return new_window()


@pytest.fixture
def open_recorded(window, monkeypatch, no_drift_worker):
    """Opens a campaign on an engine that only records its commands, and gives that engine."""
    from gui_support import RecordingEngine

    monkeypatch.setattr("damperlab.gui.state.engine_client.EngineProcess", RecordingEngine)

    def opened(campaign):
        window.open_campaign(campaign, simulate=True)
        window.client.poll()
        return window.client._engine

    return opened


@pytest.hookimpl(tryfirst=True, wrapper=True)
def pytest_runtest_teardown(item):
    """A recording engine never comes to rest, so a closing window would wait for it for ever."""
    if "open_recorded" in item.funcargs:
        item.funcargs["window"].client.close()
    return (yield)
