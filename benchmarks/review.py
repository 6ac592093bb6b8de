"""Time to open a one-hour run of 16 channels in the window, and to seek in it. Fails if either misses its target.

Usage: python benchmarks/review.py [RATE_HZ]. At 10 kHz it needs 5 GB of temporary space, which it frees.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from damperlab.gui.widgets.preferences import SETTINGS_FILE
from damperlab.gui.window import MainWindow
from damperlab.records.runs.description import DATA_FILE
from damperlab.records.runs.run_writer import RunWriter
from damperlab.signals import Channel

SECONDS, SEGMENTS_A_SECOND = 3600, 10
MOST_TO_OPEN, MOST_TO_SEEK = 2.0, 0.2
SPANS = (0.1, 1, 2, 10, 14, 60, 600, 3000)
SPIKE = 9000.0


def write(folder: Path, rate: int) -> None:
    """In segments as short as the recorder's, with one spike of a single sample."""
    channels = [Channel("displacement", "displacement", "m"), Channel("force", "force", "N")]
    channels += [Channel(f"gauge_{n}", "other", ("m", "N")[n % 2]) for n in range(14)]
    phase = 2 * np.pi * (np.arange(rate) / rate + np.arange(16)[:, None] / 7)
    noise = np.random.default_rng(0).normal(0, 0.01, phase.shape)
    blocks = np.array_split((np.sin(phase) + noise) * np.tile([0.01, 1000], 8)[:, None], SEGMENTS_A_SECOND, axis=1)
    folder.mkdir()
    writer = RunWriter(folder, rate, channels, {})
    for number in range(SECONDS * SEGMENTS_A_SECOND):
        block = blocks[number % SEGMENTS_A_SECOND]
        if number == 23_456:
            block = block.copy()
            block[1, 1] = SPIKE
        writer.append(block)
    writer.close({"status": "completed", "cause": ""})


def forget(path: Path) -> bool:
    """Drop the file from the system's cache, where the system allows."""
    if advise := getattr(os, "posix_fadvise", None):
        with path.open("rb") as file:
            advise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return advise is not None


def measure(run: Path) -> bool:
    app = QApplication([])
    window = MainWindow()
    window.show()
    app.processEvents()
    page, viewer, tasks = window.review, window.review.viewer, window.workspace.tasks

    def painted_after(action: Callable[[], object], is_done: Callable[[], object] = lambda: True) -> float:
        start = time.perf_counter()
        action()
        while not is_done():
            app.processEvents()
            time.sleep(0.005)
        viewer.draw()
        app.processEvents()
        window.repaint()
        return time.perf_counter() - start

    def open_run() -> float:
        return painted_after(lambda: window.workspace.review.emit(run), lambda: page.shown)

    opens = {"cached": open_run()}
    tasks.cancel_all()
    if forget(run / DATA_FILE):
        opens["uncached"] = open_run()
    else:
        open_run()
    print("open:", ", ".join(f"{seconds:.2f} s {name}" for name, seconds in opens.items()))
    print(f"index: {painted_after(lambda: None, lambda: not tasks.busy):.1f} s")
    assert viewer.histories.plots[1].bands[0].getData()[1].max() == SPIKE
    worst, random = 0.0, np.random.default_rng(1)
    for drawn in (2, 16):
        for row in range(drawn):
            page.channels.item(row).setCheckState(Qt.CheckState.Checked)
        painted_after(lambda: None)
        starts = [(random.uniform(0, SECONDS - span), span) for span in SPANS * 5]
        seeks = [painted_after(lambda at=at, span=span: viewer.zoom(at, at + span)) for at, span in starts]
        worst = max(worst, *seeks)
        slowest = f"worst {1e3 * max(seeks):.0f} ms, to a stretch of {starts[np.argmax(seeks)][1]} s"
        print(f"seek, {drawn} channels drawn: median {1e3 * np.median(seeks):.0f} ms, {slowest}")
    window.close()
    return max(opens.values()) < MOST_TO_OPEN and worst < MOST_TO_SEEK


def main() -> int:
    rate = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000
    with tempfile.TemporaryDirectory() as folder:
        os.environ[SETTINGS_FILE] = str(Path(folder) / "window.ini")
        run = Path(folder) / "001-hour"
        write(run, rate)
        print(f"{SECONDS} s of 16 channels at {rate} Hz: {(run / DATA_FILE).stat().st_size / 1e9:.1f} GB")
        return 0 if measure(run) else 1


if __name__ == "__main__":
    sys.exit(main())
