"""What a kind of step needs of a rig, and what a rig lacks of it."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...daq import Capabilities
from ...signals import InputError
from ...signals.text import Text
from ..rig.kinds import ABILITIES
from ..rig.rig_file import Rig

NO_ACTUATOR = "needs-actuator"
"""The code of the problem that a rig has no actuator."""


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a kind of step needs of a rig.

    The check and the window's list of steps both follow from it.

    Parameters
    ----------
    roles : tuple of str
        The roles of the channels that the step cannot do without, such as "force".
    actuator : bool
        The step commands a motion.
    setpoints : bool
        The controller must take a stream of set points, and not only counted sines.
    abilities : tuple of str
        The properties that the rig's `RigKind` must have: "moves_base", "single_point", "drops" or "clamps".

    Raises
    ------
    InputError
        If an ability is unknown, or `roles` or `abilities` is a single string.
    """

    roles: tuple[str, ...] = ()
    actuator: bool = False
    setpoints: bool = False
    abilities: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.roles, str) or isinstance(self.abilities, str):
            raise InputError('Give roles and abilities as tuples, such as ("force",).')
        if unknown := set(self.abilities) - ABILITIES.keys():
            raise InputError(f"'{min(unknown)}' is no ability of a rig. Choose from: {', '.join(ABILITIES)}.")


def unmet_needs(needs: Needs, rig: Rig, capabilities: Capabilities | None) -> Iterator[Text]:
    """Give a problem for each need that the rig does not meet."""
    roles = {channel.role for channel in rig.channels.values()}
    for role in needs.roles:
        if role not in roles:
            yield Text("it needs a channel with the role {role}.", "needs-role", role=role)
    for ability in needs.abilities:
        if not getattr(rig.traits, ability):
            template = 'it needs a kind of rig that {does}, and {rig} has kind = "{kind}".'
            yield Text(template, "needs-ability", does=ABILITIES[ability], rig=rig.source, kind=rig.kind)
    if rig.actuator is None:
        if needs.actuator or needs.setpoints:
            yield Text("{rig} has no [actuator] table, but the campaign asks for motion.", NO_ACTUATOR, rig=rig.source)
    elif needs.setpoints and capabilities and not capabilities.setpoints:
        template = "the {driver} controller runs only counted sines. Use sine steps, or a driver that takes set points."
        yield Text(template, "needs-setpoints", driver=rig.actuator.driver)
