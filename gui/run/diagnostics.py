"""Plots that show where a model and the specimen differ, on any rig that measures a force."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ...analysis.by_step.live import amplitude_spectrum, residual, stiffness_chart
from ...control.messages import Event, RunResult
from ...signals.decimation import peak_indices
from ...signals.display_units import display_unit
from ..plotting.axes import Curve
from ..plotting.chart import ChartPlot
from ..plotting.plots import Expected, HistoryPlot, LoopPlot, Plot, Trace
from ..plotting.traces import Frame
from ..state.engine_client import EngineClient
from ..state.findings_worker import Found
from ..widgets import theme
from .rig_plots import force_traces, measured_traces

_FADES = (130, 75, 40)
"""The opacity of each earlier cycle, from 0 to 255."""
_BUCKETS = 150
_LINES_IN_FULL = 200
_DECADES = 7
_MOST_SPECTRUM_SAMPLES = 2**16
_FRAMES_PER_SPECTRUM = 5


class FadingLoop(LoopPlot):
    """The latest cycle, over the measured cycles before it."""

    def __init__(self, velocity: Trace, forces: Sequence[Trace]) -> None:
        super().__init__("Force against velocity", ("Velocity", "m/s", velocity), ("Force", "N", forces))
        self.earlier: list[Curve] = []
        for opacity in _FADES:
            colour = forces[0].pen.color()
            colour.setAlpha(opacity)
            pen = QPen(colour, 1)
            pen.setCosmetic(True)
            self.earlier.append(Curve(pen))
            self.earlier[-1].setZValue(-1)
            self._box.addItem(self.earlier[-1], ignoreBounds=True)
        self.title_row.addWidget(theme.plain_label("earlier cycles fade", "detail"))

    def draw(self, frame: Frame) -> None:
        super().draw(frame)
        lap = frame.loop_data.shape[1]
        for age, curve in enumerate(self.earlier, start=1):
            end = max(frame.data.shape[1] - age * lap, 0)
            x, y = (frame.data[row, max(end - lap, 0) : end] for row in (self._row, self.traces[0].row))
            pick = peak_indices(_BUCKETS, x, y)
            curve.setData(self._x.shown(x[pick]), self._y.shown(y[pick]), connect="finite")


class ResidualPlot(HistoryPlot):
    def __init__(self, measured: Trace, predicted: Sequence[Trace]) -> None:
        self._measured, self._predicted = measured.row, [trace.row for trace in predicted]
        super().__init__("Residual", "N", [replace(trace, row=i, role="") for i, trace in enumerate(predicted)])
        self.set_title("Measured \u2212 predicted")

    def draw(self, frame: Frame) -> None:
        super().draw(replace(frame, data=residual(frame.data[self._measured], frame.data[self._predicted])))


class SpectrumPlot(Plot):
    """The spectrum of the stretch that the histories show, on logarithmic axes."""

    def __init__(self, forces: Sequence[Trace]) -> None:
        super().__init__("Force spectrum", "Amplitude", "N", forces)
        self._bottom.setLabel("Frequency (Hz)")
        self._left.setWidth(68)
        self._show_range((0, 3), (-2, 3))
        for axis in (self._bottom, self._left):
            axis.setLogMode(True)
        self.add_legend()

    def rescale(self, expected: Expected) -> None:
        """Ignore the step's expected range, since the axis follows the highest line."""

    def draw(self, frame: Frame) -> None:
        spectra = [amplitude_spectrum(frame.data[t.row, -_MOST_SPECTRUM_SAMPLES:], frame.rate) for t in self.traces]
        hertz, peak = spectra[0][0], max(float(lines.max(initial=0.0)) for _, lines in spectra)
        if hertz.size < 2 or not 0 < peak < np.inf:
            return
        unit, factor = display_unit("N")
        self._left.setLabel(f"Amplitude ({unit})")
        top = float(np.ceil(np.log10(peak * factor) + 0.1))
        self._show_range((np.log10(hertz[0]), np.log10(hertz[-1])), (top - _DECADES, top))
        for curve, (frequencies, lines) in zip(self.curves, spectra, strict=True):
            pick = np.union1d(np.arange(min(lines.size, _LINES_IN_FULL)), peak_indices(2 * _BUCKETS, lines))
            heights = np.maximum(lines[pick] * factor, 10 ** (top - _DECADES - 1))
            curve.setData(np.log10(frequencies[pick]), np.log10(heights))


