"""The wall time and CPU time of one fit, and of auto, on 50,000 samples: fitting.py [FOLDER].

With the folder of fit_devices.py, which is looked for beside the repository too, a measured MR damper is also fitted.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from fit_devices import read_dyke

from damperlab.analysis.fitting import fit
from damperlab.models import Model
from damperlab.signals import Recording

USUAL_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "measured"
SAMPLES = 50_000
ONE_FIT_TARGET, AUTO_TARGET = 5, 8
SPECIMEN = Model("fluid-viscous-series", c=4e3, alpha=0.4, k=2e6) + Model(
    "bouc-wen", slip_force=200, yield_displacement=3e-4
)
KINDS = ("fractional-maxwell", "generalised-maxwell", "lugre", "fluid-viscous-series+bouc-wen+spring", "auto")


def sweep(rate: float) -> Recording:
    """From 0.5 to 10 Hz. At a low rate there are few samples a cycle, so that none can be skipped."""
    random, share = np.random.default_rng(1), np.arange(SAMPLES) / SAMPLES
    u = 0.01 * 5**-share * np.sin(2 * np.pi * np.cumsum(0.5 * 20**share) / rate)
    force = SPECIMEN.force(u, rate)
    return Recording.from_arrays(
        rate, displacement=u + 2e-6 * random.normal(size=SAMPLES), force=force + 10 * random.normal(size=SAMPLES)
    )


def measured(folder: Path) -> list[str]:
    if not (folder / "mr_dyke").is_dir():
        print("The measured MR damper is left out, since its data are absent.")
        return []
    whole, start = read_dyke(folder), time.perf_counter()
    fit(replace(whole, data=whole.data[:, :SAMPLES]))
    seconds = time.perf_counter() - start
    print(f"`auto` on a measured MR damper: {seconds:.1f} s. Target: {AUTO_TARGET}")
    return ["auto on the MR damper, whose model has 21 parameters to search"] * (seconds > AUTO_TARGET)


def main() -> None:
    recordings = [sweep(4096), sweep(256)]
    fit(Recording(256, recordings[1].channels, recordings[1].data[:, :1000]))  # Compiles every step.
    print("| Wall time in s (CPU time) | 12 s at 4096 Hz | 195 s at 256 Hz | Target |\n|---|--:|--:|--:|")
    missed = []
    for kind in KINDS:
        target, times = AUTO_TARGET if kind == "auto" else ONE_FIT_TARGET, []
        for recording in recordings:
            start, cpu = time.perf_counter(), time.process_time()
            fit(recording, kind)
            times.append((time.perf_counter() - start, time.process_time() - cpu))
        print(f"| `{kind}` | {' | '.join(f'{wall:.1f} ({cpu:.1f})' for wall, cpu in times)} | {target} |", flush=True)
        missed += [kind] * (max(times)[0] > target)
    missed += measured(Path(sys.argv[1]) if sys.argv[1:] else USUAL_FOLDER)
    if missed:
        sys.exit(f"Over the target: {', '.join(missed)}. Only the models' compiled steps run on two cores at once.")


if __name__ == "__main__":
    main()
