"""Paces a single-point loop of 8 channels by the clock, beside Crappy: paced_loop.py [SECONDS].

DamperLab closes the hybrid template's loop on the simulated rig, with limits, a live model and recording. Crappy only
reads 8 constant channels in an IOBlock, and stores them with a Recorder. A loop that only watches the
clock shows what the computer itself allows. The window needs a display, or draws off screen. Use an idle machine.
"""

import importlib.util
import multiprocessing
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tomlkit

CHANNELS, PEER_RATE, RATES = 8, 1000, (1000, 4096)
MOST_RATE_ERROR, MOST_LATENESS, SHARE_OF_PEER = 1e-4, 100e-6, 0.2
HIGHEST_RATE, RUNS, MOST_PERIOD_ERROR, MOST_MISSED = 10_000, 6, 30e-6, 1e-3
WINDOW_RATE, MOST_MISSED_WITH_WINDOW = 1024, 5e-4


@dataclass(frozen=True)
class Timing:
    asked: int
    rate: float | None
    period_errors: np.ndarray
    lateness: np.ndarray | None = None

    @property
    def period_error(self) -> float:
        return float(np.percentile(np.abs(self.period_errors), 99))

    @property
    def missed(self) -> float:
        return float(np.mean(self.lateness * self.asked >= 1))

    def __str__(self) -> str:
        text = f"{self.rate:.2f} Hz ({self.rate / self.asked - 1:+.4%}); " if self.rate else ""
        text += (
            f"period error {self.period_error * 1e6:.1f} us at 99 %, worst {np.abs(self.period_errors).max() * 1e6:.0f}"
        )
        if self.lateness is None:
            return text
        missed = f"{self.missed * self.lateness.size:.0f} of {self.lateness.size} deadlines missed ({self.missed:.3%})"
        return f"{text}; lateness {np.percentile(self.lateness, 99) * 1e6:.1f} us at 99 %; {missed}"


def write_campaign(folder: Path, rate: int, seconds: float) -> Path:
    from damperlab.control import write_template

    path = write_template(folder, "hybrid")
    rig, campaign = (tomlkit.parse(p.read_text(encoding="utf-8")).unwrap() for p in (folder / "rig.toml", path))
    rig["daq"]["rate"] = f"{rate} Hz"
    for index in range(len(rig["channels"]), CHANNELS):
        rig["channels"][f"extra_{index}"] = {**rig["channels"]["force"], "input": f"Dev1/ai{index}", "role": "other"}
    record = {"duration": f"{seconds} s", "peak_acceleration": "0.15 g"}
    campaign["steps"] = [campaign["steps"][0] | {"artificial": record, "after": "0.1 s"}]
    (folder / "rig.toml").write_text(tomlkit.dumps(rig), encoding="utf-8")
    path.write_text(tomlkit.dumps(campaign), encoding="utf-8")
    return path


def lateness_while_closed(outcome: Any) -> np.ndarray:
    from damperlab.records import read_recording

    if outcome.status != "completed":
        sys.exit(f"the test was {outcome.status}: {outcome.cause}")
    recording = read_recording(outcome.runs[-1].path)
    closed = np.flatnonzero(recording["floor_1"])
    return recording["lateness"][closed[0] : closed[-1] + 1]


def empty_loop(rate: int, seconds: float) -> Timing:
    from damperlab.sim.core.pacing import wait_until

    lateness, start = np.ones(round(rate * seconds)), time.perf_counter()
    for sample in range(lateness.size):
        lateness[sample] = wait_until(start + (sample + 1) / rate)
    return Timing(rate, None, np.diff(lateness), lateness)


def with_the_window(folder: Path, seconds: float) -> Timing:
    os.environ["DAMPERLAB_SETTINGS"] = str(folder / "window.ini")
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from damperlab.control import load_plan
    from damperlab.gui.application import application
    from damperlab.gui.window import MainWindow

    app, window = application(), MainWindow()
    window.show()
    window.open_plan(load_plan(write_campaign(folder / "window", WINDOW_RATE, seconds), simulate=True), autostart=True)
    window.client.finished.connect(lambda _: app.exit())
    app.exec()
    outcome = window.client.outcome
    window.quit()
    lateness = lateness_while_closed(outcome)
    return Timing(WINDOW_RATE, None, np.diff(lateness), lateness)


def ours(folder: Path, rate: int, seconds: float) -> Timing:
    from damperlab.control import EngineProcess, load_plan

    seen = []
    with EngineProcess(load_plan(write_campaign(folder, rate, seconds), simulate=True)) as engine:
        engine.start()
        while engine.outcome is None:
            if engine.messages(timeout=0.2) and engine.ring.position:
                seen.append((time.perf_counter(), engine.ring.position))
        outcome = engine.outcome
    lateness = lateness_while_closed(outcome)
    # By this process's clock, and so not by the deadlines that the loop sets itself.
    times, samples = np.array([pair for pair in seen if rate < seen[-1][1] - pair[1] < lateness.size]).T
    # News of samples may come late, but never early: so the promptest of the first fifth, and of the last.
    delays, fifth = times - samples / rate, times.size // 5
    first, last = delays[:fifth].argmin(), times.size - fifth + delays[-fifth:].argmin()
    return Timing(rate, (samples[last] - samples[first]) / (times[last] - times[first]), np.diff(lateness), lateness)


