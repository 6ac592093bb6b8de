"""The base of the drivers for SCPI function generators, which feed a shaker's amplifier with counted bursts."""

import math
import re
import time
from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, Self

from pydantic import Field, model_validator

from ...signals import HardwareError, InputError
from ...signals.advice import wrong
from ...signals.schema import Positive, Voltage
from ...signals.text import Quantity, Text
from ...signals.units import parse_quantity
from ..hardware import Hardware
from ..interfaces import BLOCK_SECONDS, Capabilities, SineCommand
from .controller import Controller, Job
from .transport import BadReply, ControllerSettings, Link

_MOST_VPP = 20.0
"""The largest amplitude into a high impedance, in V peak to peak."""
_MOST_CYCLES = 50000
_AFTER_STOP = 0.1
"""How long a stop counts as under way, in s. An engine that was stalled reads the last of the motion meanwhile."""
_ROUNDING = 1 + 1e-9
NUMBER = r"\s*([-+]?\d+\.?\d*(?:E[-+]?\d+)?)"


class TextLink(Link, Protocol):
    """A link that carries lines of text."""

    def write(self, data: bytes) -> None: ...

    def read_until(self, ending: bytes) -> bytes: ...


class BurstLimits(NamedTuple):
    """The bursts that a kind of generator can make, in V peak to peak into a high impedance, Hz and s."""

    name: str
    least_vpp: float
    least_frequency: float
    longest_burst: float


class ShakerSettings(ControllerSettings):
    """The settings of the amplifier and the shaker behind a generator."""

    limits: ClassVar[BurstLimits]

    sensitivity: str
    """The displacement or acceleration that amplifier and shaker give for a volt, such as "2 mm/V" or "1.5 g/V"."""
    max_voltage: Annotated[Voltage, Positive, Field(le=_MOST_VPP / 2)] = _MOST_VPP / 2
    """The highest peak voltage that the amplifier may be given."""

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.metres_per_volt(1.0) <= 0:
            raise wrong("sensitivity", "must be above zero.")
        if self.max_voltage < self.limits.least_vpp / 2:
            raise wrong("max_voltage", f"must be at least {self.limits.least_vpp / 2:g} V.")
        return self

    def metres_per_volt(self, frequency: float) -> float:
        """Give the shaker's displacement for one volt, at a frequency in Hz."""
        for unit, divisor in (("m/V", 1.0), ("m/s^2/V", (math.tau * frequency) ** 2)):
            try:
                return parse_quantity(self.sensitivity, unit, need_unit=True) / divisor
            except InputError:
                continue
        raise wrong("sensitivity", 'give a displacement or an acceleration for a volt, as "2 mm/V" or "1.5 g/V".')

    def peak_to_peak(self, sine: SineCommand) -> float:
        """Give the peak-to-peak voltage that a sine needs."""
        return 2 * sine.amplitude / self.metres_per_volt(sine.frequency)

    def objection(self, sine: SineCommand) -> str | None:
        """Give the reason why the generator cannot run a sine, or None if it can."""
        name, least_vpp, least_frequency, longest_burst = self.limits
        if sine.frequency < least_frequency:
            return f"the {name} makes no bursts below {least_frequency:g} Hz."
        if not 1 <= sine.cycles <= _MOST_CYCLES or sine.cycles / sine.frequency > longest_burst:
            within = f" within {longest_burst:g} s" if math.isfinite(longest_burst) else ""
            return f"a burst of the {name} has 1 to {_MOST_CYCLES} cycles{within}. Split the step."
        if sine.centre != 0:
            return f"the {name} runs sines only about the shaker's rest position."
        volts = self.peak_to_peak(sine) / 2
        needs = Text(
            "{amplitude} at {frequency:.4g} Hz needs {volts:.3g} V peak",
            amplitude=Quantity(sine.amplitude, "m"),
            frequency=sine.frequency,
            volts=volts,
        )
        if not volts * _ROUNDING >= least_vpp / 2:
            message = "{needs}, below the {generator}'s least of {limit:g} V. Lower the amplifier's gain."
            return Text(message, "voltage-too-low", needs=needs, generator=name, limit=least_vpp / 2)
        if volts > self.max_voltage * _ROUNDING:
            message = "{needs}, above the most of {limit:g} V. Ask for less, or raise the amplifier's gain."
            return Text(message, "voltage-too-high", needs=needs, limit=self.max_voltage)
        return None


class Burst(NamedTuple):
    """The generator's settings for a counted sine."""

    frequency: float
    cycles: int
    vpp: float


class Order:
    """One command from the engine, which is done once the input's clock and the computer's have passed these times."""

    input_time = wall_time = math.inf


