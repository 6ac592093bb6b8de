"""What emulated SCPI function generators share: the sine, its bursts, the error queue and the common queries."""

import math

import numpy as np

from ...daq.controllers.function_generator import ShakerSettings
from ...signals.arrays import Array
from ..core.bench import Bench

_BURSTS_PER_SECOND = 100
_ERRORS_KEPT = 20
_ERRORS = {
    0: "No error",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    521: "Input buffer overflow",
    550: "Command not allowed in local",
}


class GeneratorEmulator:
    """A generator wired to the high-impedance input of a shaker's amplifier.

    To inject faults, call `power_up`, or set `errors` or the amplitude's clamp `most_vpp`.
    """

    identity: str
    _ending: str
    _digits: int
    """The significant digits of an amplitude."""

    def __init__(self, bench: Bench, settings: ShakerSettings, seconds_per_byte: float) -> None:
        self._bench, self._settings, self.seconds_per_byte = bench, settings, seconds_per_byte
        self.most_vpp = 20.0
        self.triggers: list[float] = []
        """When each burst began."""
        self._scale = (math.nan, 0.0)
        self.power_up()
        bench.command = self._command

    def power_up(self) -> None:
        with self._bench.changed:
            self.errors: list[int] = []
            self._pending = b""
            self._reset()

    def _reset(self) -> None:
        self.shape, self.frequency = "SIN", 1000.0
        self.vpp, self.offset = 0.2, 0.0
        """At the amplifier. With a 50 ohm load assumed, the instrument speaks of half these."""
        self._shown = 0.5
        self._burst, self._source, self._cycles, self._phase = False, "IMM", 1, 0.0
        self._triggered = -math.inf

    def volts(self, times: Array) -> Array:
        if self.shape == "DC":
            return np.full(times.size, self.offset)
        turns = times * self.frequency
        if self._burst:
            duration = self._cycles / self.frequency
            repeat = math.ceil(duration * _BURSTS_PER_SECOND) / _BURSTS_PER_SECOND
            since = times % repeat if self._source == "IMM" else times - self._triggered
            turns = np.where(since < duration, since, 0.0) * self.frequency + self._phase / 360
        return self.offset + self.vpp / 2 * np.sin(math.tau * turns)

    def _command(self, times: Array) -> Array:
        if self._scale[0] != self.frequency:
            self._scale = (self.frequency, self._settings.metres_per_volt(self.frequency))
        return self.volts(times) * self._scale[1]

    def receive(self, data: bytes) -> bytes:
        *lines, self._pending = (self._pending + data).split(b"\n")
        if self._bench.now >= self._triggered + self._cycles / self.frequency:
            self._triggered = -math.inf
        reply = ""
        for line in lines:
            header, _, argument = line.decode("latin-1").strip().upper().partition(" ")
            try:
                if header.endswith("?"):
                    reply += self._answer(header)
                elif header:
                    self._obey(header, argument.strip())
            except ValueError:
                self._complain(-224)
        return reply.encode("ascii")

    def _complain(self, code: int) -> None:
        if len(self.errors) < _ERRORS_KEPT:
            self.errors.append(code)

    def _answer(self, query: str) -> str:
        if query == "*IDN?":
            text = self.identity
        elif query == "SYST:ERR?":
            code = self.errors.pop(0) if self.errors else 0
            text = f'{code:+d},"{_ERRORS[code]}"'
        elif query == "APPL?":
            vpp, offset = self.vpp * self._shown, self.offset * self._shown
            text = f'"{self.shape} {self.frequency:+.12E},{vpp:+.6E},{offset:+.6E}"'
        elif query == "OUTP:LOAD?":
            text = "+9.900000E+37" if self._shown == 1 else "+5.000000E+01"
        else:
            self._complain(-113)
            return ""
        return text + self._ending

    def _clamp(self, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            self._complain(-222)
        return min(max(value, low), high)

    def _obey(self, header: str, argument: str) -> None:
        """Carry out a command that every model has. Those of a burst go by the newer models' names."""
        match header, argument:
            case "*RST", "":
                self._reset()
            case "*CLS", "":
                self.errors.clear()
            case "OUTP:LOAD", "50" | "INF":
                self._shown = 1.0 if argument == "INF" else 0.5
            case "APPL:SIN" | "APPL:DC", _:
                self.shape, self._burst, self._source = header[5:], False, "IMM"
                for setting, value in zip(("FREQ", "VOLT", "VOLT:OFFS"), argument.split(","), strict=True):
                    if value != "DEF":
                        self._obey(setting, value)
            case "FUNC", "SIN" | "DC":
                self.shape = argument
            case "FREQ", _:
                self.frequency = self._clamp(
                    float(argument), self._settings.limits.least_frequency if self._burst else 1e-4, 15e6
                )
            case "VOLT", _:
                vpp = self._clamp(float(argument) / self._shown, self._settings.limits.least_vpp, self.most_vpp)
                self.vpp = float(f"{vpp:.{self._digits}g}")
            case "VOLT:OFFS", _:
                most = 10.0 if self.shape == "DC" else min(2 * self.vpp, 10 - self.vpp / 2)
                self.offset = self._clamp(float(argument) / self._shown, -most, most)
            case "VOLT:UNIT", "VPP":
                pass
            case "BURS:NCYC", _:
                self._cycles = round(self._clamp(float(argument), 1, 50000))
            case "BURS:PHAS", _:
                self._phase = self._clamp(float(argument), -360, 360)
            case "TRIG:SOUR", "BUS" | "IMM":
                self._source = argument
            case "BURS:STAT", "ON" if self.shape == "DC":
                self._complain(-221)
            case "BURS:STAT", "ON" | "OFF":
                self._burst, self._triggered = argument == "ON", -math.inf
            case "*TRG", "" if self._burst and self._source == "BUS" and self._triggered == -math.inf:
                self._triggered = self._bench.now
                self.triggers.append(self._triggered)
            case "*TRG", "":
                self._complain(-211)
            case _:
                self._complain(-113)
