r"""The page on which a campaign and its rig are set up.

docs/guide/setup.md explains its use. These are the finer points of its behaviour:

- A value that is not valid is explained beneath its field, or at the foot of the form if no single field is at fault.
  With US units, the file keeps its own values until you edit them.
- "Add" offers only the kinds of step that the saved rig can run. A row that stands for several steps shows the worst of
  each peak, and the waveform nearest to a limit. A channel's peak is compared with the nearer of its abort limit and
  its input range.
- To play a recorded earthquake, choose the "Record file" and clear the "Artificial" fields. A "Pause" at the foot of a
  step follows each of its combinations. A new segment goes after the selected one, in the same group.
- A rule's "Steps judged" follow when steps are moved, added or renamed. The number of a removed step is dropped, and a
  rule with no steps left is refused.
- "Save" replaces the campaign file atomically, even if it is not valid yet. It asks first if the alarm has changed, or
  if another program has changed the file. "Save rig" is disabled while an entry is wrong, and refuses a file that was
  changed elsewhere. A model sent from a fit is saved at once, unless the campaign has other unsaved changes.
- A new driver takes over only the port. The old driver's settings come back if you choose it again before you leave the
  tab. Type a terminator as `\r\n`. "Find devices" opens no port and searches no network. The emulators stop when a
  changed rig is saved, and when the theme or the units change.
- In the table of channels, a role of `other` marks a second sensor of one kind, and an empty role gives the usual one.
  Entries that are valid only together, such as a new sensor and its sensitivity, stay red until all are made.
- Readings are the mean and the noise of the last half second. Emulators and NI's simulated devices are marked
  SIMULATED. Readings end when you leave the tab, change the wiring or open a test. From the rig, "Check sensors" adds
  the check of `damperlab devices`.
- A two-point calibration sets the sensitivity and today's date, and removes the capacity and the due date. In place of
  a table it always sets the zero. It refuses a clipped signal, and a change of under 0.1 % of the range or 20 times the
  noise. With simulated readings, the sensor moves by the value that you type.
"""

from .page import SetupPage

__all__ = ["SetupPage"]