def run_crappy(path: Path, seconds: float) -> None:
    import crappy

    multiprocessing.set_start_method("fork", force=True)  # Its default, and what lets the class below be local.

    class Constant(crappy.InOut):
        def get_data(self) -> list[float]:
            return [time.time(), time.perf_counter(), *range(CHANNELS)]

    labels = ["t(s)", "clock", *(f"channel_{index}" for index in range(CHANNELS))]
    reader = crappy.blocks.IOBlock(Constant.__name__, labels=labels, freq=PEER_RATE, debug=None)
    recorder = crappy.blocks.Recorder(path, labels=labels, delay=0.1, debug=None)
    crappy.link(reader, recorder)
    _held = crappy.blocks.StopBlock(f"t(s) > {seconds}", debug=None)  # Crappy forgets a block that has no name.
    crappy.start(log_level=None)


def peer(folder: Path, seconds: float) -> Timing:
    process = multiprocessing.get_context("spawn").Process(target=run_crappy, args=(folder / "crappy.csv", seconds))
    process.start()
    process.join()
    clock = np.loadtxt(folder / "crappy.csv", delimiter=",", skiprows=1, usecols=1, encoding="utf-8")
    return Timing(PEER_RATE, (clock.size - 1) / np.ptp(clock), np.diff(clock) - 1 / PEER_RATE)


def compare(folder: Path, seconds: float) -> list[str]:
    missed, theirs = [], None
    if importlib.util.find_spec("crappy") is None or "fork" not in multiprocessing.get_all_start_methods():
        missed.append("Crappy is not installed (pip install '.[bench]'), or this system cannot fork")
    else:
        theirs = peer(folder, seconds)
        print(f"Crappy at {PEER_RATE} Hz: {theirs}", flush=True)
    for rate in RATES:
        psutil.cpu_percent()
        timing = ours(folder / str(rate), rate, seconds)
        print(f"DamperLab at {rate} Hz: {timing}; cores {psutil.cpu_percent():.0f} % busy", flush=True)
        if abs(timing.rate / rate - 1) > MOST_RATE_ERROR:
            missed.append(f"drift at {rate} Hz")
        if np.percentile(timing.lateness, 99) > MOST_LATENESS:
            missed.append(f"over {MOST_LATENESS * 1e6:.0f} us late at {rate} Hz")
        if theirs and rate == PEER_RATE:
            share = timing.period_error / theirs.period_error
            print(f"  {share:.3f} of Crappy's period error; the target is {SHARE_OF_PEER}")
            missed += ["over a fifth of Crappy's period error"] * (share > SHARE_OF_PEER)
    return missed


def at_the_highest_rate(folder: Path, seconds: float) -> list[str]:
    """Several runs are pooled, since in each the system's timer tick keeps its place between the samples."""
    runs = [ours(folder / f"fast-{run}", HIGHEST_RATE, seconds / RUNS) for run in range(RUNS)]
    errors, lateness = np.hstack([run.period_errors for run in runs]), np.hstack([run.lateness for run in runs])
    timing = Timing(HIGHEST_RATE, None, errors, lateness)
    print(f"DamperLab at {HIGHEST_RATE} Hz: {timing}")
    print(f"  the targets are {MOST_PERIOD_ERROR * 1e6:.0f} us of period error, and under {MOST_MISSED:.1%} missed")
    print("  period error of each run, in us:", *(f"{run.period_error * 1e6:.0f}" for run in runs))
    empty = empty_loop(HIGHEST_RATE, seconds / 2)
    print(f"An empty loop at {HIGHEST_RATE} Hz: {empty}", flush=True)
    if timing.period_error <= MOST_PERIOD_ERROR and timing.missed < MOST_MISSED:
        return []
    return [f"late at {HIGHEST_RATE} Hz: in some runs the system's timer tick keeps falling on a deadline"]


def seconds_stolen() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


def beside_the_window(folder: Path, seconds: float) -> list[str]:
    before, timing = seconds_stolen(), with_the_window(folder, seconds)
    print(f"DamperLab at {WINDOW_RATE} Hz with the window: {timing}; the target is under {MOST_MISSED_WITH_WINDOW:.2%}")
    if timing.missed >= MOST_MISSED_WITH_WINDOW:
        host = f"the host of a virtual machine, which took {seconds_stolen() - before:.2f} s in all"
        return [f"late with the window: the loop's core went to another program, or to {host}"]
    return []


if __name__ == "__main__":
    duration, parts = float(sys.argv[1]) if sys.argv[1:] else 60.0, (compare, at_the_highest_rate, beside_the_window)
    with tempfile.TemporaryDirectory() as temporary:
        missed = [miss for part in parts for miss in part(Path(temporary), duration)]
    sys.exit("; ".join(missed) or None)
