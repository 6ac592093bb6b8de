"""A controller that speaks whatever the rig file's command table says."""

import math
import re

from ...daq.controllers.command_table import FIELD, CommandTableSettings
from ..core.bench import Bench
from .target_generator import TargetGenerator

_REFUSAL = "?"


def _parse(template: str, line: str) -> dict[str, float] | None:
    parts = FIELD.split(template)
    match = re.fullmatch(r"(-?\d+(?:\.\d+)?)".join(map(re.escape, parts[::3])), line)
    return None if match is None else dict(zip(parts[1::3], map(float, match.groups()), strict=True))


class CommandTableEmulator:
    """An emulated controller, which shows that a table is consistent but not that a real device agrees with it.

    Sines start and end abruptly. A command of several lines acts on its last. `lines` lists what it was sent. To
    inject faults, set `fault` or `identity` to the answer wanted.
    """

    def __init__(self, bench: Bench) -> None:
        assert bench.hardware.actuator is not None
        self._bench, self._spec = bench, bench.hardware.actuator
        self._table = CommandTableSettings.of(bench.hardware)
        self.seconds_per_byte = self._table.seconds_per_byte
        self.generator = TargetGenerator(bench)
        self.identity = self._table.identify.expect
        self.fault: str | None = None
        self.lines: list[str] = []
        self._metres = 1 / self._table.size_to_axis(1.0)
        self._received = ""

    def receive(self, data: bytes) -> bytes:
        *lines, self._received = (self._received + data.decode("latin-1")).split(self._table.terminator)
        replies = []
        for line in lines:
            self.lines.append(line)
            replies += [line if self._table.echo else None, self._answer(line)]
        return "".join(reply + self._table.reply_terminator for reply in replies if reply).encode("latin-1")

    def _answer(self, line: str) -> str | None:
        table = self._table
        if line == table.identify.send:
            return self.identity
        if line == table.position.send:
            position = table.to_axis(self._bench.signal("actuator_displacement"))
            return FIELD.sub(f"{position:.6f}", table.position.reply)
        if line == table.busy.send:
            return table.busy.moving if self.generator.idle_for < 0 else table.busy.at_rest
        if table.fault and line == table.fault.send:
            return self.fault or table.fault.none
        for templates, act in ((table.stop, self._stop), (table.sine, self._sine), (table.move, self._move)):
            recent = self.lines[-len(templates) :]
            parsed = [_parse(template, sent) for template, sent in zip(templates, recent, strict=False)]
            if len(recent) == len(templates) and None not in parsed:
                values = {name: value for fields in parsed for name, value in (fields or {}).items()}
                return table.acknowledgement if act(values) else self._refuse(line)
        if any(_parse(template, line) is not None for template in (*table.stop, *table.sine, *table.move)):
            return table.acknowledgement
        return self._refuse(line)

    def _refuse(self, line: str) -> str | None:
        if self._table.acknowledgement:
            return _REFUSAL
        self.fault = f"refused {line}"
        return None

    def _ramp(self, values: dict[str, float], name: str) -> float:
        return values[name] * self._metres if name in values else self._spec.max_acceleration

    def _stop(self, values: dict[str, float]) -> bool:
        if accepted := (deceleration := self._ramp(values, "deceleration")) > 0:
            self.generator.stop(deceleration)
        return accepted

    def _sine(self, values: dict[str, float]) -> bool:
        centre = self._table.from_axis(values["centre"]) if "centre" in values else self.generator.position
        amplitude, frequency, cycles = values["amplitude"] * self._metres, values["frequency"], values["cycles"]
        if accepted := self._within_travel(abs(centre) + abs(amplitude)) and frequency > 0 and cycles >= 0:
            self.generator.sine(centre, amplitude, frequency, cycles or math.inf, eased=False)
        return accepted

    def _move(self, values: dict[str, float]) -> bool:
        position, speed = self._table.from_axis(values["position"]), values["speed"] * self._metres
        acceleration = self._ramp(values, "acceleration")
        if accepted := self._within_travel(abs(position)) and min(speed, acceleration) > 0:
            self.generator.move(position, speed, acceleration)
        return accepted

    def _within_travel(self, reach: float) -> bool:
        return reach <= self._spec.stroke * (1 + 1e-6)
