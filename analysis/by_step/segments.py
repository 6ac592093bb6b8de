"""Tells how each segment of a segments step went, from the run's marks.

The findings list each segment's start, duration, last position and force, the creep of a force hold, and why it ended.
A segment that a stop cuts short has no end, and the mark `ending` follows it.
"""

from ...records.runs.description import Count, Finite, Mark, RunDescription
from ...signals import Recording
from ..results.charts import extremes
from ..results.findings import Axis, Chart, Findings, Series, Value

_MOST_LISTED = 12
_REASONS = {
    "target": "target reached",
    "time": "time over",
    "cycles": "cycles done",
    "until": "condition met",
    "timeout": "timed out",
}


class _SegmentMark(Mark):
    """The start or the end of a segment, with the readings there."""

    number: Count
    action: str
    control: str
    position: Finite | None = None
    force: Finite | None = None
    reason: str = ""
    amplitude: Finite | None = None
    time_s: Finite | None = None

    def seconds(self, rate: float) -> float:
        """Give the time of the mark, which a run with a lower storage rate knows more finely than its samples."""
        return self.sample / rate if self.time_s is None else self.time_s


def _values(start: _SegmentMark, end: _SegmentMark | None, rate: float) -> dict[str, Value]:
    what = {"hold": "hold", "amplitude": "cycles"}.get(start.action, "ramp")
    reason = _REASONS.get(end.reason, end.reason) if end else "interrupted"
    values = {
        "reason": Value(f"Segment {start.number}, {start.control} {what}", reason),
        "start": Value("  Start", start.seconds(rate), "s"),
    }
    if end:
        values["duration"] = Value("  Duration", end.seconds(rate) - start.seconds(rate), "s")
        values["position"] = Value("  Position at the end", end.position, "m")
        values["force"] = Value("  Force at the end", end.force, "N")
        if what == "hold" and start.control == "force" and end.position is not None and start.position is not None:
            values["creep"] = Value("  Creep", end.position - start.position, "m")
        if end.amplitude is not None:
            values["amplitude"] = Value("  Last cycle's amplitude", end.amplitude, "N")
    return {f"segment_{start.number}_{key}": value for key, value in values.items()}


def segment_findings(recording: Recording) -> Findings:
    """Give each segment's start, duration, readings and reason for ending. A long list loses its middle."""
    info = RunDescription.of(recording)
    starts = info.marks_of("segment-start", _SegmentMark)
    ends = {mark.number: mark for mark in info.marks_of("segment-end", _SegmentMark)}
    values, notices = {"segments": Value("Segments begun", len(starts))}, ()
    if len(starts) > _MOST_LISTED:
        starts = starts[: _MOST_LISTED // 2] + starts[-_MOST_LISTED // 2 :]
        notices = (f"The first and the last {_MOST_LISTED // 2} segments are listed. The marks in run.json have all.",)
    for start in starts:
        values |= _values(start, ends.get(start.number), 1 / recording.dt)
    charts = []
    for role, label, unit in (("displacement", "Displacement", "m"), ("force", "Force", "N")):
        if (samples := recording.get(role)) is not None and samples.size:
            shown = extremes(samples)
            series = Series("Measured", shown * recording.dt, samples[shown])
            charts.append(Chart(f"{label} against time", Axis("Time", "s"), Axis(label, unit), (series,)))
    return Findings("Segments", values, tuple(charts), notices)
