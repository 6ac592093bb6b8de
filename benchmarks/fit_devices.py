"""Fits measured braces and MR dampers with auto: python benchmarks/fit_devices.py FOLDER [brb|dyke|utfsm ...].

The folder holds the data sets brb, mr_dyke and mr_utfsm, which are not part of DamperLab.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from damperlab.analysis import predict
from damperlab.analysis.fitting import fit
from damperlab.records import ImportOptions, read_recording
from damperlab.signals import Channel, Recording


def errors(name: str, fitted: list[Recording], tested: list[Recording]) -> list[float]:
    start = time.process_time()
    model = fit(fitted).model
    spent, found = time.process_time() - start, [predict(each, model).nrmse or 0.0 for each in tested]
    listed = ", ".join(f"{each:.3f}" for each in found)
    print(f"| {name} | `{'+'.join(model.parts) or model.kind}` | {listed} | {spent:.0f} |", flush=True)
    return found


def brb(folder: Path) -> bool:
    braces = {name: [read_recording(folder / "brb" / f"{name}.csv")] for name in ("PC250", "PC750A")}
    return bool(np.mean([errors(name, brace, brace) for name, brace in braces.items()]) <= 0.07)


def read_dyke(folder: Path) -> Recording:
    options = ImportOptions(("displacement=D:cm", "force=F:N", "control=Y:V"), rate=3004.8)
    return read_recording(folder / "mr_dyke" / "ranran_50_converted.csv", options)


def dyke(folder: Path) -> bool:
    whole = read_dyke(folder)
    first, second = (replace(whole, data=half) for half in np.array_split(whole.data, 2, axis=1))
    return errors("Dyke, second half", [first], [second])[0] <= 0.14


def utfsm(folder: Path) -> bool:
    def read(test: str, amperes: float) -> Recording:
        path = folder / "mr_utfsm" / f"{test}{amperes:g}A.txt".replace("0.5A", "0x5A")
        found = read_recording(path, ImportOptions(("time=1:s", "displacement=2:mm", "force=4:N")))
        data = np.vstack((found.data, np.full(found.samples, amperes)))
        return replace(found, channels=(*found.channels, Channel("coil", "control", "A")), data=data)

    fitted, tested = (
        [read(test, amperes) for test in tests for amperes in (0, 0.5)]
        for tests in (("25mm0x25Hz", "5mm3Hz"), ("25mm0x5Hz", "2mm5Hz"))
    )
    errors("UTFSM, 0.5 Hz and 5 Hz, each at 0 and 0.5 A", fitted, tested)
    return True


if __name__ == "__main__":
    if len(sys.argv) < 2:
        print(f"Skipped. {__doc__}")
        sys.exit()
    print("| Data | Chosen | NRMSE | CPU (s) |\n|---|---|---|--:|")
    chosen = [case for case in (brb, dyke, utfsm) if case.__name__ in sys.argv[2:] or len(sys.argv) == 2]
    if missed := [case.__name__ for case in chosen if not case(Path(sys.argv[1]))]:
        sys.exit(f"Over the target: {', '.join(missed)}")
