"""Runs and analyses a usual test, and then ten times its channels, its rate and its duration: scaling.py.

Running is the engine with set points, limits, four models and recording, fed as fast as it reads. Analysing is
`damperlab analyze` and `damperlab predict` on that run. Importing and compiling are done first and left out, since they
would hide any growth. Memory is the peak of what the work allocates, traced in a pass of its own; the live ring, which
never passes 67 MB, is not part of it.
"""

import contextlib
import io
import shutil
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from _synthetic import install_drivers, write_test

CHANNELS, RATE, SECONDS = 8, 4096, 30
CASES = {
    "usual": (CHANNELS, RATE, SECONDS),
    "10 x channels": (10 * CHANNELS, RATE, SECONDS),
    "10 x rate": (CHANNELS, 10 * RATE, SECONDS),
    "10 x duration": (CHANNELS, RATE, 10 * SECONDS),
}
MOST_RATIO = 12
"""Ten, and a fifth for the scatter of timings."""
TURNS = 3

Cost = tuple[float, float]


def running(campaign: Path) -> Callable[[], None]:
    from damperlab.control import load_plan, run_plan

    plan = load_plan(campaign)

    def run() -> None:
        outcome = run_plan(plan)
        assert outcome.status == "completed", outcome.cause

    return run


def analysing(campaign: Path) -> Callable[[], None]:
    from damperlab.cli import main

    (run,) = (campaign / "runs").glob("001-*")

    def analyse() -> None:
        for command in (["analyze"], ["predict", "--model", str(campaign / "fractional.toml")]):
            with contextlib.redirect_stdout(io.StringIO()):
                try:
                    main([*command, str(run), "--json"])
                except SystemExit as ending:
                    assert not ending.code, command

    return analyse


def measure(prepare: Callable[[Path], Callable[[], None]], warm_up: Path, campaign: Path) -> Cost:
    """The least CPU time of a few turns in s, and the peak memory in MB."""
    prepare(warm_up)()
    work, times = prepare(campaign), []
    while len(times) < TURNS and sum(times) < 5:
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    tracemalloc.start()
    work()
    return min(times), tracemalloc.get_traced_memory()[1] / 1e6


def compare(folder: Path) -> list[str]:
    warm_up = write_test(folder / "warm-up", CHANNELS, RATE, 3, paced=False)
    usual: dict[str, Cost] = {}
    missed = []
    print(
        f"Usual: {CHANNELS} channels at {RATE} Hz for {SECONDS} s. Target: 10 times its cost, or {MOST_RATIO} at most"
    )
    print(f"{'':<26}{'CPU, s':>8}{'ratio':>7}{'Peak, MB':>10}{'ratio':>7}")
    for case, size in CASES.items():
        campaign = write_test(folder / case, *size, paced=False)
        for prepare in (running, analysing):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                cpu, memory = cost = process.submit(measure, prepare, warm_up, campaign).result()
            work = prepare.__name__
            slower, larger = (now / then for now, then in zip(cost, usual.setdefault(work, cost), strict=True))
            print(f"{case:<15}{work:<11}{cpu:8.3f}{slower:7.1f}{memory:10.1f}{larger:7.1f}", flush=True)
            for what, ratio in (("CPU time", slower), ("memory", larger)):
                if ratio > MOST_RATIO:
                    missed.append(f"{work} took {ratio:.0f} times the {what} at {case}")
        shutil.rmtree(campaign)
    return missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="damperlab-scaling-") as temporary:
        install_drivers(Path(temporary))
        missed = compare(Path(temporary))
    sys.exit("; ".join(missed) or None)
