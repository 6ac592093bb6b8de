"""Times `damperlab --help`, and the demo from its command to its first samples, with and without compiled code.

Each is a new process, timed from outside. The window needs a display, or draws off screen without one.
Python keeps its bytecode, as in any installation, even if this script's environment forbids that.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_FOR_HELP, MOST_WARM, MOST_COLD, TURNS = 0.3, {"window": 2.0, "terminal": 1.5}, 6.0, 5
SEEN = "FIRST SAMPLES"
_IMPORTS = "import os, numba, pint, typer; from pydantic import BaseModel"
LIBRARIES = {"window": f"{_IMPORTS}; import pyqtgraph; os._exit(0)", "terminal": f"{_IMPORTS}; os._exit(0)"}
"""Programs that only load the libraries, and so show how fast the machine is at that moment."""
# The command, with a watcher that tells when the window has drawn samples or the terminal has been told of some.
WATCHED = f"""
import signal, sys, threading, time

def watch(module, owner, method, has_samples):
    while not hasattr(sys.modules.get(module), owner):
        time.sleep(0.02)
    kind = getattr(sys.modules[module], owner)
    usual = getattr(kind, method)

    def telling(self, given):
        usual(self, given)
        if has_samples(given):
            setattr(kind, method, usual)
            print("{SEEN}", flush=True)
            signal.raise_signal(signal.SIGINT)

    setattr(kind, method, telling)

if "--headless" in sys.argv:
    place = "damperlab.cli.terminal.follow", "_Terminal", "_receive", lambda said: getattr(said, "step_elapsed", 0) > 0
else:
    place = "damperlab.gui.run.views", "RigView", "draw", lambda frame: frame.data.size > 0
threading.Thread(target=watch, args=place, daemon=True).start()
from damperlab.cli import main
main()
"""


def seconds_of(*arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def demo_seconds(folder: Path, cache: str, *flags: str) -> tuple[float, bool]:
    """With whether there was a notice of compiling."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache), "DAMPERLAB_SETTINGS": str(folder / "w.ini")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(environment):
        environment.setdefault("QT_QPA_PLATFORM", "offscreen")
    command, said, start = [sys.executable, "-c", WATCHED, "demo", *flags], "", time.perf_counter()
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, env=environment, encoding="utf-8", **pipes) as demo:
        for line in demo.stdout:
            if SEEN in line:
                seconds = time.perf_counter() - start
                demo.stdout.read()
                return seconds, "Compiling" in said
            said += line
    sys.exit(f"the demo gave no samples:\n{said}")


def measure(folder: Path) -> list[str]:
    seconds = statistics.median(seconds_of("-m", "damperlab.cli", "--help") for _ in range(TURNS))
    print(f"--help: {seconds:.2f} s (target {MOST_FOR_HELP})")
    missed = ["--help is slow"] * (seconds > MOST_FOR_HELP)
    for name, flags in (("window", ()), ("terminal", ("--headless",))):
        cold, was_told = demo_seconds(folder, name, *flags)
        turns = [(demo_seconds(folder, name, *flags)[0], seconds_of("-c", LIBRARIES[name])) for _ in range(TURNS)]
        warm, bare = map(statistics.median, zip(*turns, strict=True))
        most = MOST_WARM[name]
        print(f"first samples in the {name}: {warm:.2f} s (target {most}); its libraries alone load in {bare:.2f} s")
        print(f"the same on the first run: {cold:.1f} s (target {MOST_COLD})")
        missed += [f"the {name} starts slowly, with {bare:.2f} s for importing its libraries"] * (warm > most)
        missed += [f"the {name}'s first run is slow, for compiling the simulated rig and models"] * (cold > MOST_COLD)
        missed += ["no notice on the first run"] * (not was_told)
    return missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        missed = measure(Path(temporary))
    sys.exit("; ".join(missed) or None)