class FunctionGenerator(Controller):
    """A driver that arms a burst, reads it back, triggers it over the bus and times its end."""

    settings_table: Any
    supervision_interval = 0.25
    spare_time = 0.0
    """How long after its calculated end a burst still counts as running, in s."""

    def __init__(self, hardware: Hardware, line: TextLink, seconds_per_byte: float = 0.0) -> None:
        self._settings: ShakerSettings = self.settings_table.of(hardware)
        self._line, self._seconds_per_byte = line, seconds_per_byte
        self._title = f"The {self._settings.limits.name} on {line.name}"
        self._order: Order | None = None
        self._halts = 0
        self._line_time = 0.0
        """The earliest that the input's clock can be, in s, given the bytes that have crossed the line."""
        super().__init__(hardware, line)

    def _arming(self, burst: Burst) -> Iterable[Job]:
        """Give the exchanges that make the generator wait for the trigger of this burst. A stop can end them early."""
        raise NotImplementedError

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        return Capabilities(setpoints=False, objection=cls.settings_table.of(hardware).objection, holds_position=False)

    def position(self) -> float:
        return 0.0

    def rest_position(self) -> float | None:
        """Give 0 m once the output is silent, since the shaker's suspension centres it."""
        return None if self.busy or self._fault is not None else 0.0

    @property
    def busy(self) -> bool:
        order = self._order
        if order is None or self._fault is not None:
            return False
        # The wall clock covers an input that was being read late when the burst began.
        return self.now < order.input_time or (not self._in_lockstep and time.perf_counter() < order.wall_time)

    def run_cycles(self, sine: SineCommand) -> None:
        if objection := self._settings.objection(sine):
            raise InputError(Text("This sine cannot be run: {why}", "sine-refused", why=objection))
        if self.busy:
            raise HardwareError(f"{self._title} has not finished its last command.")
        burst = Burst(float(f"{sine.frequency:.8g}"), sine.cycles, float(f"{self._settings.peak_to_peak(sine):.4g}"))
        self._order = Order()
        self._submit(partial(self._run, burst, self._order, self._halts))

    def move_to(self, position: float, speed: float) -> None:
        """Silence the output. The shaker cannot hold a position, and its suspension centres it."""
        self.halt()

    def halt(self) -> None:
        self._halts += 1
        self._order = Order()
        with self._changed:
            super().halt()
            self._submit(partial(self._finish, self._order, _AFTER_STOP))

    def _run(self, burst: Burst, order: Order, halts: int) -> None:
        for exchange in (*self._arming(burst), partial(self._set, "*TRG")):
            if halts != self._halts or self._closing:
                return
            exchange()
        # A pending *OPC? could hold up a stop, so the burst is timed here.
        self._finish(order, burst.cycles / burst.frequency + self.spare_time)

    def _read_back(self, burst: Burst) -> None:
        shape, frequency, vpp, offset = self._read_output()
        is_close = math.isclose(frequency, burst.frequency, rel_tol=1e-3) and math.isclose(vpp, burst.vpp, rel_tol=0.01)
        if shape != "SIN" or offset != 0 or not is_close:
            raise HardwareError(
                f"{self._title} is set to {shape} {frequency:g} Hz, {vpp:g} Vpp, offset {offset:g} V, and not to "
                f"SIN {burst.frequency:g} Hz, {burst.vpp:g} Vpp. Was it switched off, or set by hand?"
            )

    def _finish(self, order: Order, seconds: float) -> None:
        order.wall_time = time.perf_counter() + seconds
        order.input_time = max(self._line_time, self.now) + seconds + BLOCK_SECONDS

    def _read_output(self, *after: str) -> tuple[str, float, float, float]:
        found = self._match(rf'"?([A-Z]+){NUMBER},{NUMBER},{NUMBER}"?', *after, "APPL?")
        return found[1].upper(), float(found[2]), float(found[3]), float(found[4])

    def _set(self, *commands: str) -> None:
        """Send commands and check the error queue. Waiting for the answer keeps the small input buffer from filling."""
        found = self._match(r'([-+]?\d+),\s*"(.*)"', *commands, "SYST:ERR?")
        if int(found[1]):
            after = f" after '{commands[-1]}'" if commands else ""
            raise HardwareError(f"{self._title} reports error {found[1]}{after}: {found[2]}. See its user's guide.")

    def _match(self, pattern: str, *lines: str) -> re.Match[str]:
        reply = self._ask(*lines)
        if found := re.fullmatch(pattern, reply, re.IGNORECASE):
            return found
        raise BadReply(
            f"{self._title} answered {lines[-1]} with {reply[:40]!r}, which is garbled. "
            "Check the cable and the settings of the link."
        )

    def _ask(self, *lines: str) -> str:
        sent, start = "".join(f"{line}\n" for line in lines).encode("ascii"), max(self._line_time, self.now)
        self._line.write(sent)
        reply = self._line.read_until(b"\n")
        self._line_time = start + (len(sent) + len(reply)) * self._seconds_per_byte
        return reply.decode("ascii", "backslashreplace").strip()
