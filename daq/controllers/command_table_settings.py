"""The table that describes a line-based ASCII controller. See docs/command-table.md."""

import re
from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ...signals import InputError
from ...signals.errors import suggest
from ...signals.schema import Frequency, Table
from .cycle_controller import AxisSettings

FIELD = re.compile(r"\{([a-z_]+)(?::\.(\d)f)?\}")
"""A name and its decimals. Templates are only ever matched against this, never given to `str.format`."""


def _printable(text: str) -> str:
    if not (text.strip() and text.isascii() and text.isprintable()):
        raise InputError(f"{text!r} must be one line of printable ASCII. The terminator is added for you.")
    return text


def _terminator(text: str) -> str:
    if not (text and text.isascii()) or "\\" in text:
        raise InputError(f'{text!r} is no terminator. Write it in double quotes, for example "\\r\\n".')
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
                raise InputError(f"{{{name}}} is missing. The controller must be told it, or report it.")
        return given

    return AfterValidator(check)


Text = Annotated[str, AfterValidator(_printable)]
Terminator = Annotated[str, AfterValidator(_terminator)]
Lines = Annotated[
    tuple[Text, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Field(min_length=1)
]


class Query(Table):
    send: Annotated[Text, _fields()]


class IdentifyQuery(Query):
    expect: Text
    """A part of the answer."""


class PositionQuery(Query):
    reply: Annotated[Text, _fields(["position"])] = "{position}"


class BusyQuery(Query):
    moving: Text
    at_rest: Text

    @model_validator(mode="after")
    def _differ(self) -> Self:
        if self.moving.strip() == self.at_rest.strip():
            raise InputError("moving and at_rest are the same. Give the answer for each.")
        return self


class FaultQuery(Query):
    none: Text


class CommandTableSettings(AxisSettings):
    terminator: Terminator = "\r\n"
    reply_terminator: Terminator = "\r\n"
    echo: bool = False
    acknowledgement: Text | None = None
    """The answer to each line of a command. None if commands are not answered."""
    max_frequency: Frequency | None = None
    max_cycles: Annotated[int, Field(ge=1, strict=True)] | None = None
    identify: IdentifyQuery
    position: PositionQuery
    busy: BusyQuery
    fault: FaultQuery | None = None
    sine: Annotated[Lines, _fields(["amplitude", "frequency", "cycles"], ["centre"])]
    move: Annotated[Lines, _fields(["position", "speed"], ["acceleration"])]
    stop: Annotated[Lines, _fields([], ["deceleration"])]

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
