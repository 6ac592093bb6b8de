"""The hybrid loop in its own process, which runs by the clock. No test here depends on its deadlines being met."""

import multiprocessing
import os
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import psutil
import pytest
from ni_support import LINES

from damperlab.control import EngineProcess, load_plan
from damperlab.control.realtime.loop_process import LoopProcess, open_loop
from damperlab.signals import HardwareError
from support import emulated, make_campaign

RATE = 500
STEP = {"kind": "hybrid", "structure": "building.toml", "artificial": {"duration": "2 s", "peak_acceleration": "0.1 g"}}


def campaign_in(folder, rig=None):
    return make_campaign(folder, [STEP], {"daq.rate": f"{RATE} Hz", **(rig or {})}, "hybrid")


def loop_process():
    return next(child for child in multiprocessing.active_children() if child.name == "damperlab-loop")


def test_it_gives_the_samples_of_a_loop_in_this_process_and_tells_of_its_death(tmp_path):
    hardware = load_plan(campaign_in(tmp_path, LINES), simulate=True).hardware
    setpoints = 1e-4 * np.sin(np.linspace(0, np.pi, 600)) ** 2  # More than one message holds.
    blocks = []
    with closing(open_loop(replace(hardware, speed=np.inf), 3, 10)) as near, closing(open_loop(hardware, 3, 10)) as far:
        for loop in (near, far):
            loop.set_line("enable", True)
            loop.write(setpoints)
            loop.start()
            blocks.append(np.vstack((loop.read(300), loop.extra_rows[-1])))
        assert isinstance(far, LoopProcess) and far.interlock_closed()
        np.testing.assert_array_equal(*blocks)
        np.testing.assert_allclose(blocks[1][-1, 1:], setpoints[:299], atol=1e-15)
        for _ in range(2):
            far.halt()
            while far.resume() is None:
                far.read(10)
            far.write(np.full(2 * RATE, 1.0))
            while not (trips := far.take_trips()):
                far.read(10)
            far.read(10)
            assert [kind for kind, _ in trips] == ["command"] and not far.take_trips()
        loop_process().kill()
        with pytest.raises(HardwareError, match="ended unexpectedly"):
            while True:
                far.read(100)
        far.halt()


def test_a_loop_whose_engine_has_gone_closes_its_devices(tmp_path):
    with emulated(campaign_in(tmp_path, LINES)) as (emulation, plan):
        loop = LoopProcess(plan.hardware, 3, 10)
        process = loop_process()
        loop.write(1e-7 * np.arange(100) ** 2)
        loop.set_line("enable", True)
        assert emulation.bench.rig.lines["enable"]
        loop.start()
        loop.read(20)
        loop._end_process()
        assert process.exitcode == 0 and not emulation.bench.rig.lines["enable"]


def test_a_device_that_cannot_be_opened_says_why(tmp_path):
    hardware = load_plan(campaign_in(tmp_path), simulate=True).hardware
    with pytest.raises(ValueError, match=r"no \[simulation\] table"):
        LoopProcess(replace(hardware, simulation={}), 3, 10)
    assert not any(child.name == "damperlab-loop" for child in multiprocessing.active_children())


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs two cores of Linux")
def test_the_engine_and_its_client_keep_off_one_core_until_the_loop_has_closed(tmp_path):
    cores = os.sched_getaffinity(0)
    with EngineProcess(load_plan(campaign_in(tmp_path), simulate=True)) as engine:
        while engine.status.state == "starting":
            engine.messages(0.05)
            assert engine.outcome is None
        others = [psutil.Process(), psutil.Process(engine.pid)]
        allowed = {frozenset(os.sched_getaffinity(thread.id)) for each in others for thread in each.threads()}
        assert allowed == {frozenset(cores - {max(cores)})}
        assert cores in [os.sched_getaffinity(child.pid) for child in others[1].children()]
    assert all(os.sched_getaffinity(thread.id) == cores for thread in others[0].threads())
