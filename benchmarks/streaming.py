"""Streams from a synthetic source by the clock, beside LDAQ, and then with a whole test on: streaming.py [SECONDS].

CPU time is that of every thread and process of a contender, over SECONDS once it has settled. A sample is one value of
one channel. LDAQ runs twice: on its own simulator, whose making of samples is part of its cost, and on a source that
costs as little as DamperLab's does.
"""

import importlib.util
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from _synthetic import FREQUENCY, Samples, install_drivers, write_stream, write_test

FAST_CHANNELS, FAST_RATE = 8, 1_000_000
TESTS = ((FAST_CHANNELS, FAST_RATE, 1, 0.5), (32, 51_200, 4, 0.25))
"""The channels, rate and models of each recorded test, and the share of a core that it may take."""
SETTLING_SECONDS, SPARE_SECONDS = 4, 2


def shares_of_a_core(wait: Callable[[float], None], seconds: float, pids: dict[str, int | None]) -> dict[str, float]:
    processes = {name: psutil.Process(pid) for name, pid in pids.items()}

    def used() -> np.ndarray:
        return np.array([time.perf_counter(), *(sum(process.cpu_times()[:2]) for process in processes.values())])

    wait(SETTLING_SECONDS)
    before = used()
    wait(seconds)
    wall, *cpu = used() - before
    return {name: float(value / wall) for name, value in zip(processes, cpu, strict=True)}


def ldaq(seconds: float, own_simulator: bool) -> float:
    """It keeps the last second, as DamperLab's ring does at this rate. The share of a core that it takes."""
    import LDAQ
    from LDAQ.acquisition_base import BaseAcquisition

    samples, names = Samples(FAST_CHANNELS, FAST_RATE), [f"ai{index}" for index in range(FAST_CHANNELS)]
    rows = np.ascontiguousarray(samples.moving.T)

    class Source(BaseAcquisition):
        def __init__(self) -> None:
            super().__init__()
            self._channel_names_init, self.sample_rate = names, FAST_RATE
            self.began, self.given = 0.0, 0
            self.set_data_source()

        def read_data(self) -> np.ndarray:
            self.began = self.began or time.perf_counter()
            first, self.given = self.given, int((time.perf_counter() - self.began) * FAST_RATE)
            return rows[first % FAST_RATE :][: self.given - first]

    source: Any = LDAQ.simulator.SimulatedAcquisition() if own_simulator else Source()
    if own_simulator:
        source.set_simulated_data(rows[:FAST_RATE], names, FAST_RATE)
    source.set_continuous_mode()
    source.set_trigger(level=0, channel=0, duration=1)
    began = time.perf_counter()
    source.run_acquisition(run_in_background=True)
    (share,) = shares_of_a_core(time.sleep, seconds, {"LDAQ": None}).values()
    taken = source.Trigger.N_acquired_samples / (FAST_RATE * (time.perf_counter() - began))
    source.stop()
    source.terminate_data_source()
    assert source.is_triggered() and taken > 0.95, f"LDAQ took only {taken:.0%} of the samples"
    return share / taken


def damperlab(campaign: Path, seconds: float) -> tuple[dict[str, float], list[Any]]:
    """The engine, a client without a window, and the window's drift worker. Their shares, and all messages."""
    from damperlab.control import EngineProcess, Status, load_plan
    from damperlab.control.client.drift_worker import DriftWorker

    plan, heard = load_plan(campaign), []
    with EngineProcess(plan) as engine:
        drift = DriftWorker(plan, engine.ring) if plan.models else None

        def listen() -> None:
            for message in engine.messages(timeout=0.2):
                heard.append(message)
                if drift:
                    drift.notice(message)
            if drift and (point := drift.poll()):
                heard.append(point)

        def wait(duration: float) -> None:
            end = time.perf_counter() + duration
            while time.perf_counter() < end:
                assert engine.outcome is None, engine.outcome
                listen()

        engine.arm()
        engine.start()
        while not any(isinstance(message, Status) and message.step is not None for message in heard):
            wait(0.1)
        pids = {"engine": engine.pid, "client": None} | ({"drift worker": drift.pid} if drift else {})
        shares = shares_of_a_core(wait, seconds, pids)
        while engine.outcome is None:
            listen()
        if drift:
            drift.close()
    assert engine.outcome.status == "completed", engine.outcome.cause
    return shares, heard


