"""The canvas, axes and curves that live plots and charts share."""

import math
from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPen, QTransform

from ..widgets import theme

_SHORT_AXIS_PIXELS = 100
_LABEL_PIXELS, _PIXELS_ACROSS = 13, 22
_ROOM_BELOW_AXIS = 30
_SMALLEST_LABEL = 0.6
_OVERHANG = 6
_THICK_OFFSETS = ((-0.45, -0.3), (0.45, -0.3), (0.0, 0.5))


class Curve(pg.PlotCurveItem):
    """A curve that draws a thick line as hairlines side by side, which Qt does many times faster."""

    def __init__(self, pen: QPen) -> None:
        super().__init__(pen=hairline(pen))
        self._offsets = _THICK_OFFSETS if pen.widthF() > 1 else ((0.0, 0.0),)

    def boundingRect(self) -> QRectF:
        """Give the whole view as the bounds, which spares each frame a search of the curve's points."""
        box = self.getViewBox()
        return box.viewRect() if isinstance(box, pg.ViewBox) else super().boundingRect()

    def paint(self, p: QPainter, opt: Any, widget: Any) -> None:
        transform, path = p.transform(), self.getPath()
        p.setRenderHint(QPainter.RenderHint.Antialiasing)
        p.setPen(self.opts["pen"])
        for offset in self._offsets:
            p.setTransform(transform * QTransform.fromTranslate(*offset))
            p.drawPath(path)
        p.setTransform(transform)


def hairline(pen: QPen) -> QPen:
    """Make a one-pixel copy of a pen, with dashes of the same length."""
    thin = QPen(pen)
    thin.setWidth(1)
    if pen.dashPattern():
        thin.setDashPattern([length * pen.widthF() for length in pen.dashPattern()])
    return thin


class Axis(pg.AxisItem):
    counts = False
    """Whether only whole numbers are labelled, as for floors or runs."""

    def resizeEvent(self, ev: Any = None) -> None:
        """Move down, and then shrink, a label that is longer than its upright axis, so that its unit shows."""
        super().resizeEvent(ev)
        if self.orientation == "left" and self.label is not None:
            length, height = self.label.boundingRect().width(), self.size().height()
            scale = min(max((height + _ROOM_BELOW_AXIS) / max(length, 1), _SMALLEST_LABEL), 1.0)
            self.label.setScale(scale)
            if length > height:
                self.label.setY(length * scale)

    def boundingRect(self) -> QRectF:
        """Give the bounds of the axis. Qt leaves out a tick label that crosses them."""
        overhang = _OVERHANG if self.orientation == "left" else 0
        return super().boundingRect().adjusted(0, -overhang, 0, overhang)

    def updateAutoSIPrefix(self) -> None:
        """Do nothing: no axis has an SI prefix, yet each change of range would set the label's text again."""

    def tickSpacing(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, float]]:
        """Space the ticks so that a short axis labels more than its zero, and a narrow one's labels do not touch."""
        least = abs(maxVal - minVal) * _LABEL_PIXELS / max(size, 1)
        if self.logMode or size > _SHORT_AXIS_PIXELS or not 0 < least < math.inf:
            levels = [*super().tickSpacing(minVal, maxVal, size)]
            is_crowded = len(levels) > 1 and levels[1][0] * size < _PIXELS_ACROSS * abs(maxVal - minVal)
            return levels[:1] if is_crowded and self.orientation == "bottom" and not self.logMode else levels
        decade = 10.0 ** math.floor(math.log10(least))
        return [(next(step * decade for step in (1, 1.5, 2, 3, 4, 5, 10) if step * decade >= least), 0)]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        """Write the tick labels with enough decimals. The default would round 0.15 to one decimal."""
        if self.logMode:
            return self.logTickStrings(values, scale, spacing)
        labels = [f"{round(value / spacing) * spacing * scale:z.10g}" for value in values]
        return ["" if self.counts and "." in label else label for label in labels]

    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        """Label a logarithmic axis with plain numbers: 1, 2 and 5, or the decades alone over a wide range."""
        decades = abs(self.range[1] - self.range[0])
        leading = "123456789" if decades < 0.8 else "125" if decades < 2.5 else "1"
        return [f"{10**value:.6g}" if f"{10**value:.3e}"[0] in leading else "" for value in values]


def new_canvas() -> tuple[pg.PlotWidget, pg.PlotItem]:
    """Make a plot canvas that takes neither the mouse nor the keyboard."""
    axes = {side: Axis(side) for side in ("bottom", "left")}
    canvas = pg.PlotWidget(background=theme.PANEL, enableMenu=False, axisItems=axes)
    canvas.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    canvas.setMinimumSize(220, 40)
    item = canvas.getPlotItem()
    assert item is not None and item.vb is not None
    item.vb.setMouseEnabled(False, False)
    item.hideButtons()
    for side in ("top", "right"):  # Hidden, they would still follow each change of range.
        item.getAxis(side).unlinkFromView()
    item.layout.setContentsMargins(1, _OVERHANG - 1, 1, _OVERHANG - 2)  # type: ignore
    item.showGrid(x=True, y=True, alpha=0.3)
    for axis in axes.values():
        axis.enableAutoSIPrefix(False)
        axis.setPen(theme.AXIS)
        axis.setTextPen(theme.MUTED)
        axis.setStyle(maxTickLevel=1)
    axes["left"].setWidth(58)
    return canvas, item
