"""Makes the names that users typed legal and unique for each format.

The description keeps each name as it was typed. In the data, a repeated name in any letter case becomes `name_2`.

- In CSV and xlsx, a name that does not identify its role, such as `ch 4`, is replaced by the role. Another channel that
  could be mistaken for that role gets a suffix, as in `load_cell_aux`.
- A name that starts with `=`, `+`, `-` or `@` is text in xlsx, and follows an apostrophe in CSV.
- MATLAB names have at most 63 letters, digits and underscores, with `x_` before a digit or a keyword.
- HDF5 names have `_` in place of `/`.
"""

import unicodedata
from collections.abc import Iterable, Sequence

from ...signals import Channel
from ...signals.channels import ROLE_UNITS
from ..tables.roles import TIME, named_role

_SPELLED = str.maketrans({"\u00b5": "u", "\u03bc": "u", "°": "deg", "ß": "ss"})


def one_line(text: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())


def ascii_line(text: object) -> str:
    letters = unicodedata.normalize("NFKD", one_line(text).translate(_SPELLED))
    return "".join(c if c.isascii() else "?" for c in letters if not unicodedata.combining(c))


def unique(names: Iterable[str], longest: int = 200, taken: Iterable[str] = ()) -> list[str]:
    """Make names differ in more than letter case, by numbering each repeat."""
    seen, result = {name.lower() for name in taken}, []
    for name in names:
        candidate, number = name[:longest], 1
        while candidate.lower() in seen:
            number += 1
            candidate = f"{name[: longest - len(str(number)) - 1]}_{number}"
        seen.add(candidate.lower())
        result.append(candidate)
    return result


def labels(channels: Sequence[Channel]) -> list[str]:
    """Choose headings from which a reader, who may have nothing else, takes the right channel for each role."""
    roles = {TIME} | {channel.role for channel in channels if channel.role in ROLE_UNITS}
    suggested = [named_role(channel.name) for channel in channels]
    result = []
    for channel, role in zip(channels, suggested, strict=True):
        name = one_line(channel.name) or "channel"
        if channel.role in ROLE_UNITS:
            result.append(name if role == channel.role and suggested.count(role) == 1 else channel.role)
        else:
            result.append(f"{name}_aux" if role in roles else name)
    return result