def alone(contender: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(contender, *arguments).result()


def beside_ldaq(folder: Path, seconds: float) -> list[str]:
    def show(name: str, share: float) -> None:
        print(
            f"  {name:<34}{100 * share:5.1f} % of a core, {1e9 * share / (FAST_CHANNELS * FAST_RATE):5.2f} ns a sample"
        )

    print(f"{FAST_CHANNELS} channels at {FAST_RATE} Hz with no disk, {seconds:g} s. Target: no more CPU than LDAQ")
    campaign = write_stream(folder, FAST_CHANNELS, FAST_RATE, SETTLING_SECONDS + seconds + SPARE_SECONDS)
    ours = sum(alone(damperlab, campaign, seconds)[0].values())
    show("DamperLab", ours)
    if importlib.util.find_spec("LDAQ") is None:
        return ["LDAQ is not installed: pip install '.[bench]'"]
    missed = []
    for name, own_simulator in (("LDAQ on its own simulator", True), ("LDAQ on the same source", False)):
        show(name, theirs := alone(ldaq, seconds, own_simulator))
        if ours > theirs:
            missed.append(
                f"{ours / theirs:.2f} times the CPU of {name}, which checks no sensor and writes no live file"
            )
    return missed


def wrong_samples(run: Path, first: int, channels: int, rate: int) -> tuple[int, int]:
    """How many samples of a channel a run holds, and at how many any sensor differs from the source."""
    from damperlab.records import RunReader

    reader, source = RunReader(run), Samples(channels, rate)
    tare = np.array(list(reader.description["tare"].values()))[:, None]
    volts_per_unit = np.array([1e3, 1e-2, *[1.0] * (channels - 2)])[:, None]
    command, wrong = [channel.name for channel in reader.channels].index("command"), 0
    for block in reader.blocks(rate // 2):
        source.follow(first, block[command])
        volts = (block[:channels] + tare) * volts_per_unit
        wrong += int((~(np.abs(volts - source.take(first, block.shape[1])) < 1e-12)).any(axis=0).sum())
        first += block.shape[1]
    return reader.samples, wrong


def whole_test(folder: Path, seconds: float, channels: int, rate: int, models: int, most: float) -> list[str]:
    from damperlab.control import CycleFound, Event, RunResult, RunStarted, load_plan
    from damperlab.control.client.drift_worker import DriftPoint

    print(
        f"{channels} channels at {rate} Hz with limits, {models} model{'s' * (models > 1)} and recording, {seconds:g} s"
    )
    campaign = write_test(folder, channels, rate, SETTLING_SECONDS + seconds + SPARE_SECONDS, True, models)
    shares, heard = alone(damperlab, campaign, seconds)
    (started,), (result,), cycles, estimates, events = (
        [message for message in heard if isinstance(message, kind)]
        for kind in (RunStarted, RunResult, CycleFound, DriftPoint, Event)
    )
    total, parts = sum(shares.values()), ", ".join(f"{name} {100 * share:.1f}" for name, share in shares.items())
    print(f"  {100 * total:.1f} % of a core ({parts}). Target: {100 * most:.0f} %")
    stored, wrong = wrong_samples(result.path, started.ring_position, channels, rate)
    due = max(result.samples, int(load_plan(campaign).seconds * rate))
    print(f"  {stored} of {due} samples a channel stored, of which {wrong} differ from the source. Target: none lost")
    errors = ", ".join(f"{name} {100 * value:.1f} %" for name, value in result.nrmse.items())
    print(f"  {len(cycles)} cycles, {len(estimates)} estimates of drift. NRMSE: {errors}")
    # A server has no sleep to hold off, and that warning says nothing about the stream.
    missed = [e.message for e in events if e.level != "info" and getattr(e.message, "code", "") != "may-sleep"]
    if total > most:
        missed.append(f"{channels} channels took over {100 * most:.0f} % of a core, much of it to write and hash them")
    if stored != due or wrong:
        missed.append("samples were lost")
    if len(cycles) < seconds * FREQUENCY or len(result.nrmse) < models:
        missed.append("cycles or predictions are missing")
    return missed


if __name__ == "__main__":
    duration = float(sys.argv[1]) if sys.argv[1:] else 20.0
    with tempfile.TemporaryDirectory(prefix="damperlab-streaming-") as temporary:
        install_drivers(Path(temporary))
        missed = beside_ldaq(Path(temporary) / "stream", duration)
        for number, test in enumerate(TESTS):
            missed += whole_test(Path(temporary) / f"test-{number}", duration, *test)
    sys.exit("; ".join(missed) or None)
