"""What a run has stored of its adapting model, for the report."""

import numpy as np

from ...records.runs.description import StoredAdaptation
from ..results.findings import Axis, Chart, Findings, Series, Value

_MOST_IN_A_CHART = 4
_MEANING = "The parameters are first-order estimates. Two that the data cannot separate share a change."


def adaptation_findings(stored: StoredAdaptation) -> Findings:
    """Chart the adapted force and each parameter against time, as shares of the fixed model's."""
    time, axis = np.array(stored.time_s), Axis("Time", "s")
    size = Series("", time, np.array(stored.force_ratio))
    charts = [Chart("Size of the adapted force", axis, Axis("Share of the fixed model's", "%"), (size,))]
    # The first estimate is the fixed model's own value.
    series = [Series(name, time, np.divide(v, v[0]), "other") for name, v in stored.parameters.items() if v and v[0]]
    for first in range(0, len(series), _MOST_IN_A_CHART):
        shown = tuple(series[first : first + _MOST_IN_A_CHART])
        charts.append(Chart("Parameters against time", axis, Axis("Share of the fixed value", "%"), shown))
    values = {
        "adapted_nrmse": Value("NRMSE of the adapted force", stored.nrmse, "%"),
        "coverage": Value("Samples inside the 90 % band", stored.coverage, "%"),
    }
    notices = (_MEANING, stored.problem) if stored.problem else (_MEANING,)
    return Findings(f"Adapting {stored.model}", values, tuple(charts) if time.size else (), notices)
