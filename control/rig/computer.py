"""Keeps the computer awake and prompt while a rig is connected. Every request lapses with the process that made it.

The request to stay awake is `SetThreadExecutionState` on Windows, `caffeinate` on macOS, and `systemd-inhibit` on
Linux, which a remote login may not be allowed to use.
"""

import ctypes
import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from ...daq import Hardware
from ...signals.text import Text

_ANSWER_SECONDS = 5.0
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
_THIS_PROCESS = ctypes.c_void_p(-1)
_NORMAL_PRIORITY, _ABOVE_NORMAL_PRIORITY = 0x20, 0x8000
_POWER_THROTTLING = 4
_THROTTLES_SPEED, _THROTTLES_TIMER = 0x1, 0x4


def _has_devices(hardware: Hardware) -> bool:
    return hardware.daq.driver not in ("simulated", "replay")


@contextmanager
def kept_awake(hardware: Hardware) -> Iterator[list[Text]]:
    """Keep the computer from sleeping during a `with` block, and give a notice if that fails.

    A simulated rig asks for nothing, since it would only sleep along.
    """
    notices = []
    with ExitStack() as request:
        try:
            if _has_devices(hardware):
                request.enter_context(_execution_state() if sys.platform == "win32" else _inhibitor())
        except OSError as error:
            words = (
                "The computer could not be kept awake ({reason}). No limit is watched while it sleeps, "
                "so switch sleep off in its power settings."
            )
            notices.append(Text(words, "may-sleep", reason=str(error)))
        yield notices


@contextmanager
def _execution_state() -> Iterator[None]:
    assert sys.platform == "win32"
    set_state = ctypes.WinDLL("kernel32").SetThreadExecutionState
    set_state.argtypes, set_state.restype = [ctypes.c_uint32], ctypes.c_uint32
    # With Modern Standby, sleep begins when the display goes off.
    before = set_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
    if not before:
        raise OSError("Windows refused the request")
    try:
        yield
    finally:
        set_state(before if before & _ES_CONTINUOUS else _ES_CONTINUOUS)


@contextmanager
def _inhibitor() -> Iterator[None]:
    """Run `cat` under the system's inhibitor. Its echo proves the request granted, and it ends with our pipe."""
    if sys.platform == "darwin":
        command = ["caffeinate", "-i", "-s"]
    else:
        command = ["systemd-inhibit", "--what=idle:sleep", "--who=DamperLab", "--why=A test rig is connected"]
    pipe = subprocess.PIPE
    try:
        # In a session of its own, it outlasts a Ctrl-C for as long as the stop takes.
        inhibitor = subprocess.Popen(
            [*command, "cat"], bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, start_new_session=True
        )
    except FileNotFoundError:
        raise OSError(f"{command[0]} is not installed") from None
    with inhibitor:
        assert inhibitor.stdin and inhibitor.stdout
        try:
            with suppress(BrokenPipeError):
                inhibitor.stdin.write(b"held")
            has_answered = select.select([inhibitor.stdout], [], [], _ANSWER_SECONDS)[0]
            answer = inhibitor.stdout.read(1000) if has_answered else b""
            if answer != b"held":
                raise OSError(f"{command[0]}: {answer.decode('utf-8', 'replace').strip() or 'no answer'}")
            yield
        finally:
            inhibitor.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                inhibitor.wait(0.5)
            inhibitor.kill()


@contextmanager
def prompt_scheduling(hardware: Hardware) -> Iterator[None]:
    """Ask Windows for a 1 ms timer, a higher priority and no throttling in the background, during a `with` block.

    Its usual timer ticks every 15.6 ms. A refusal is not reported, since the engine notices for itself if it is late.
    """
    with ExitStack() as undo:
        if sys.platform == "win32" and _has_devices(hardware):
            kernel, timers = ctypes.windll.kernel32, ctypes.windll.winmm
            if timers.timeBeginPeriod(1) == 0:
                undo.callback(timers.timeEndPeriod, 1)
            if kernel.GetPriorityClass(_THIS_PROCESS) == _NORMAL_PRIORITY:  # Any other is the user's choice.
                kernel.SetPriorityClass(_THIS_PROCESS, _ABOVE_NORMAL_PRIORITY)
                undo.callback(kernel.SetPriorityClass, _THIS_PROCESS, _NORMAL_PRIORITY)
            # Windows 10 does not know the second flag.
            if _forbid_throttling(_THROTTLES_SPEED | _THROTTLES_TIMER) or _forbid_throttling(_THROTTLES_SPEED):
                undo.callback(_forbid_throttling, 0)
        yield


def _forbid_throttling(kinds: int) -> bool:
    """Switch these kinds of throttling off, leave the others to Windows, and tell whether it agreed."""
    assert sys.platform == "win32"
    state = (ctypes.c_uint32 * 3)(1, kinds, 0)  # PROCESS_POWER_THROTTLING_STATE: version, controlled, switched on.
    set_information = getattr(ctypes.windll.kernel32, "SetProcessInformation", None)
    return bool(set_information and set_information(_THIS_PROCESS, _POWER_THROTTLING, state, ctypes.sizeof(state)))
