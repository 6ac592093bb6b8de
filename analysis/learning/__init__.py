"""Identifies a model while its specimen is tested, and says how sure it is.

docs/reference/methods.md has the method in outline. The band widens beyond the forces measured so far. At `--speed max`
a step always waits for its model, so that results repeat. Aborted runs are left out, and `--resume` first learns from
the earlier runs.

The model file is numbered like the first run. It is rewritten after each step, with its `kind`, `intervals` and
`warnings` in a JSON file of the same name. The suggested sine follows a soak if the model follows temperature. A rig
that moves a base gets no suggestion.
"""
