"""However the program is ended, the rig stops, the run is closed and nothing is left behind."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

from damperlab.records import RunReader
from support import make_campaign, sine

WINDOWS = sys.platform == "win32"
NEEDS_CTRL_BREAK = pytest.mark.skipif(
    not WINDOWS or hasattr(ctypes.windll.ntdll, "wine_get_version"), reason="needs Windows; wine cannot send Ctrl-Break"
)
OWN_TERMINAL = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {"start_new_session": True}
# Only a process that is attached to a console can send its events.
PRESS_KEY = """
import ctypes, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.SIGBREAK, signal.SIG_IGN)
kernel = ctypes.WinDLL("kernel32", use_last_error=True)
kernel.FreeConsole()
if not (kernel.AttachConsole(int(sys.argv[1])) and kernel.GenerateConsoleCtrlEvent(int(sys.argv[2]), 0)):
    sys.exit(ctypes.get_last_error())
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def shared_files(processes):
    if sys.platform != "linux":
        return set()
    return {m.path for process in processes for m in process.memory_maps() if m.path.startswith("/dev/shm")}


def press(key, pid):
    """Sends Ctrl-C or Ctrl-Break to every process at the program's terminal."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", PRESS_KEY, str(pid), str(getattr(signal, key))], check=True, timeout=120)
    else:
        os.killpg(pid, signal.SIGINT)


def terminate(pid):
    psutil.Process(pid).terminate()


def kill(pid):
    psutil.Process(pid).kill()


@pytest.mark.parametrize(
    ("window", "end"),
    [
        pytest.param(False, partial(press, "CTRL_C_EVENT"), id="ctrl-c"),
        pytest.param(False, partial(press, "CTRL_BREAK_EVENT"), id="ctrl-break", marks=NEEDS_CTRL_BREAK),
        pytest.param(False, terminate, id="terminated"),
        pytest.param(True, terminate, id="window-closed"),  # It closes the window, and only that stops the engine.
        pytest.param(True, kill, id="window-killed"),
    ],
)
def test_ending_the_program(tmp_path, window, end):
    if window:
        pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    has_workers = end is kill
    is_killed = end is kill or (end is terminate and WINDOWS)  # Windows gives a terminated program no say.
    keys = {"kind": "shake-table"} if has_workers else {"monitor.drift": False}
    campaign = make_campaign(tmp_path, [sine(5, "1 mm", 2000)], **keys)
    command = [sys.executable, "-m", "damperlab.cli", "run", campaign, "--simulate", *["--headless"] * (not window)]
    with (tmp_path / "errors").open("wb") as errors:
        program = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=errors, **OWN_TERMINAL)
    family = [psutil.Process(program.pid)]

    def is_moving():
        assert program.poll() is None, (tmp_path / "errors").read_text(encoding="utf-8")
        runs = [RunReader(path.parent) for path in tmp_path.glob("runs/*/run.json")]
        return runs and runs[0].samples > 0.8 * runs[0].rate

    try:
        wait_until(is_moving)
        family += family[0].children(recursive=True)
        # With the engine, and the resource tracker or, on Windows, any launcher and console host.
        least = 4 if has_workers else 2
        assert len(family) >= least if WINDOWS else len(family) == least + 1
        memory = shared_files(family)
        end(program.pid)
        code = program.wait(120)
        wait_until(lambda: all(map(has_ended, family)))
    finally:
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
    assert (memory or sys.platform != "linux") and not any(Path(name).exists() for name in memory)
    errors = (tmp_path / "errors").read_text(encoding="utf-8")
    assert code == ((signal.SIGTERM if WINDOWS else -signal.SIGKILL) if is_killed else 0), errors
    assert "Traceback" not in errors
    (run,) = map(RunReader, (path.parent for path in tmp_path.glob("runs/*/run.json")))
    motion = run.recording()["command"]
    assert run.status == "stopped"
    assert motion.max() > 0.9e-3
    assert np.abs(motion[-round(0.1 * run.rate) :]).max() < 1e-9


@pytest.mark.skipif(not WINDOWS, reason="test_second_press.py covers other systems, where no wait is broken off")
def test_the_engine_still_hears_a_second_ctrl_c(tmp_path):
    ramp = {"kind": "ramp-and-hold", "amplitude": "10 mm", "speed": "50 mm/s", "hold": "1 h"}
    campaign = make_campaign(tmp_path, [ramp], {"actuator.return_speed": "0.01 mm/s"}, models=[])
    command = [sys.executable, "-m", "damperlab.cli", "run", campaign, "--simulate", "--headless"]

    def recorded():
        runs = [RunReader(path.parent) for path in tmp_path.glob("runs/*/run.json")]
        return sum(run.samples / run.rate for run in runs)

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, **OWN_TERMINAL) as program:
        try:
            for _ in range(2):
                due = recorded() + 2.0
                wait_until(lambda due=due: recorded() > due)
                press("CTRL_C_EVENT", program.pid)
            assert program.wait(120) == 1
        finally:
            for process in psutil.Process(program.pid).children(recursive=True) if program.poll() is None else ():
                process.kill()
            program.kill()
    (run,) = map(RunReader, (path.parent for path in tmp_path.glob("runs/*/run.json")))
    assert run.status == "aborted"
    assert run.recording()["command"][-1] > 9e-3
