"""An HP / Agilent 33120A function generator that feeds a shaker's amplifier.

See docs/reference/function-generators.md. These are the commands:

- On connecting, the driver sends `SYST:REM` and `*IDN?`, and then selects DC at 0 V, a high-impedance load and Vpp as
  the unit. It never sends `*RST`.
- For the first burst it sets the least amplitude, the frequency, the count, phase 0 and the bus trigger, then the sine
  and burst mode, and then the amplitude. Meanwhile a sine of 0.05 V peak runs free for the time of one command.
- For later bursts it sends only what differs, and the generator stays armed at 0 V in between. A change of amplitude
  leaves a gap of about 0.2 s at 9600 baud, plus the instrument's execution time.
- Each setting is followed by `SYST:ERR?`. `APPL?` reads them back before `*TRG`, and the DAQ's clock times the burst's
  end.
- A stop, a fault or closing sends `APPL:DC DEF,DEF,0` with no ramp, confirmed by `APPL?`. Closing adds `SYST:LOC`.

On Windows the port sends only while the generator allows it by DTR, so a three-wire or straight cable is reported as a
withheld handshake. The clearing byte (Ctrl-C), which is sent on connecting and after a fault, ignores the handshake.
That a generator with a reply pending holds its host off, and still takes Ctrl-C, is from the 34401A's manual.

The driver assumes that replies end in CR LF, and that burst mode itself is refused on DC.
"""

from collections.abc import Iterable
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from ...signals import HardwareError
from ...signals.schema import Duration, Positive
from ..hardware import Hardware
from ..interfaces import Acquisition
from .controller import Job
from .function_generator import Burst, BurstLimits, FunctionGenerator, ShakerSettings
from .transport import BadReply, Blocked, Port, PortSettings, Silence, Transport

_LEAST_VPP = 0.1
_SILENCE = "APPL:DC DEF,DEF,0"
_CLEAR = b"\x03"
_QUIET = 0.05


class Hp33120aSettings(ShakerSettings, PortSettings):
    """The settings of the generator's serial line, and of the amplifier and the shaker behind it."""

    limits = BurstLimits("33120A", _LEAST_VPP, 0.01, 500.0)

    baud: Annotated[int, Field(ge=300, le=9600)] = 9600
    stop_bits: Literal[1, 2] = 2
    flow_control: Literal["none", "rts-cts", "dtr-dsr"] = "dtr-dsr"
    timeout: Annotated[Duration, Positive] = 3.0


class Hp33120a(FunctionGenerator):
    """The `hp33120a` driver. Between bursts the generator stays armed at 0 V, so only changed settings are sent."""

    settings_table = Hp33120aSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition, port: Port | None = None) -> None:
        settings = Hp33120aSettings.of(hardware)
        self._port = Transport(settings, port)
        self._armed: Burst | None = None
        super().__init__(hardware, self._port, settings.seconds_per_byte)

    def _connect(self) -> None:
        self._port.drain()
        try:
            self._clear_interface()
            identity = self._ask("SYST:REM", "*IDN?")
        except (Silence, BadReply, Blocked) as error:
            raise HardwareError(f"No 33120A answers. {error} It needs a null-modem cable, and RS-232 on.") from error
        if [field.strip() for field in identity.upper().split(",")][1:2] != ["33120A"]:
            raise HardwareError(f"{self._port.name} is no 33120A: it answers {identity[:60]!r}. Check the port.")
        self._set("*CLS", _SILENCE)
        self._set("OUTP:LOAD INF")
        self._set("VOLT:UNIT VPP")
        self._line_time = 0.0

    def _clear_interface(self) -> None:
        with self._port.ignoring_dsr():  # An instrument with a reply pending holds its host off.
            self._port.write(_CLEAR)
            self._port.drain(_QUIET)

    def _arming(self, burst: Burst) -> Iterable[Job]:
        settings, self._armed = self._settings_for(burst), burst  # A stop forgets it again.
        return [*(partial(self._set, *commands) for commands in settings), partial(self._read_back, burst)]

    def _settings_for(self, burst: Burst) -> list[tuple[str, ...]]:
        frequency, cycles = (f"FREQ {burst.frequency:.8g}",), (f"BM:NCYC {burst.cycles}",)
        amplitude, old = (f"VOLT {burst.vpp:g}",), self._armed
        if old is None:
            # Bursts cannot be enabled on DC, so a sine runs free for a moment. It is as small as can be, and the
            # command that ends it has left the host by the time it starts.
            quietly = [(f"VOLT {_LEAST_VPP:g}",), frequency, cycles, ("BM:PHAS 0",), ("BM:SOUR INT",)]
            return [*quietly, ("TRIG:SOUR BUS",), ("FUNC:SHAP SIN", "BM:STAT ON"), amplitude]
        changes = [(frequency, burst.frequency != old.frequency), (cycles, burst.cycles != old.cycles)]
        if burst.frequency < old.frequency:  # In this order the burst is never too long in between.
            changes.reverse()
        return [command for command, changed in (*changes, (amplitude, burst.vpp != old.vpp)) if changed]

    def _supervise(self) -> None:
        self._set()

    def _stop(self) -> None:
        self._armed = None
        if self._fault is not None:
            self._clear_interface()
        if not self._is_silent(_SILENCE):
            raise HardwareError(f"{self._title} did not go to 0 V. Turn the amplifier down.")

    def _is_at_rest(self) -> bool:
        return self._is_silent()

    def _is_silent(self, *after: str) -> bool:
        shape, _, _, offset = self._read_output(*after)
        return shape == "DC" and offset == 0

    def _release(self) -> None:
        self._port.write(b"SYST:LOC\n")
