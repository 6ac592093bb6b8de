"""The page on which runs and data files are looked at, fitted, exported and reported.

docs/guide/review.md explains its use. These are the finer points of its behaviour:

- Runs are found up to three folders down. Overlaid runs each count time from their own start, and channels of one unit
  share a plot. A cursor reads the nearest sample. Force against displacement covers the time that is in view.
- Where samples outnumber pixels, a history is a band from the least to the greatest value. A loop is a line through
  real samples, including the extremes. With over 131,072 samples in view, it becomes dots for a measurement and crosses
  for a model.
- A run of over 131,072 samples is indexed in the background each time its folder is opened. Until then, only short
  stretches are drawn.
- In a replay, a pause keeps the models' state. A seek or a change of speed ends the pause, and the plots' time then
  counts from zero.
- The import dialog shows a file's first 50 rows. Text and workbooks are shown as written, and other formats in SI where
  their units are known. Separate several scales with `;`. Runs are stored in `imported` beside the file by default, and
  data marked SIMULATED stay so. A table of harmonic results is fitted instead of stored.
- The fit dialog's "Export for" writes the model over the fitted range, in N and m, or in kip and in with US units.
- An export writes one file for each run, and Cancel keeps those that are complete. Closing a dialog cancels its work.
- An earlier report is kept as `report.old1.html`. The report of an earlier campaign in the folder is named after its
  first run, such as `report-001-sine.html`.
"""

from .page import ReviewPage

__all__ = ["ReviewPage"]
