"""Galil's ASCII commands: lines, prompts, and what its codes mean."""

import re
from collections.abc import Iterable, Iterator

from ...signals import HardwareError
from .transport import BadReply, Silence, Transport

QUEUE_SLOTS = 255
PVT_RUNNING = 30
MOVING, MOTOR_OFF = 0x80, 0x20
"""Bits of the status byte."""

STOP_FAULTS = {
    2: "it reached the forward limit. Check the limit switch, and the centre and stroke in the rig file",
    3: "it reached the reverse limit. Check the limit switch, and the centre and stroke in the rig file",
    6: "its abort input was triggered. Release the emergency stop",
    7: "it received an abort command. Check for a stored programme or another host",
    8: "the following error passed its limit. Look for an obstruction, or ask for less",
    15: "the amplifier has a fault. Check its supply and its temperature",
    32: "its PVT queue ran dry, since the computer or the link fell behind. "
    "Raise lead or segment_time, or lower the USB adapter's latency timer",
}
_REFUSALS = {
    1: "the command is unknown",
    4: "an operand is wrong",
    5: 'its input buffer is full; try flow_control = "rts-cts"',
    6: "a number is out of range; check count_size and the actuator's limits",
    7: "that is not allowed while it moves",
    20: "the motor is off",
    21: "it is moving already",
    22: "it stands against a limit",
    32: "its segment queue is full",
}
LONGEST_LINE = 80
"""The most characters in a line, including its carriage return."""
_UNSOLICITED = bytes(range(0x80, 0x100))
_QUIET = 0.03


def pack(commands: Iterable[str]) -> Iterator[list[str]]:
    """Group commands into as few lines as possible, since each line costs a round trip."""
    line: list[str] = []
    for command in commands:
        if len(";".join([*line, command])) >= LONGEST_LINE:
            yield line
            line = []
        line.append(command)
    if line:
        yield line


class GalilLink:
    """The exchange of commands and replies with a Galil controller."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.title = f"The Galil controller on {transport.name}"

    def identify(self) -> None:
        """Check that a model with PVT answers, turn its echo off, and have it mark a stored programme's output."""
        try:
            self._transport.drain()
            if self._ask_through_chatter(b"EO 0", b":").endswith(b"?"):  # Half a line was left by an earlier host.
                self._ask_through_chatter(b"EO 0", b":")
            reply = self._ask_through_chatter(b"\x12\x16", b"\r\n:")
        except (Silence, BadReply) as error:
            raise HardwareError(f"No Galil controller answers. {error}") from error
        model = re.search(rb"DMC-?(\d)\w+", reply)
        if model is None:
            raise HardwareError(f"{self._transport.name} is no Galil DMC: it answers {reply[:60]!r}. Check the port.")
        if model[1] not in b"345":
            raise HardwareError(f"{self.title} is a {model[0].decode('ascii')}, which has no PVT mode.")
        self._ask_through_chatter(b"CW 1", b":")

    def _ask_through_chatter(self, command: bytes, ending: bytes) -> bytes:
        self._transport.write(command + b"\r")
        reply = self._transport.read(lambda reply: 0 if reply.endswith((ending, b"?")) else 1)
        self._transport.drain(_QUIET)
        return reply

    def send(self, *commands: str) -> None:
        """Send commands on one line. Raise `HardwareError` unless each is acknowledged."""
        if any(map(bytes.strip, replies := self._exchange(commands))):
            raise self._garbled(commands, replies)

    def ask(self, *queries: str) -> list[float]:
        """Send queries on one line, and give the number that each returns."""
        replies = self._exchange(queries)
        # One flipped bit turns a digit into a prompt. The missing end of line gives that away.
        if not all(re.fullmatch(rb"\s*[-+]?\d+(\.\d*)? *\r\n", reply) for reply in replies):
            raise self._garbled(queries, replies)
        return [float(reply) for reply in replies]

    def _exchange(self, commands: tuple[str, ...]) -> list[bytes]:
        line = ";".join(commands)
        reply = self._talk(line, len(commands))
        if b"?" in reply:
            self._transport.drain(_QUIET)  # The rest of the line may or may not have run.
            reason = re.match(rb"\s*(\d+) *([ -9;-~]*)", self._talk("TC1", 1))
            if reason is None:
                raise self._garbled(commands, [reply])
            meaning = _REFUSALS.get(int(reason[1]), reason[2].decode("ascii") or "it gives no reason")
            raise HardwareError(f"{self.title} refused '{line}': {meaning} (error {int(reason[1])}).")
        return reply.split(b":")[:-1]

    def _talk(self, line: str, prompts: int) -> bytes:
        self._transport.write(line.encode("ascii") + b"\r")
        reply = self._transport.read(lambda reply: 0 if b"?" in reply else prompts - reply.count(b":"))
        return reply.translate(None, _UNSOLICITED)

    def _garbled(self, commands: tuple[str, ...], replies: list[bytes]) -> BadReply:
        return BadReply(
            f"{self.title} answered '{';'.join(commands)}' with {b':'.join(replies)[:40]!r}, which is garbled. "
            "Check the cable, its shield and the baud rate."
        )
