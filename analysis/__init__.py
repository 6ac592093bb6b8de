"""What is calculated from recordings."""

from .acceptance import Check, Verdict, judge_runs
from .artificial import artificial_motion, design_spectrum
from .charts import save_charts
from .cycles import Cycle, find_cycles, mean_cycle
from .drift import CycleEstimate, parameter_drift
from .findings import Axis, Chart, Findings, Series, Value
from .ground_motion import GroundMotion, load_ground_motion
from .model_files import load_model, save_model
from .opensees import OpenSeesScript, opensees_script
from .prediction import Prediction, predict
from .shock_pulse import Pulse, analyze_pulse
from .spectra import Spectrum, response_spectrum, shock_spectrum
from .step_findings import run_findings, series_findings

__all__ = [
    "Axis",
    "Chart",
    "Check",
    "Cycle",
    "CycleEstimate",
    "Findings",
    "GroundMotion",
    "OpenSeesScript",
    "Prediction",
    "Pulse",
    "Series",
    "Spectrum",
    "Value",
    "Verdict",
    "analyze_pulse",
    "artificial_motion",
    "design_spectrum",
    "find_cycles",
    "judge_runs",
    "load_ground_motion",
    "load_model",
    "mean_cycle",
    "opensees_script",
    "parameter_drift",
    "predict",
    "response_spectrum",
    "run_findings",
    "save_charts",
    "save_model",
    "series_findings",
    "shock_spectrum",
]
