"""Every kind of event and of mark. The manual lists them, and a test checks that the source gives no others."""

EVENT_KINDS = {
    "The run": "start end armed first-cycle return park notice",
    "The operator": "hold resume skip repeat stop abort jog tare prompt note refused",
    "Limits and guards": "warning-level limit interlock following motion command stroke force-control left-away",
    "Sensors": "clipped dead not-finite silent extrapolated",
    "Named outputs": "output",
    "Failures": "input actuator line disk engine traceback unconfirmed",
    "Models": "adapted adapting-off departure forecast learning model model-off skipped",
    "Steps": "amplitude commissioning cooled cooling drop no-motion no-slip normal-force soak timeout step",
    "A hybrid test": "identified identification stability tracking energy deadline",
    "An external solver": "listening connected peer-refused slowed peer no-steps",
    "From outside the engine": "engine-lost rescued notification",
}
"""The kinds that are never marks, by their subject."""

MARK_KINDS = {
    "trigger": "The trigger fired.",
    "release": "The mass was let go, or began to ring down.",
    "slip": "The specimen slipped.",
    "burst": "A burst of base motion ended. It has a `frequency`, and a `length` in samples.",
    "onset": "The table's motion began.",
    "dwell": "A dwell of a stepped sine began. It has a `frequency`, and the sample of its `end`.",
    "replication": "The table's motion was compared with its target, with this `nrmse`.",
    "on-target": "Amplitude control reached its target, with this `gain`, and the counted cycles began.",
    "level": "A `level` of a cyclic protocol began, with its `amplitude` and `cycles`.",
    "force-drop": "The peak force fell from `largest` to `force`, which ended the step.",
    "progress": "A cyclic protocol's run closed, with the `progress` from which it can resume.",
    "segment-start": "A segment began. It has a `number`, `action`, `control`, `position` and `force`.",
    "segment-end": "A segment ended. It adds a `reason`: `target`, `time`, `cycles`, `until` or `timeout`.",
    "loop-opened": "The hybrid loop opened, with its counts of `misses` and of `clipped` commands.",
    "solver-steps": "An external solver finished, with its counts of `steps` and of `slowed` steps.",
    "model-changed": "The operator replaced the live model `name` with `model`.",
    "model-updated": "Model updating gave the numerical dampers new `parameters`.",
    "ending": "A stop, a hold or an abort began.",
}
"""The kinds that `run.json` also keeps under `marks` for the analysis, each with its meaning."""

ALL_KINDS = frozenset((*" ".join(EVENT_KINDS.values()).split(), *MARK_KINDS))
