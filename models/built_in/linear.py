"""Springs and dashpots, alone and combined.

A `generalised-maxwell` model has up to 50 terms. The `hysteretic` kind is not causal, so it cannot run in time.
"""

import numpy as np

from ...signals.arrays import ComplexArray
from ..kinds import TINY, ModelKind, Parameter, Values
from ..maxwell_bank import bank, spring_dashpot
from ..step import Element

SPRING_CONSTANT = Parameter("k", "N/m", meaning="stiffness")
_DASHPOT_CONSTANT = Parameter("c", "N*s/m", meaning="damping coefficient")


def _branches(p: Values) -> tuple[list[float], list[float]]:
    numbers = range(1, len(p) // 2)
    return [p[f"k{n}"] for n in numbers], [1 / p[f"tau{n}"] for n in numbers]


def _prony_stiffness(p: Values, s: ComplexArray) -> ComplexArray:
    return p["k"] + p["c"] * s + sum(k * s / (s + rate) for k, rate in zip(*_branches(p), strict=True))


def _prepare_solid(p: Values, dt: float) -> Element:
    return bank(dt, p["k"], 0.0, [p["k1"]], [p["k1"] / p["c1"]])


LINEAR_KINDS = (
    ModelKind(
        "spring",
        "P = k u",
        (SPRING_CONSTANT,),
        lambda p, dt: spring_dashpot(p["k"], 0.0),
        lambda p, s: p["k"] + 0 * s,
        rate_parameters=(),
    ),
    ModelKind(
        "dashpot", "P = c v", (_DASHPOT_CONSTANT,), lambda p, dt: spring_dashpot(0.0, p["c"]), lambda p, s: p["c"] * s
    ),
    ModelKind(
        "kelvin",
        "P = k u + c v",
        (SPRING_CONSTANT, _DASHPOT_CONSTANT),
        lambda p, dt: spring_dashpot(p["k"], p["c"]),
        lambda p, s: p["k"] + p["c"] * s,
    ),
    ModelKind(
        "maxwell",
        "P + (c / k) dP/dt = c v",
        (
            Parameter("k", "N/m", TINY, meaning="stiffness in series", usual=(0.3, 30)),
            Parameter("c", "N*s/m", TINY, meaning="damping coefficient"),
        ),
        lambda p, dt: bank(dt, 0.0, 0.0, [p["k"]], [p["k"] / p["c"]]),
        lambda p, s: p["k"] * p["c"] * s / (p["k"] + p["c"] * s),
    ),
    ModelKind(
        "standard-linear-solid",
        "a spring k beside a Maxwell branch k1, c1",
        (
            SPRING_CONSTANT,
            Parameter("k1", "N/m", TINY, meaning="stiffness of the branch", usual=(0.3, 30)),
            Parameter("c1", "N*s/m", TINY, meaning="damping coefficient of the branch"),
        ),
        _prepare_solid,
        lambda p, s: p["k"] + p["k1"] * p["c1"] * s / (p["k1"] + p["c1"] * s),
    ),
    ModelKind(
        "generalised-maxwell",
        "K = k + c s + sum of k_n tau_n s / (1 + tau_n s), a Prony series",
        (
            Parameter("k", "N/m", default=0, meaning="stiffness at rest"),
            Parameter("c", "N*s/m", default=0, meaning="damping coefficient in parallel", fitted=False),
        ),
        lambda p, dt: bank(dt, p["k"], p["c"], *_branches(p)),
        _prony_stiffness,
        term=(
            Parameter("k", "N/m", meaning="stiffness of a branch"),
            Parameter("tau", "s", TINY, meaning="its relaxation time", usual=(0.01, 100)),
        ),
    ),
    ModelKind(
        "hysteretic",
        "K = k (1 + i loss_factor), in the frequency domain only",
        (SPRING_CONSTANT, Parameter("loss_factor", meaning="loss over storage stiffness", usual=(0.02, 2))),
        None,
        lambda p, s: p["k"] * (1 + 1j * p["loss_factor"] * np.sign(s.imag)),
    ),
)
