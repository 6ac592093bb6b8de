"""Tells when IEPE inputs have settled after their current was switched on.

A sensor's bias of about 10 V reaches the input through its AC coupling, and takes seconds to die away. A tare in that
time would be wrong. An input is steady once its level in three windows of 0.5 s agrees within 0.002 % of its range, or
a fifth of its noise. A notice gives the time taken, and an input that never settles fails the opening.
"""

import numpy as np

from ...signals.arrays import Array

WINDOW_SECONDS = 0.5
LONGEST_WAIT = 40.0
"""In s. The engine's client waits 60 s for the devices to open."""
_DRIFT = 2e-5
"""The change between windows that always counts as steady, as a share of the range."""
_SHARE_OF_NOISE = 0.2
_CLIPPED = 0.5


def is_steady(volts: Array, full_scale: float) -> bool:
    """Tell whether three windows of one input have the same level, as far as its noise and vibration let one see."""
    windows = volts.reshape(3, -1)
    places = np.arange(windows.shape[1])
    if not np.isfinite(volts).all():
        return False
    levels = np.average(windows, axis=1, weights=np.hanning(places.size + 2)[1:-1])
    noise = np.std(windows[-1] - np.polyval(np.polyfit(places, windows[-1], 1), places))
    is_clipped = abs(levels[-1]) > _CLIPPED * full_scale  # A clipped input is flat too.
    return bool(not is_clipped and np.ptp(levels) <= max(_DRIFT * full_scale, _SHARE_OF_NOISE * noise))
