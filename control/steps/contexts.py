"""The protocols through which a laboratory's own step sees the rig. See docs/extend/own-step.md."""

from typing import NoReturn, Protocol

from ...signals.arrays import Array
from ..messages import Prompt
from ..outputs.waveforms import Waveform


class CheckContext(Protocol):
    """What a step can learn of the rig while the campaign is checked.

    No device is open then.
    """

    @property
    def rate(self) -> float:
        """The sample rate in the rig file, in Hz."""
        ...

    def limits(self, role: str) -> tuple[float, float]:
        """Give a channel's abort limits.

        Parameters
        ----------
        role : str
            The channel's role.

        Returns
        -------
        tuple of float
            The lower and the upper limit, in the role's SI unit. A side without a limit is infinite.
        """
        ...


class StepContext(Protocol):
    """What a step can do while it runs.

    The engine checks the limits and records the samples during each call.

    When the test is held, stopped or aborted, a call that takes time raises an exception, which the step must let pass.
    """

    @property
    def rate(self) -> float:
        """The rate that the device really samples at, in Hz."""
        ...

    def play(self, waveform: Waveform) -> None:
        """Move the actuator, and return when the motion has ended.

        Parameters
        ----------
        waveform : Waveform
            One of the step's `waveforms()`. Any other aborts the test without being played.
        """
        ...

    def wait(self, seconds: float) -> None:
        """Let time pass with the rig at rest.

        Parameters
        ----------
        seconds : float
            How long to wait, in s.
        """
        ...

    def read(self, role: str, seconds: float) -> Array:
        """Acquire a channel with the rig at rest.

        Parameters
        ----------
        role : str
            The channel's role. Velocities and predictions are calculated later, and cannot be read.
        seconds : float
            How long to acquire, in s.

        Returns
        -------
        ndarray
            At least one sample, in the role's SI unit.
        """
        ...

    def prompt(self, prompt: Prompt) -> dict[str, float]:
        """Wait for the operator to confirm.

        Parameters
        ----------
        prompt : Prompt
            The instruction, and any values to ask for.

        Returns
        -------
        dict
            The value of each `Ask` by its key, in SI.
        """
        ...

    def note(self, message: str) -> None:
        """Log an event of the kind `step`.

        Parameters
        ----------
        message : str
            A sentence for the operator.
        """
        ...

    def warn(self, message: str) -> None:
        """Log a warning of the kind `step`.

        The test goes on.

        Parameters
        ----------
        message : str
            A sentence for the operator.
        """
        ...

    def abort(self, cause: str, *, stay: bool = False) -> NoReturn:
        """Abort the campaign.

        This never returns.

        Parameters
        ----------
        cause : str
            A sentence that is stored as the cause.
        stay : bool
            Forbid the way back to the start position, because a sensor or the actuator cannot be trusted.
        """
        ...
