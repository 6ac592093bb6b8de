"""A campaign's report: an HTML file and a PDF to sign, and a workbook of its results.

The summary has the verdict, the specimen, the rig, notes, remarks and signatures. Then come acceptance and earlier
tests; the mean cycles and temperatures; force against velocity, with the limits; stiffness and damping against
frequency; the models, with 95 % intervals; each step's loops without tapers, histories and findings; and the operator's
notes with up to 300 events. A step of over 30 cycles shows its first and last loop, and trends. A certificate draws one
step. Forces are in kN or kip from about 10 kN, and otherwise in N or lbf. Up to 50 photographs are captioned with their
files' names.

docs/reference/methods.md says which samples are used. A slow sine or triangle is thinned before its loops are drawn.
The fit takes 10 cycles of a run, or 32,768 samples after thinning. A rig's findings use up to 16.8 million values, and
more give a note.

The workbook has every table, event and cycle, unrounded and in SI. Typed text is never a formula, and is cut at 16,000
characters. After a million rows, a sheet continues in the next.

A character that the PDF's font lacks comes from `--font`, the system's Asian fonts or the viewer's, and one without a
font is written as its code, such as `[U+1F600]`. A note warns of the last two cases, and of Arabic, Hebrew and Indian
scripts. Labels inside charts use only the PDF's font.
"""

from .letterhead import Letterhead
from .writing import UnitResult, WrittenReport, write_report

__all__ = ["Letterhead", "UnitResult", "WrittenReport", "write_report"]
