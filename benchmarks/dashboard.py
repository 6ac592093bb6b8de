"""Watches a simulated test of 16 sensors at 10 kHz with 3 models in the real window: dashboard.py [--minutes M].

A frame counts once the force plot has been painted with new samples. One channel carries the moment at which each
sample was taken, so the delay runs from there to the end of that painting. It leaves out only the monitor's own lag.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from array import array
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import tomlkit

from damperlab.sim.devices import SimulatedAcquisition

SENSORS, RATE, FREQUENCY = 16, 10_000, 2
LEAST_FPS, MOST_DELAY_MS, MOST_GROWTH_MB = 60, 80, 20
SETTLING_SECONDS = 5
CLOCK_TURNS_OVER = 8
"""In s, and in V."""


def read_with_clock(self: SimulatedAcquisition, count: int, read: Any = SimulatedAcquisition.read) -> np.ndarray:
    raw = read(self, count)
    raw[-1] = (self._pacer._deadline - np.arange(count)[::-1] / self.rate) % CLOCK_TURNS_OVER
    return raw


SimulatedAcquisition.read = read_with_clock  # The engine's process imports this file too.


def write_campaign(folder: Path, seconds: float) -> Path:
    from damperlab.control import write_template

    path = write_template(folder)
    rig = tomlkit.parse((folder / "rig.toml").read_text(encoding="utf-8")).unwrap()
    rig["daq"]["rate"] = f"{RATE} Hz"
    for index in range(len(rig["channels"]), SENSORS - 1):
        name = f"extra_{index}"
        rig["channels"][name] = {**rig["channels"]["acceleration"], "input": f"Dev1/ai{index}", "role": "other"}
        rig["simulation"]["channels"][name] = {"signal": "acceleration", "noise": "0.002 g"}
    rig["channels"]["clock"] = {"sensor": "voltage", "input": f"Dev1/ai{SENSORS - 1}"}
    third = {"kind": "fractional-maxwell", "parameters": {"c0": 14000, "lam": 0.25, "r": 0.65}}
    cycles = math.ceil((seconds + 4 * SETTLING_SECONDS) * FREQUENCY)
    campaign = {
        "models": ["fractional-maxwell.toml", "maxwell.toml", "third.toml"],
        "steps": [{"kind": "sine", "amplitude": "2 mm", "frequency": f"{FREQUENCY} Hz", "cycles": cycles}],
    }
    for name, table in (("rig", rig), ("third", third), ("campaign", campaign)):
        (folder / f"{name}.toml").write_text(tomlkit.dumps(table), encoding="utf-8")
    return path


def watch(campaign: Path, seconds: float, diagnostics: bool) -> list[str]:
    """Prints the figures, and gives the targets that were missed."""
    from PySide6.QtCore import QEvent, QObject, QTimer
    from PySide6.QtWidgets import QGraphicsView

    from damperlab.control import load_plan
    from damperlab.gui.application import application
    from damperlab.gui.window import MainWindow

    app, window = application(), MainWindow()
    page, client, me = window.run, window.client, psutil.Process()
    painted, newest, memory = array("d"), array("d"), []
    spent = []
    window.show()
    window.open_plan(load_plan(campaign, simulate=True), autostart=True)
    clock = [channel.name for channel in client.plan.channels].index("clock")
    filling = math.ceil(client._engine.ring.capacity / RATE)  # Until then, each reader maps more of the live ring.
    if diagnostics:
        QTimer.singleShot(500, page.docks["Diagnostics"].raise_)

    def note_frame() -> None:
        frame, now = page.view.frame, time.perf_counter()
        if frame is not None and frame.start > SETTLING_SECONDS:
            taken = now - (now - frame.data[clock, -1]) % CLOCK_TURNS_OVER
            if not newest or taken > newest[-1] + 0.5 / RATE:
                painted.append(now)
                newest.append(taken)

    class Watcher(QObject):
        def eventFilter(self, watched: QObject, event: QEvent) -> bool:
            if event.type() == QEvent.Type.Paint:
                QTimer.singleShot(0, note_frame)
            return False

    def each_second() -> None:
        if client.outcome is not None or (painted and painted[-1] - painted[0] >= seconds):
            app.exit()
        elif painted:
            memory.append((me.memory_info().rss / 1e6, sum(p.memory_info().rss for p in me.children()) / 1e6))
            spent.append((time.perf_counter(), time.process_time()))

    watcher, timer = Watcher(), QTimer(interval=1000)
    plot = page.diagnostics.plots[0] if diagnostics else page.view.plots[1]
    plot.findChild(QGraphicsView).viewport().installEventFilter(watcher)
    timer.timeout.connect(each_second)
    timer.start()
    app.exec()
    ended, size = client.outcome, f"{window.width()} x {window.height()}"
    window.quit()
    if ended is not None or len(memory) < 2:
        return [f"the test ended before it was measured: {ended and (ended.cause or ended.status)}"]

    shown, due = np.array(painted), np.array(newest)
    fps = (shown.size - 1) / (shown[-1] - shown[0])
    print(f"{SENSORS} sensors at {RATE} Hz, 3 models, {size} on {app.platformName()}, {shown[-1] - shown[0]:.0f} s")
    print(f"frames a second: {fps:.1f} (target {LEAST_FPS}); longest gap {1e3 * np.diff(shown).max():.0f} ms")
    wall, cpu = np.subtract(spent[-1], spent[0])
    cost = f"{1e3 * cpu / wall / fps:.1f} ms of CPU a frame"
    print(f"the window's process: {cpu / wall:.0%} of a core, {cost}")
    # The oldest of a frame's new samples came just after the newest of the frame before.
    freshest, oldest = 1e3 * (shown - due), 1e3 * (shown[1:] - due[:-1])
    for name, delays in (("newest", freshest), ("oldest new", oldest)):
        median, high, most = np.percentile(delays, (50, 95, 100))
        figures = f"median {median:.0f}, 95 % {high:.0f} (target {MOST_DELAY_MS}), most {most:.0f} ms"
        print(f"sample to screen, a frame's {name} sample: {figures}")
    cause = f"at {cost}, where {1e3 / LEAST_FPS:.1f} ms must also cover the display and other load"
    missed = [f"under {LEAST_FPS} frames a second, {cause}"] if fps < LEAST_FPS else []
    if np.percentile(oldest, 95) > MOST_DELAY_MS:
        missed.append(f"over {MOST_DELAY_MS} ms from sample to screen, {cause}")
    for name, sizes in zip(("window", "engine and workers"), np.array(memory).T, strict=True):
        early = sizes[: max(sizes.size // 4, filling) + 1].max()
        growth = f"then {sizes.max() - early:.0f} MB more (target {MOST_GROWTH_MB})"
        print(f"memory of the {name}: {early:.0f} MB after the first quarter, or {filling} s if longer, {growth}")
        if sizes.max() - early > MOST_GROWTH_MB:
            missed.append(f"the {name} grew by over {MOST_GROWTH_MB} MB")
    return missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=2.0, help="the run takes about 0.1 GB of disk a minute")
    parser.add_argument("--diagnostics", action="store_true", help="watch the Diagnostics panel in place of Plots")
    options = parser.parse_args()
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory(prefix="damperlab-dashboard-") as temporary:
        os.environ["DAMPERLAB_SETTINGS"] = str(Path(temporary) / "window.ini")
        duration = 60 * options.minutes
        missed = watch(write_campaign(Path(temporary) / "campaign", duration), duration, options.diagnostics)
    sys.exit("; ".join(missed) or None)
