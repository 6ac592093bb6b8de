"""A driver for any line-based ASCII controller that the rig file describes. See docs/reference/command-table.md.

If a controller keeps its frequency to the very end, the last cycle may count as steady. The check assumes that a sine
starts with no more than its own peak acceleration, although the emulator starts at full speed.

The position is read at least twice on connecting, before each motion and once the axis is at rest:

- Two equal readings are accepted. Otherwise the median of three is, if another reading is within 0.2 % of the stroke of
  it.
- The result must be within 2 % of the stroke of the last target or, after a stop, of the travel that was cut short.
- After 12 failed readings, the driver refuses to connect or to move, and reports what it read. At rest the position
  stays unknown, and is read again every 0.1 s.
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...signals import HardwareError, InputError
from ...signals.advice import key_in, located, refusal
from ...signals.errors import suggest
from ...signals.schema import Frequency, Table
from ..hardware import Hardware
from ..interfaces import Acquisition, Capabilities, SineCommand
from .controller import Job
from .cycle_controller import AxisSettings, CycleController
from .transport import BadReply, Port, PortSettings, Transport

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_MOST_ROUNDING = {"amplitude": 0.005, "frequency": 0.005, "speed": 0.1, "acceleration": 0.1, "deceleration": 0.1}
_MOST_BLANK_LINES = 4

FIELD = re.compile(r"\{([a-z_]+)(?::\.(\d)f)?\}")
"""A template's field, with its name and its decimals. Templates are never given to `str.format`."""


