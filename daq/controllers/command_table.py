"""Any line-based ASCII controller that runs counted sines, as the rig file describes it."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial

from ...signals import HardwareError, InputError
from ..hardware import Hardware
from ..interfaces import Acquisition, Capabilities, SineCommand
from .command_table_settings import FIELD, CommandTableSettings
from .controller import Job
from .cycle_controller import CycleController
from .transport import BadReply, Port, Transport

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_MOST_ROUNDING = {"amplitude": 0.005, "frequency": 0.005, "speed": 0.1, "acceleration": 0.1, "deceleration": 0.1}
_MOST_BLANK_LINES = 4


def _digits(field: re.Match[str], value: float) -> str:
    """Never in exponent form, which few controllers read."""
    text = f"{value:.{field[2]}f}" if field[2] else f"{value:.6f}".rstrip("0").rstrip(".")
    return text.removeprefix("-") if float(text) == 0 else text


def _fill(template: str, values: Mapping[str, float]) -> str:
    """A value that the decimals would falsify is refused."""

    def number(field: re.Match[str]) -> str:
        name, value = field[1], values[field[1]]
        text = _digits(field, value)
        if name in _MOST_ROUNDING and abs(float(text) - value) > _MOST_ROUNDING[name] * value:
            raise InputError(f"{field[0]} in {template!r} would send {value:g} as {text}. Give it more decimals.")
        return text

    return FIELD.sub(number, template)


def _sine_values(table: CommandTableSettings, sine: SineCommand) -> dict[str, float]:
    centre, amplitude = table.to_axis(sine.centre), table.size_to_axis(sine.amplitude)
    return {"centre": centre, "amplitude": amplitude, "frequency": sine.frequency, "cycles": sine.cycles}


def _objection(table: CommandTableSettings, sine: SineCommand) -> str | None:
    try:
        for template in table.sine:
            _fill(template, _sine_values(table, sine))
    except InputError as error:
        return str(error)
    return None


class CommandTable(CycleController):
    settings_table = CommandTableSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition, port: Port | None = None) -> None:
        self._table = CommandTableSettings.of(hardware)
        super().__init__(hardware, Transport(self._table, port))

    @classmethod
    def check(cls, hardware: Hardware) -> Capabilities:
        table, spec = CommandTableSettings.of(hardware), hardware.actuator
        assert spec is not None
        speed = table.size_to_axis(min(spec.return_speed, spec.max_speed))
        ramp = table.size_to_axis(min(spec.stop_deceleration, spec.max_acceleration))
        try:
            for line in (*table.move, *table.stop):
                _fill(line, {"position": 0.0, "speed": speed, "acceleration": ramp, "deceleration": ramp})
        except InputError as error:
            raise InputError(f"{hardware.source}: [actuator.settings]: {error}") from None
        return Capabilities(
            setpoints=False,
            max_frequency=table.max_frequency or math.inf,
            max_cycles=table.max_cycles or math.inf,
            objection=partial(_objection, table),
        )

    def _read_line(self) -> str:
        ending = self._table.reply_terminator.encode("ascii")
        for _ in range(_MOST_BLANK_LINES):
            if line := self._transport.read_until(ending).removesuffix(ending).strip():
                return line.decode("ascii", "backslashreplace")
        return ""

    def _unexpected(self, sent: str, reply: str, wanted: str) -> BadReply:
        return BadReply(
            f"{self._transport.name} answered '{reply[:60]}' to '{sent}', not {wanted}. "
            "Check the controller's manual against [actuator.settings], the baud rate and the cable."
        )

    def _send(self, line: str) -> None:
        self._transport.write((line + self._table.terminator).encode("ascii"))
        if self._table.echo and (echo := self._read_line()) != line.strip():
            raise self._unexpected(line, echo, "its echo")

    def _ask(self, line: str) -> str:
        self._send(line)
        return self._read_line()

    def _command(self, line: str) -> None:
        self._send(line)
        wanted = self._table.acknowledgement
        if wanted and (reply := self._read_line()) != wanted.strip():
            raise self._unexpected(line, reply, f"'{wanted}'")

    def _writes(self, templates: Sequence[str], **values: float) -> Sequence[Job]:
        try:
            return [partial(self._command, _fill(template, values)) for template in templates]
        except InputError as error:
            raise HardwareError(f"Nothing was sent to {self._transport.name}: {error}") from None

    def _identify(self) -> None:
        query = self._table.identify
        if query.expect not in (reply := self._ask(query.send)):
            raise HardwareError(
                f"The device on {self._transport.name} calls itself '{reply[:60]}', not '{query.expect}'. "
                "Check the port, the baud rate and identify.expect. Nothing else was sent to it."
            )

    def _inspect(self) -> bool:
        at_rest, query = self._reports_rest(), self._table.fault
        if query and (reply := self._ask(query.send)) != query.none.strip():
            raise HardwareError(
                f"The controller on {self._transport.name} reports a fault: '{query.send}' gives '{reply[:60]}'. "
                "Look it up in the controller's manual, and clear it there."
            )
        return at_rest

    def _reports_rest(self) -> bool:
        query = self._table.busy
        if (reply := self._ask(query.send)) not in (query.moving.strip(), query.at_rest.strip()):
            raise self._unexpected(query.send, reply, f"'{query.moving}' or '{query.at_rest}'")
        return reply == query.at_rest.strip()

    def _read_position(self) -> float:
        query = self._table.position
        pattern = _NUMBER.join(re.escape(text.strip()) for text in FIELD.split(query.reply)[::3])
        if not (match := re.fullmatch(pattern, reply := self._ask(query.send))):
            raise self._unexpected(query.send, reply, f"'{query.reply}'")
        return self._table.from_axis(float(match[1]))

    def _sine_writes(self, sine: SineCommand) -> Sequence[Job]:
        return self._writes(self._table.sine, **_sine_values(self._table, sine))

    def _move_writes(self, position: float, speed: float) -> Sequence[Job]:
        table = self._table
        ramp = table.size_to_axis(min(self._spec.stop_deceleration, self._spec.max_acceleration))
        return self._writes(
            table.move, position=table.to_axis(position), speed=table.size_to_axis(speed), acceleration=ramp
        )

    def _send_stop(self) -> None:
        """Every line goes out, whatever became of the one before, and however its number rounds."""
        deceleration, failures = self._table.size_to_axis(self._deceleration), []
        for template in self._table.stop:
            try:
                self._command(FIELD.sub(lambda field: _digits(field, deceleration), template))
            except HardwareError as error:
                failures.append(error)
        if failures:
            raise failures[0]
