"""Units, channel descriptions, recordings, filters and the base error type."""

from typing import TYPE_CHECKING

from .channels import Channel
from .errors import DamperLabError, HardwareError, InputError
from .lazy import on_first_use
from .units import parse_quantity

if TYPE_CHECKING:
    from .recording import Recording

__all__ = ["Channel", "DamperLabError", "HardwareError", "InputError", "Recording", "parse_quantity"]

if not TYPE_CHECKING:  # So that --help need not import NumPy.
    __getattr__ = on_first_use(__name__, __all__, ("recording",))
