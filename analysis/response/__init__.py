"""The response of a structure with dampers to a load.

docs/reference/methods.md lists the methods. An artificial earthquake lasts 20 s. An initial displacement or velocity
applies to every floor, after it has been held there.

`fft` has an exponential window against wrap-around. The L1 sums are of order 2 - q, except that `l1-quadratic` is of
order 2. `predictor-corrector` makes the two velocities equal, up to the slip force, and `switching` chatters. For
`time`, the step is also halved until the energy balance closes. A notice says if the halving ends above 0.5 %. The work
done on a damper includes what its springs store.
"""

from ...models.structure import Structure
from ..model_io.structure_files import load_structure
from .cases import load_case, with_law, with_model
from .findings import response_findings
from .loads import Load
from .result import Response
from .solve import respond

__all__ = [
    "Load",
    "Response",
    "Structure",
    "load_case",
    "load_structure",
    "respond",
    "response_findings",
    "with_law",
    "with_model",
]
