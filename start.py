"""Set DamperLab up in .venv and run it. Needs only Python.

python start.py demo      the demo; any other damperlab command works too
python start.py test      the tests; further arguments go to pytest
"""

from __future__ import annotations

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON, NEWEST_TESTED_PYTHON = (3, 11), (3, 14)
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
STAMP = VENV / "damperlab-install.json"


class SetupError(Exception):
    """Set-up failed. The message names the remedy."""


def program(name: str) -> str:
    return str(VENV / "Scripts" / f"{name}.exe" if os.name == "nt" else VENV / "bin" / name)


def run(command: list[str], cwd: Path | None = None) -> int:
    """Ctrl-C reaches the child too, and it may be stopping a rig: wait for it rather than kill it."""
    child = subprocess.Popen(command, cwd=cwd)
    while True:
        try:
            code = child.wait()
        except KeyboardInterrupt:
            continue
        return code if code >= 0 else 128 - code


def succeeds(*command: str) -> bool:
    # Standard output is kept for the command that was asked for, which may print JSON.
    try:
        return subprocess.call(command, stdout=sys.stderr) == 0
    except OSError:
        return False


def read_stamp() -> dict:
    try:
        return json.loads(STAMP.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def create_venv() -> None:
    print(f"Creating {VENV}", file=sys.stderr)
    if not succeeds(sys.executable, "-m", "venv", "--clear", str(VENV)):
        raise SetupError(
            f"Could not create {VENV}. Check that the folder can be written to.\n"
            "On Debian and Ubuntu, first run: sudo apt-get install python3-venv"
        )


def install(*extras: str) -> None:
    """Install the project with these extras, unless the same pyproject.toml was installed with them before."""
    # The folder counts too, since an editable install points into it.
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if not (Path(program("python")).exists() and Path(program("pip")).exists()):
        create_venv()
    stamp = read_stamp()
    if stamp.get("project") == project and set(extras) <= set(stamp["extras"]):
        return
    wanted = sorted({*extras, *stamp.get("extras", ())})
    print("Installing DamperLab and its dependencies. The first time takes a few minutes.", file=sys.stderr)
    target = f"{ROOT}[{','.join(wanted)}]" if wanted else str(ROOT)
    if not succeeds(program("python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target):
        if sys.version_info[:2] > NEWEST_TESTED_PYTHON:
            newest = ".".join(map(str, NEWEST_TESTED_PYTHON))
            raise SetupError(
                "pip could not install DamperLab; its message is above. A dependency may not support this Python yet.\n"
                f"Delete {VENV}, and run this with Python {newest}, the newest that DamperLab is tested on."
            )
        raise SetupError(
            "pip could not install DamperLab; its message is above. Check the network connection and run this again.\n"
            f"If it fails again, delete {VENV} first."
        )
    STAMP.write_text(json.dumps({"project": project, "extras": wanted}), encoding="utf-8")


def qt_options() -> list[str]:
    """pytest-qt ends the whole test run where Qt cannot load. Without it, only the window's tests are skipped."""
    probe = subprocess.run([program("python"), "-c", "import PySide6.QtWidgets"], capture_output=True)
    if probe.returncode == 0:
        return []
    reason = probe.stderr.decode("utf-8", errors="replace").strip().rpartition("\n")[2]
    print(
        f"Qt cannot load, so the window's tests are skipped ({reason}). See docs/guide/run.md.",
        file=sys.stderr,
    )
    return ["-p", "no:pytest-qt"]


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        needed, found = (".".join(map(str, version[:2])) for version in (OLDEST_PYTHON, sys.version_info))
        print(f"DamperLab needs Python {needed} or later, and this is {found}. See python.org.", file=sys.stderr)
        return 2
    if not arguments:
        print(__doc__)
        return 0
    try:
        if arguments[0] == "test":
            install("test")
            # The workers fill the cores already, and BLAS threads would spin beside them.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            # Two workers cannot share one rig.
            on_rig = any(word.startswith("--hardware") for word in arguments)
            workers = [] if on_rig else ["-n", "2", "--dist", "worksteal"]
            return run([program("pytest"), *workers, *qt_options(), *arguments[1:]], cwd=ROOT)
        install()
        return run([program("damperlab"), *arguments])
    except SetupError as error:
        print(error, file=sys.stderr)
    except OSError as error:
        print(f"{error}\nDelete {VENV} and run this again.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Set-up was interrupted. Run this again to finish it.", file=sys.stderr)
        return 130
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
