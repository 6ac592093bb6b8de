"""The damperlab command.

A press of Ctrl-C counts only if no other comes within 0.15 s of it, so holding the key down does not abort. Ctrl-Break
acts as Ctrl-C does. Other signals never abort. A command that the engine cannot take at that moment is refused with a
warning.

Lines that are typed before a prompt appears are discarded, but piped lines are taken in order. If the input is closed
at a prompt, the test stops with exit code 2. If `--resume` finds no step left, it says so and exits with code 0.
"""

from .entry import main

__all__ = ["main"]
