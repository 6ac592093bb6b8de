"""Identifies models from measurements.

docs/reference/methods.md has the method in outline. Each parameter is scaled by its unit and by the force, length and
time of the data. The starts lie around those scales, and are refined on thinned data. Some parameters of the best start
are then redrawn repeatedly, to escape local minima, and the result is polished on all the data. Samples that cannot be
told from rest count in the NRMSE, but are kept from biasing the fit.

`auto` also tries the user's own kinds. Up to five candidates get a full search, and the winner is fitted to all the
data. Without time, only rate-independent kinds are tried. With a varying control, the controlled kinds are tried.
Costly sums, such as those with `slack`, are tried where a simpler relative comes close. A part of the winner that the
warnings name is dropped, unless that raises the error by over 5 %.

From a record that is too long to take whole, a fit takes a third of the largest number of samples. A slow record is
averaged down to no fewer than 500 samples a cycle. If that is not enough, the fit takes the start of the motion and
active parts spread over the rest. A warning, and `used` under `files`, name them. The model restarts in each part,
whose first fifth is not compared. A run is read in blocks, and any other file is loaded whole.

Against a table, a nonlinear model is compared by the first harmonic of its fourth cycle. A table of amplification also
gives `xi` of K / m = w0^2 (1 + 2 xi (i w / w0)^q).
"""

from .fit import fit
from .plot import plot_fit
from .ranking import Candidate
from .result import FileFit, Fit

__all__ = ["Candidate", "FileFit", "Fit", "fit", "plot_fit"]