def _printable(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise InputError(f"{text!r} must be one line of printable ASCII. The terminator is added for you.")
    return text


def _terminator(text: str) -> str:
    if not (text and text.isascii()) or "\\" in text:
        template = '{_given!r} is no terminator. Write it in double quotes, for example "\\r\\n".'
        raise refusal("no-terminator", template, _given=text)
    return text


def _fields(needed: Sequence[str] = (), optional: Sequence[str] = ()) -> AfterValidator:
    def check(given: str | tuple[str, ...]) -> str | tuple[str, ...]:
        text, known = given if isinstance(given, str) else " ".join(given), [*needed, *optional]
        if re.search(r"[{}]", FIELD.sub("", text)):
            raise InputError(f"{text!r} has a field that is neither {{name}} nor, with decimals, {{name:.3f}}.")
        names = [name for name, _ in FIELD.findall(text)]
        for name in names:
            if name not in known:
                raise InputError(f"there is no field '{name}' here. {suggest(name, known) if known else 'Remove it.'}")
        for name in needed:
            if name not in names:
                raise InputError(f"{{{name}}} is missing. The command or the reply must contain it.")
        return given

    return AfterValidator(check)


Printable = Annotated[str, AfterValidator(_printable)]
Terminator = Annotated[str, AfterValidator(_terminator)]
Lines = Annotated[
    tuple[Printable, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Field(min_length=1),
]


class Query(Table):
    """A line that asks the controller something."""

    send: Annotated[Printable, _fields()]
    """The line to send."""


class IdentifyQuery(Query):
    """The query that tells the right controller from any other device."""

    expect: Printable
    """Text that the answer must contain."""


class PositionQuery(Query):
    """The query for the position, with the form of its answer."""

    reply: Annotated[Printable, _fields(["position"])] = "{position}"
    """The form of the answer, with `{position}` for the number."""


class BusyQuery(Query):
    """The query for whether the axis moves, with its two answers."""

    moving: Printable
    """The answer while the axis moves."""
    at_rest: Printable
    """The answer while the axis is at rest."""

    @model_validator(mode="after")
    def _differ(self) -> Self:
        if self.moving.strip() == self.at_rest.strip():
            raise InputError("moving and at_rest are the same. Give the answer for each.")
        return self


class FaultQuery(Query):
    """The query for faults, with the answer that means there is none."""

    none: Printable
    """The answer without a fault. Any other aborts the run."""


class CommandTableSettings(AxisSettings, PortSettings):
    """The commands and the answers of a line-based controller."""

    terminator: Terminator = "\r\n"
    """The end of each line that is sent."""
    reply_terminator: Terminator = "\r\n"
    """The end of each reply. Blank replies and surrounding spaces are ignored."""
    echo: bool = False
    """Whether the controller repeats each line before it answers."""
    acknowledgement: Printable | None = None
    """The answer to each line of a command, which must come at once. Leave it out if commands are not answered."""
    max_frequency: Frequency | None = None
    """The highest frequency that `check` allows."""
    max_cycles: Annotated[int, Field(ge=1, strict=True)] | None = None
    """The most cycles that `check` allows."""
    identify: IdentifyQuery
    """The query that identifies the controller. Nothing else is sent unless the answer fits."""
    position: PositionQuery
    """The query for the position."""
    busy: BusyQuery
    """The query for whether the axis moves. Any third answer aborts the run."""
    fault: FaultQuery | None = None
    """The query for faults, which is sent every 0.1 s and before each motion."""
    sine: Annotated[Lines, _fields(["amplitude", "frequency", "cycles"], ["centre"])]
    """The line or lines that run a counted sine. They need `{amplitude}` (the peak), `{frequency}` in Hz and
    `{cycles}`, and may use `{centre}`."""
    move: Annotated[Lines, _fields(["position", "speed"], ["acceleration"])]
    """The line or lines that move to a position. They need `{position}` and `{speed}`, and may use `{acceleration}`."""
    stop: Annotated[Lines, _fields([], ["deceleration"])]
    """The line or lines that stop the axis, which may use `{deceleration}`. They must be safe at any time, and when
    sent twice."""

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        queries = [query.send for query in (self.identify, self.position, self.busy, self.fault) if query]
        for line in (*queries, *self.sine, *self.move, *self.stop):
            if self.terminator in line:
                raise InputError(f"{line!r} holds the terminator. Leave it out, and give several lines as a list.")
        for query in queries:
            if [*queries, *self.sine, *self.move, *self.stop].count(query) > 1:
                raise InputError(f"{query!r} is given for two purposes. Each query needs a command of its own.")
        return self


def _digits(field: re.Match[str], value: float) -> str:
    """Write a number with a field's decimals, and never with an exponent, which few controllers read."""
    text = f"{value:.{field[2]}f}" if field[2] else f"{value:.6f}".rstrip("0").rstrip(".")
    return text.removeprefix("-") if float(text) == 0 else text


def _fill(template: str, values: Mapping[str, float]) -> str:
    """Fill in a template's fields. Raise `InputError` for a value that its decimals would falsify."""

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
    """The `command-table` driver."""

    settings_table = CommandTableSettings

    def __init__(self, hardware: Hardware, acquisition: Acquisition, port: Port | None = None) -> None:
        self._table = CommandTableSettings.of(hardware)
        self._port = Transport(self._table, port)
        super().__init__(hardware, self._port)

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
            raise located(key_in(hardware.source, "actuator.settings", as_heading=True), error) from None
        return Capabilities(
            setpoints=False,
            max_frequency=table.max_frequency or math.inf,
            max_cycles=table.max_cycles or math.inf,
            objection=partial(_objection, table),
        )

    def _read_line(self) -> str:
        ending = self._table.reply_terminator.encode("ascii")
        for _ in range(_MOST_BLANK_LINES):
            if line := self._port.read_until(ending).removesuffix(ending).strip():
                return line.decode("ascii", "backslashreplace")
        return ""

    def _unexpected(self, sent: str, reply: str, wanted: str) -> BadReply:
        return BadReply(
            f"{self._transport.name} answered '{reply[:60]}' to '{sent}', not {wanted}. "
            "Check the controller's manual against [actuator.settings], the baud rate and the cable."
        )

    def _send(self, line: str) -> None:
        self._port.write((line + self._table.terminator).encode("ascii"))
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
        """Send every line of the stop, even if an earlier one failed or its number rounds badly."""
        deceleration, failures = self._table.size_to_axis(self._deceleration), []
        for template in self._table.stop:
            try:
                self._command(FIELD.sub(lambda field: _digits(field, deceleration), template))
            except HardwareError as error:
                failures.append(error)
        if failures:
            raise failures[0]
