"""The 33120A's successors from Agilent and Keysight, through VISA. See docs/reference/function-generators.md.

- On connecting, the driver sends `*IDN?`, and then `OUTP OFF`, `*CLS` and `*RST`. `damperlab devices` sends only
  `*IDN?`.
- Before each burst it sends `OUTP OFF`. It then sets a high-impedance load, the sine, `TRIG:SOUR BUS`, `BURS:MODE
  TRIG`, phase 0, the count and `BURS:STAT ON`, with `SYST:ERR?` after each.
- It reads back the sine, the burst mode, the trigger source and the count, and only then sends `OUTP ON` and `*TRG`.
  The DAQ's clock times the burst's end.
- Every 0.25 s it asks `SYST:ERR?` and `OUTP?`. An error, or an output that has switched by itself, aborts the run.
- A stop, a fault or closing sends `OUTP OFF` with no ramp, confirmed by `OUTP?`. After a fault this goes through a new
  session.

No sine runs free while the generator is armed. `APPLy`, which would switch the output on, is never used to set
anything.

The burst commands, their order and the least frequency are from Keysight's 33500 help, and the guides of the 33210A and
33220A agree on the phase and the trigger. The driver assumes that a burst which is triggered over the bus may outlast
the longest burst period, and that several lines may go in one write over USB, GPIB and VXI-11.
"""

import contextlib
import math
import re
from collections.abc import Iterable
from functools import partial
from typing import Annotated

from pydantic import field_validator

from ...signals import HardwareError, InputError
from ...signals.schema import Duration, Positive
from ..hardware import Hardware
from ..interfaces import Acquisition
from .controller import Job
from .function_generator import NUMBER, Burst, BurstLimits, FunctionGenerator, ShakerSettings
from .visa import VisaLink

_MODELS = r"332[12]0A|335\d\d[AB]|336\d\dA"


class Keysight33000Settings(ShakerSettings):
    """The generator's address, and the settings of the amplifier and the shaker behind it."""

    limits = BurstLimits("generator", 0.02, 2.001e-3, math.inf)

    address: str
    """A VISA resource name that begins with `TCPIP`, `USB` or `GPIB`."""
    timeout: Annotated[Duration, Positive] = 3.0
    """The time allowed for connecting, and for each reply."""

    @field_validator("address")
    @classmethod
    def _is_a_resource(cls, address: str) -> str:
        if not re.fullmatch(r"(TCPIP|USB|GPIB)\d*::[!-~]+", address, re.IGNORECASE):
            raise InputError('give a VISA resource name for LAN, USB or GPIB, as "TCPIP::192.168.0.20::5025::SOCKET".')
        return address


class Keysight33000(FunctionGenerator):
    """The `keysight33000` driver. The output is switched off for every change, and on once the burst is read back."""

    settings_table = Keysight33000Settings
    spare_time = 0.1  # The next burst begins by switching the output off, which must not cut this one short.

    def __init__(self, hardware: Hardware, acquisition: Acquisition) -> None:
        self._is_on = False
        super().__init__(hardware, _link(hardware))

    @classmethod
    def probe(cls, hardware: Hardware) -> None:
        with contextlib.closing(_link(hardware)) as link:
            _identify(link)

    def _connect_to_stop(self) -> None:
        assert isinstance(self._line, VisaLink)
        _identify(self._line)

    def _connect(self) -> None:
        self._connect_to_stop()
        self._set("OUTP OFF", "*CLS")
        self._set("*RST")  # A polarity, a trigger delay or a summed signal left by hand would change the motion.

    def _arming(self, burst: Burst) -> Iterable[Job]:
        settings = (
            "BURS:STAT OFF",  # A burst that was stopped runs on behind the output switch.
            *("OUTP:LOAD INF", "FUNC SIN", "VOLT:UNIT VPP", "VOLT:OFFS 0"),
            *("TRIG:SOUR BUS", "BURS:MODE TRIG", "BURS:PHAS 0"),
            *(f"FREQ {burst.frequency:.8g}", f"BURS:NCYC {burst.cycles}", f"VOLT {burst.vpp:g}"),
            "BURS:STAT ON",
        )
        checks = (partial(self._read_back, burst), partial(self._require_waiting, burst))
        return [self._stop, *(partial(self._set, setting) for setting in settings), *checks, self._switch_on]

    def _require_waiting(self, burst: Burst) -> None:
        is_on, source = self._flag("BURS:STAT?"), self._match("[A-Z]+", "TRIG:SOUR?")[0]
        cycles = float(self._match(NUMBER, "BURS:NCYC?")[1])
        if (is_on, source, cycles) != (True, "BUS", burst.cycles):
            raise HardwareError(
                f"{self._title} has burst mode {'on' if is_on else 'off'}, the trigger {source} and {cycles:g} cycles, "
                f"where it should wait on the bus for {burst.cycles}. Its output stays off. Was it set by hand?"
            )

    def _switch_on(self) -> None:
        self._set("OUTP ON")
        self._is_on = True

    def _supervise(self) -> None:
        self._set()
        if self._flag("OUTP?") != self._is_on:
            raise HardwareError(
                f"{self._title} has switched its output {'off' if self._is_on else 'on'}. "
                "Look for an overload, a restart or a pressed key."
            )

    def _stop(self) -> None:
        self._is_on = False
        if self._flag("OUTP OFF", "OUTP?"):
            raise HardwareError(f"{self._title} did not switch its output off. Turn the amplifier down.")

    def _is_at_rest(self) -> bool:
        return not self._flag("OUTP?")

    def _flag(self, *lines: str) -> bool:
        return self._match(r"\+?([01])", *lines)[1] == "1"


def _link(hardware: Hardware) -> VisaLink:
    settings = Keysight33000Settings.of(hardware)
    return VisaLink(settings.address, settings.timeout, pure_python=hardware.emulated)


def _identify(link: VisaLink) -> None:
    link.write(b"*IDN?\n")
    identity = link.read_until(b"\n").decode("ascii", "backslashreplace").strip()
    if not re.match(rf"[^,]*,\s*({_MODELS})\s*,", identity.upper()):
        raise HardwareError(
            f"{link.name} is no 33210A, 33220A, 33500 or 33600A: it answers {identity[:60]!r}. "
            "Check the address. Nothing else was sent to it."
        )
