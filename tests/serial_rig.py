"""A serial driver, its emulator and the bench between them, set up by the example in the driver's docs page."""

import contextlib
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from damperlab.control.rig.rig_file import load_rig
from damperlab.sim.core.bench import Bench
from damperlab.sim.emulators.line import Line
from support import make_campaign, sine

RATE, BLOCK = 4096.0, 81
DAQ = SimpleNamespace(rate=RATE)


def documented(driver, **settings):
    """The `[actuator]` table of the driver's example in the reference. A setting of None is left out."""
    pages = sorted((Path(__file__).parents[1] / "docs/reference").glob("*.md"))
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    table = tomllib.loads(re.search(rf'(?s)```toml\n(\[actuator\]\ndriver = "{driver}".*?)```', text)[1])["actuator"]
    table["settings"] = {key: value for key, value in (table["settings"] | settings).items() if value is not None}
    return table


def documented_campaign(folder, driver, steps=None, **settings):
    changes = {"actuator": documented(driver, **settings), "daq.driver": "nidaqmx"}
    return make_campaign(folder, steps or [sine()], changes)


def documented_hardware(folder, driver, **settings):
    documented_campaign(folder, driver, **settings)
    return load_rig(folder / "rig.toml").hardware(speed=np.inf)


class Trace:
    """Every position that reaches the simulated actuator."""

    def __init__(self, bench):
        self._parts, self._rate, command = [], bench.rate, bench.command

        def record(times):
            self._parts.append(command(times))
            return self._parts[-1]

        bench.command = record

    def since(self, start=0.0):
        positions = np.concatenate(self._parts)
        times = np.arange(1, positions.size + 1) / self._rate
        return times[times >= start], positions[times >= start]


@contextlib.contextmanager
def wired(hardware, emulator_type):
    bench = Bench(hardware, real_time=False)
    device = emulator_type(bench)
    trace = Trace(bench)
    with contextlib.closing(Line(bench, device)) as line, contextlib.closing(bench):
        hardware.actuator.settings["port"] = line.url
        yield SimpleNamespace(hardware=hardware, bench=bench, device=device, line=line, trace=trace)


def assert_at_rest(bench):
    bench.wait(0.2)
    before = bench.commanded, bench.signal("displacement")
    bench.wait(0.11)
    assert bench.commanded == before[0]
    assert abs(bench.signal("displacement") - before[1]) < 2e-6


def when_moving(bench, action, beyond=3e-3):
    """Do this once, the first time the rig is that far out."""

    def watch():
        if bench.commanded > beyond:
            bench.listeners.remove(watch)
            action()

    bench.listeners.append(watch)