class Diagnostics(QWidget):
    """The panel of diagnostic plots. A plot whose channels are missing is left out."""

    def __init__(self, client: EngineClient) -> None:
        super().__init__()
        self._client = client
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._shown: list[QWidget] = []
        self.plots: list[Plot] = []
        self.properties: ChartPlot | None = None
        self._stiffness: list[tuple[float, complex]] = []
        self._expected: Expected = {}
        self._frames = 0
        client.run_ended.connect(self._add_point)
        client.findings_found.connect(self._add_dwells)
        client.event_received.connect(self._follow_models)

    def follow_tests(self) -> None:
        """Make the plots for the open test, and for each later one. Until then the panel is empty."""
        self._client.opened.connect(self._make_plots)
        if self._client.plan is not None:
            self._make_plots()

    def _make_plots(self) -> None:
        plan = self._client.plan
        assert plan is not None
        for widget in self._shown:
            self._drop(widget)
        self._shown, self.plots, self.properties, self._stiffness = [], [], None, []
        forces = force_traces(plan)
        if not measured_traces(plan, "force"):
            self._shown = [theme.plain_label("These plots need a measured force.", "detail")]
            self._grid.addWidget(self._shown[0], 0, 0, Qt.AlignmentFlag.AlignCenter)
            return
        self.plots += [FadingLoop(velocity, forces) for velocity in measured_traces(plan, "velocity")]
        self.plots += [ResidualPlot(forces[0], forces[1:])] if forces[1:] else []
        self.plots.append(SpectrumPlot(forces))
        self._shown += self.plots
        self._chart_properties()
        self.begin(self._expected)

    def _drop(self, widget: QWidget) -> None:
        self._grid.removeWidget(widget)
        widget.hide()
        widget.deleteLater()

    def _lay_out(self) -> None:
        """Lay the plots out in pairs. An odd one takes a whole row."""
        for index, widget in enumerate(self._shown):
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            row, column = divmod(index, 2)
            self._grid.removeWidget(widget)
            self._grid.addWidget(widget, row, column, 1, 2 - column if widget is self._shown[-1] else 1)

    def _add_point(self, result: RunResult) -> None:
        """Add a point for a step at one frequency. A sweep's mean cycle has no single frequency, and gives none."""
        plan = self._client.plan
        band = plan.steps[result.step].frequencies_hz if plan else None
        if (cycle := result.steady_cycle) is not None and band and band[0] == band[1]:
            self._stiffness.append((cycle.frequency_hz, complex(cycle.storage_stiffness, cycle.loss_stiffness)))
            self._chart_properties()

    def _add_dwells(self, found: Found) -> None:
        if found.stiffness:
            self._stiffness += found.stiffness
            self._chart_properties()

    def _follow_models(self, event: Event) -> None:
        if event.kind == "model-changed":
            self._chart_properties()

    def _chart_properties(self) -> None:
        plan = self._client.plan
        planned = [hertz for step in plan.steps for hertz in step.frequencies_hz or ()] if plan else []
        if self.properties is not None:
            self._shown.remove(self.properties)
            self._drop(self.properties)
        chart = stiffness_chart(self._stiffness, self._client.models, planned) if self.plots else None
        self.properties = ChartPlot(chart) if chart else None
        if self.properties is not None:
            self._shown.append(self.properties)
        self._lay_out()

    def begin(self, expected: Expected) -> None:
        self._expected = expected
        for plot in self.plots:
            plot.rescale(expected)

    def draw(self, frame: Frame, *, in_full: bool) -> None:
        self._frames += 1
        for plot in self.plots:
            if in_full or not isinstance(plot, SpectrumPlot) or self._frames % _FRAMES_PER_SPECTRUM == 0:
                plot.draw(frame)
