"""The computer stays awake while a rig is connected, and no request or lock outlives the engine."""

import contextlib
import ctypes
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from damperlab.control import EngineProcess, Event, StepEnded, load_plan, run_plan
from damperlab.control.rig import computer
from damperlab.control.rig.device_lock import exclusive_use
from damperlab.signals import HardwareError
from support import emulated, make_campaign, sine

ON_WINDOWS = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="stands in for systemd-inhibit with a shell script")
HARDWARE = SimpleNamespace(daq=SimpleNamespace(driver="nidaqmx"))


def stand_in(monkeypatch, folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def requests_of(process):
    """The stand-in's processes, or what Windows holds for this thread."""
    if sys.platform != "win32":
        return [child for child in process.children() if child.name() == "cat"]
    set_state = ctypes.windll.kernel32.SetThreadExecutionState
    set_state(state := set_state(ctypes.c_uint32(0x80000000)))
    return ["system"] * (state & 1)


@pytest.mark.skipif(sys.platform == "darwin", reason="has no stand-in for caffeinate")
def test_only_a_rig_with_devices_keeps_the_computer_awake(tmp_path):
    campaign, held = make_campaign(tmp_path, [sine(5)]), []

    def look(message):
        if isinstance(message, StepEnded):
            held.append(len(requests_of(psutil.Process())))

    with emulated(campaign) as (_, plan):
        run_plan(plan, look)
    run_plan(load_plan(campaign, simulate=True, speed=float("inf")), look)
    assert held == [1, 0]


def test_a_killed_engine_leaves_neither_its_lock_nor_its_request(tmp_path):
    with emulated(make_campaign(tmp_path, [sine(5)]), real_time=True) as (_, plan), EngineProcess(plan) as engine:
        while engine.status.state == "starting":
            engine.messages(0.05)
            assert engine.outcome is None
        with pytest.raises(HardwareError, match="Another DamperLab"), exclusive_use(plan.hardware):
            pass
        process = psutil.Process(engine.pid)
        inhibitors = requests_of(process) if sys.platform == "linux" else []
        assert inhibitors or sys.platform != "linux"
        process.kill()
        engine.close()
        with exclusive_use(plan.hardware):
            pass
    deadline = time.monotonic() + 60
    for inhibitor in inhibitors:
        with contextlib.suppress(psutil.NoSuchProcess):
            while inhibitor.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.02)


@ON_LINUX
def test_a_refusal_gives_a_notice_and_the_campaign_runs(tmp_path, monkeypatch):
    stand_in(monkeypatch, tmp_path, "systemd-inhibit", "echo Access denied >&2; exit 1")
    messages = []
    with emulated(make_campaign(tmp_path, [sine(5)])) as (_, plan):
        assert run_plan(plan, messages.append).status == "completed"
    (notice,) = [message for message in messages if isinstance(message, Event) and message.code == "may-sleep"]
    assert (notice.kind, "systemd-inhibit: Access denied" in notice.message) == ("notice", True)


@ON_LINUX
def test_an_inhibitor_that_hangs_or_is_missing_gives_a_notice(tmp_path, monkeypatch):
    stand_in(monkeypatch, tmp_path, "systemd-inhibit", "exec sleep 600")
    monkeypatch.setattr(computer, "_ANSWER_SECONDS", 0.1)
    before = psutil.Process().children()
    with computer.kept_awake(HARDWARE) as (notice,):
        assert "no answer" in notice
        assert psutil.Process().children() == before
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    with computer.kept_awake(HARDWARE) as (notice,):
        assert "systemd-inhibit is not installed" in notice


@ON_LINUX
def test_macos_is_asked_through_caffeinate(tmp_path, monkeypatch):
    stand_in(monkeypatch, tmp_path, "caffeinate", '[ "$1 $2" = "-i -s" ] && exec "$3"')
    monkeypatch.setattr(computer, "sys", SimpleNamespace(platform="darwin"))
    with computer.kept_awake(HARDWARE) as notices:
        assert (notices, len(requests_of(psutil.Process()))) == ([], 1)
    assert not requests_of(psutil.Process())


@ON_WINDOWS
@pytest.mark.parametrize(("before", "during"), [("NORMAL", "ABOVE_NORMAL"), ("HIGH", "HIGH")])
def test_the_priority_is_raised_and_restored(before, during):
    process, usual = psutil.Process(), psutil.Process().nice()
    before, during = (getattr(psutil, f"{name}_PRIORITY_CLASS") for name in (before, during))
    try:
        process.nice(before)
        with computer.prompt_scheduling(HARDWARE):
            assert process.nice() == during
        assert process.nice() == before
    finally:
        process.nice(usual)


@pytest.mark.parametrize("before", ["", "import numpy; "])
def test_a_process_beside_a_test_does_its_linear_algebra_on_one_thread(before):
    """The libraries' own threads spin between calls, which took a whole core from a fast recording."""
    program = (
        f"{before}from damperlab.control.background import keep_algebra_on_one_thread as keep; keep(); "
        "import scipy.linalg, threadpoolctl; print(max(p['num_threads'] for p in threadpoolctl.threadpool_info()))"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment, encoding="utf-8").strip() == "1"
