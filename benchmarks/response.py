"""One mass with a nonlinear viscous damper under a ground motion, beside OpenSeesPy on the same steps."""

import math
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from damperlab.analysis import artificial_motion, design_spectrum
from damperlab.analysis.response import Load, load_structure, respond
from damperlab.signals.arrays import Array

MASS, STIFFNESS, DAMPING_RATIO = 1e5, 4e6, 0.02
C, ALPHA, SERIES_STIFFNESS = 1.5e5, 0.5, 2e7
STRUCTURE = f"""
kind = "single-mass"
mass = "{MASS} kg"
stiffness = "{STIFFNESS} N/m"
damping_ratio = {DAMPING_RATIO}

[[dampers]]
model = {{ kind = "fluid-viscous-series", parameters = {{ c = {C}, alpha = {ALPHA}, k = {SERIES_STIFFNESS} }} }}
"""
RATE, SECONDS = 1000, 30
ALGORITHMS = (("Newton",), ("ModifiedNewton", "-factoronce"), ("Linear", "-factorOnce"))
"""The quickest that agrees is the peer."""
TURNS, LEAST_CPU_TIME = 5, 0.2
TARGET, AGREEMENT = 20, 0.005


def by_damperlab(load: Load, folder: Path) -> tuple[float, Array]:
    """CPU time in s, and the displacement and the damper's force after each step."""
    (folder / "structure.toml").write_text(STRUCTURE, encoding="utf-8")
    structure = load_structure(folder / "structure.toml")
    passes, start = 0, time.process_time()
    while True:
        response = respond(structure, load, rate=RATE)
        histories, passes = (response.displacement[0, 1:], response.device_force[0, 1:]), passes + 1
        if (spent := time.process_time() - start) >= LEAST_CPU_TIME:
            return spent / passes, np.array(histories)


def by_opensees(ops: Any, algorithm: tuple[str, ...], load: Load, folder: Path) -> tuple[float, Array]:
    """The same, from one call of `analyze` with binary recorders. Only that call is timed."""
    files = [folder / "displacement.bin", folder / "force.bin"]
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", MASS)
    ops.fix(1, 1)
    ops.uniaxialMaterial("Elastic", 1, STIFFNESS, 2 * DAMPING_RATIO * math.sqrt(STIFFNESS * MASS))
    ops.uniaxialMaterial("ViscousDamper", 2, SERIES_STIFFNESS, C, ALPHA)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, 2, "-dir", 1, 1)
    ops.timeSeries("Path", 1, "-dt", 1 / load.rate, "-values", *load.values.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.recorder("Node", "-binary", str(files[0]), "-node", 2, "-dof", 1, "disp")
    ops.recorder("Element", "-binary", str(files[1]), "-ele", 1, "material", "2", "stress")
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    ops.test("NormDispIncr", 1e-8, 20)
    ops.algorithm(*algorithm)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    start = time.process_time()
    failed = ops.analyze(round(load.duration * RATE), 1 / RATE)
    spent = time.process_time() - start
    ops.wipe()
    if failed:
        sys.exit(f"OpenSees did not converge with {algorithm[0]}")
    return spent, np.array([np.fromfile(file, dtype=[("value", "f8"), ("newline", "u1")])["value"] for file in files])


def main() -> None:
    try:
        ops = import_module("openseespy.opensees")
    except (ImportError, RuntimeError):
        sys.exit("OpenSeesPy is not installed: pip install '.[bench]' (on Debian it needs libblas3 and liblapack3)")
    spectrum = design_spectrum(3.0, np.geomspace(0.05, 5, 40))
    load = Load.earthquake(artificial_motion(*spectrum, duration=SECONDS, rate=200, seed=1), after=0)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name)
        own = by_damperlab(load, folder)[1]
        # They take turns, so that a busy spell of the machine falls on all alike.
        turns = [
            [by_damperlab(load, folder), *(by_opensees(ops, each, load, folder) for each in ALGORITHMS)]
            for _ in range(TURNS)
        ]
    own_cost, *costs = 1e6 * np.min([[spent for spent, _ in turn] for turn in turns], axis=0) / own.shape[1]
    print(f"| {own.shape[1]} steps at {RATE} Hz | us a step | Times slower | Displacement differs | Force differs |")
    print("|---|--:|--:|--:|--:|")
    print(f"| `respond` | {own_cost:.3f} | | | |")
    ratios = []
    for algorithm, cost, (_, histories) in zip(ALGORITHMS, costs, turns[0][1:], strict=True):
        differences = np.abs(histories - own).max(axis=1) / np.abs(own).max(axis=1)
        shown = " | ".join(f"{100 * each:.3f} %" for each in differences)
        print(f"| OpenSeesPy, {algorithm[0]} | {cost:.2f} | {cost / own_cost:.1f} | {shown} |")
        if differences.max() <= AGREEMENT:
            ratios.append(cost / own_cost)
    print(f"Target: {TARGET} times faster than the quickest that agrees within {100 * AGREEMENT:g} % of the peaks")
    if not ratios:
        sys.exit("the histories do not agree with those of OpenSees")
    sys.exit(f"only {min(ratios):.1f} times faster than OpenSees" if min(ratios) < TARGET else None)


if __name__ == "__main__":
    main()
