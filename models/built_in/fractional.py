"""Fractional-derivative models, each of which runs as a bank of Maxwell branches.

The weights of a spring, a dashpot and the branches come from non-negative least squares on the relative error of K,
from 0.0001 Hz to the Nyquist frequency, which keeps the model passive. Each branch is exact for a velocity that is
linear over a sample. `fractional-maxwell` needs r <= q, and `fractional-standard-linear-solid` needs b <= a.
"""

import numpy as np

from ...signals.arrays import Array, ComplexArray
from ..kinds import TINY, ModelKind, Parameter, Values
from ..maxwell_bank import bank, match_branches, spring_dashpot
from ..step import Element
from .linear import SPRING_CONSTANT

ORDER = Parameter("q", low=0.01, high=1, meaning="order of the derivative of displacement", usual=(0.1, 1))
SPRING_POT_CONSTANT = Parameter("c", "N*s^{q}/m", meaning="coefficient of the derivative")


def _corner(coefficient: float, order: float) -> float:
    """Give the rate in 1/s at which coefficient * s^order is 1."""
    return float(np.exp(np.clip(-np.log(max(coefficient, 1e-300)) / order, -50, 50)))


def spring_pot_branches(c: float, q: float, dt: float) -> tuple[float, Array, Array]:
    """Give the dashpot, branch stiffnesses and relaxation rates that stand for a spring-pot."""
    return (c, np.empty(0), np.empty(0)) if q == 1 else match_branches(lambda s: c * s**q, dt)


def _prepare_kelvin(p: Values, dt: float) -> Element:
    return bank(dt, p.get("k", 0.0), *spring_pot_branches(p["c"], p["q"], dt))


def _maxwell_stiffness(p: Values, s: ComplexArray) -> ComplexArray:
    return p["c0"] * s ** p["q"] / (1 + p["lam"] * s ** p["r"])


def _prepare_maxwell(p: Values, dt: float, beside: float = 0.0) -> Element:
    if p["q"] == 1 and p["lam"] < TINY:
        return spring_dashpot(beside, p["c0"])
    if p["q"] == p["r"] == 1:
        return bank(dt, beside, 0.0, [p["c0"] / p["lam"]], [1 / p["lam"]])
    return bank(dt, beside, *match_branches(lambda s: _maxwell_stiffness(p, s), dt, _corner(p["lam"], p["r"])))


def _solid_stiffness(p: Values, s: ComplexArray) -> ComplexArray:
    return p["k"] * (1 + p["a"] * s ** p["q"]) / (1 + p["b"] * s ** p["q"])


def _prepare_solid(p: Values, dt: float) -> Element:
    """Prepare the solid as the spring k beside a fractional Maxwell model with equal orders."""
    return _prepare_maxwell({"c0": p["k"] * (p["a"] - p["b"]), "lam": p["b"], "r": p["q"], "q": p["q"]}, dt, p["k"])


FRACTIONAL_KINDS = (
    ModelKind(
        "spring-pot",
        "P = c D^q u",
        (SPRING_POT_CONSTANT, ORDER),
        _prepare_kelvin,
        lambda p, s: p["c"] * s ** p["q"],
    ),
    ModelKind(
        "fractional-kelvin",
        "P = k u + c D^q u (Koh and Kelly, 1985)",
        (SPRING_CONSTANT, SPRING_POT_CONSTANT, ORDER),
        _prepare_kelvin,
        lambda p, s: p["k"] + p["c"] * s ** p["q"],
    ),
    ModelKind(
        "fractional-maxwell",
        "P + lam D^r P = c0 D^q u (Makris and Constantinou, 1990)",
        (
            Parameter("c0", "N*s^{q}/m", meaning="damping coefficient at zero frequency"),
            Parameter("lam", "s^{r}", meaning="relaxation time, to the power r"),
            Parameter("r", low=0.01, high=1, meaning="order of the derivative of force", usual=(0.2, 1)),
            Parameter("q", low=0.01, high=1, default=1, meaning=ORDER.meaning, fitted=False, usual=(0.3, 1)),
        ),
        _prepare_maxwell,
        _maxwell_stiffness,
        lambda p: "r must not exceed q, or the model would create energy." if p["r"] > p["q"] else None,
    ),
    ModelKind(
        "fractional-standard-linear-solid",
        "P + b D^q P = k (u + a D^q u) (Koh and Kelly, 1985)",
        (
            SPRING_CONSTANT,
            Parameter("a", "s^{q}", meaning="retardation time, to the power q", usual=(0.1, 30)),
            Parameter("b", "s^{q}", meaning="relaxation time, to the power q", usual=(0.01, 1)),
            ORDER,
        ),
        _prepare_solid,
        _solid_stiffness,
        lambda p: "b must not exceed a, or the model would create energy." if p["b"] > p["a"] else None,
    ),
)
