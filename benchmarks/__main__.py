"""Runs the benchmarks one after another: python benchmarks [NAME... | all]. Use an idle machine.

Without a name it runs those of speed, in about 20 minutes. `all` adds the long sweeps, which take over an hour.
The peers come with pip install ".[bench]". It ends with a line for each, and fails if any missed a target.
"""

import platform
import subprocess
import sys
import time
from pathlib import Path

import psutil

FOLDER = Path(__file__).resolve().parent
SCRIPTS = {path.stem: path for path in sorted(FOLDER.glob("[!_]*.py"))}
OF_SPEED = ("reading", "paced_loop", "streaming", "startup", "dashboard", "fitting", "response", "fractional", "models")


def run(name: str) -> str:
    print(f"\n== {name} ({psutil.cpu_percent(1):.0f} % of the cores were busy before it)", flush=True)
    start = time.perf_counter()
    failed = subprocess.call([sys.executable, str(SCRIPTS[name])])
    return f"{name:20}{'MISSED' if failed else 'met':8}{time.perf_counter() - start:5.0f} s"


if __name__ == "__main__":
    names = list(SCRIPTS) if sys.argv[1:] == ["all"] else sys.argv[1:] or OF_SPEED
    if unknown := set(names) - set(SCRIPTS):
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from: {', '.join(SCRIPTS)}.")
    print(f"{platform.platform()}, {psutil.cpu_count()} cores, Python {platform.python_version()}")
    summary = [run(name) for name in names]
    print("", *summary, sep="\n")
    sys.exit(any("MISSED" in line for line in summary))
