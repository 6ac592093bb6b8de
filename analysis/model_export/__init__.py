"""Exports models to programs for structural analysis.

docs/reference/formats.md lists the laws of each program. If no band is given, Maxwell branches cover at least 0.05 to
20 Hz wherever 2 % can be met there. For any other law, `nrmse` compares the two models under sines that grow and fade,
at five frequencies.
"""

from ..model_io.layout import Layout
from ..model_io.service import Service
from .export import ModelExport, export_model

__all__ = ["Layout", "ModelExport", "Service", "export_model"]
