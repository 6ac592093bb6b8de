import numpy as np
import pytest

from damperlab.analysis.cycles.processing import Processing
from damperlab.control.client.drift_worker import _estimate, _Job
from damperlab.control.engine.ring import LiveRing
from damperlab.models import Model


def test_a_long_cycle_is_averaged_down_without_shifting_the_force_against_the_motion():
    rate, k, c = 51_200, 150e3, 9e3
    motion = 0.002 * np.exp(4j * np.pi * np.arange(5 * rate // 2) / rate)
    force = motion / (1 / k + 1 / (4j * np.pi * c))
    ring = LiveRing(3, motion.size)
    ring.write(np.array([force.imag, np.full(motion.size, np.nan), motion.imag]))
    model = Model.from_table({"kind": "maxwell", "parameters": {"k": 170e3, "c": 8e3}})
    job = _Job(1, 1.5, rate, Processing(40.0, reversal=0.0), (0, 76_811, 102_411))
    point = _estimate(model, {"displacement": 2, "force": 0}, ring, job)
    assert point.estimate.parameters == pytest.approx({"k": k, "c": c}, rel=2e-4)
