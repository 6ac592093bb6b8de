"""Results in a form that the terminal, the window and a report can all show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ...signals.arrays import Array

Style = Literal["measured", "points", "model", "target", "limit", "other"]


@dataclass(frozen=True)
class Value:
    """One labelled figure of a result.

    Attributes
    ----------
    label : str
        The name for people.
    value : float or bool or str or None
        A number in SI, a yes or no, or a text. None means that it could not be found.
    unit : str
        The SI unit. "%" marks a fraction that people read as a percentage.
    """

    label: str
    value: float | bool | str | None
    unit: str = ""


@dataclass(frozen=True)
class Axis:
    """One axis of a chart.

    Attributes
    ----------
    label : str
        The name of the quantity, without its unit.
    unit : str
        The SI unit of the values, or "%" for fractions.
    log : bool
        Whether the scale is logarithmic.
    """

    label: str
    unit: str = ""
    log: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """One curve or set of points of a chart.

    Attributes
    ----------
    label : str
        The name in the legend, which is empty to leave it out.
    x, y : ndarray
        The values, in the SI units of the axes.
    style : Style
        How it is drawn: "measured", "points", "model", "target", "limit" or "other".
    """

    label: str
    x: Array
    y: Array
    style: Style = "measured"


@dataclass(frozen=True)
class Chart:
    """A chart, described apart from what draws it.

    Attributes
    ----------
    title : str
        The title.
    x, y : Axis
        The horizontal and the vertical axis.
    series : tuple[Series, ...]
        The curves and the sets of points.
    """

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]


@dataclass(frozen=True)
class Findings:
    """The figures and charts that an analysis gives.

    `findings["peak"]` gives the bare value of a figure.

    Attributes
    ----------
    title : str
        The name of the analysis.
    values : Mapping[str, Value]
        The figures, under the keys of `analyze --json`.
    charts : tuple[Chart, ...]
        The charts.
    notices : tuple[str, ...]
        What limits the figures, for the user.
    """

    title: str
    values: Mapping[str, Value] = field(default_factory=dict)
    charts: tuple[Chart, ...] = ()
    notices: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> Any:
        return self.values[key].value
