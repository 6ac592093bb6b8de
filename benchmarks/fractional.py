"""The fractional Maxwell force over a minute, beside the full-history Grunwald sum and the published schemes."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import quad_vec
from threadpoolctl import threadpool_limits

from damperlab.models import Model, scheme_force
from damperlab.models.schemes import SCHEMES
from damperlab.signals.arrays import Array

RATE, SECONDS = 4096, 60
C0, LAM, R = 15000, 0.3, 0.6
BEAT = ((0.00254, 2.0), (-0.00254, 2.5))
"""Amplitudes (m) and frequencies (Hz) of cosines, whose sum starts from rest."""
TURNS, LEAST_CPU_TIME = 3, 0.2
TARGET = 1000


def grunwald_sum(u: Array) -> Array:
    """P + lam D^r P = c0 du/dt, with one dot product a sample over contiguous memory."""
    weights = LAM * RATE**R * np.cumprod(np.concatenate(([1.0], 1 - (R + 1) / np.arange(1, u.size))))
    backwards = weights[:0:-1] / (1 + weights[0])
    force = C0 * RATE * np.diff(u, prepend=u[0]) / (1 + weights[0])
    for n in range(1, u.size):
        force[n] -= backwards[-n:].dot(force[:n])
    return force


def live_model(u: Array) -> Array:
    return Model("fractional-maxwell", c0=C0, lam=LAM, r=R).force(u, RATE)


def exact_force(t: Array) -> Array:
    """By Laplace inversion: the poles give the steady state, and the branch cut the start-up transient."""

    def stiffness(s: complex) -> complex:
        return C0 * s / (1 + LAM * s**R)

    def along_cut(log_rate: float) -> Array:
        x = np.exp(log_rate)
        motion = sum(size * -x / (x**2 + (2 * np.pi * hz) ** 2) for size, hz in BEAT)
        return -(stiffness(complex(-x, 0.0)) * motion).imag / np.pi * x * np.exp(-x * t)

    steady = sum(size * (stiffness(2j * np.pi * hz) * np.exp(2j * np.pi * hz * t)).real for size, hz in BEAT)
    return steady + quad_vec(along_cut, -15, 20, epsabs=1e-8, norm="max")[0]


def timed(method: Callable[[Array], Array], u: Array) -> tuple[float, Array]:
    """CPU time in s. A quick method is repeated, since the process clock of Windows ticks every 16 ms."""
    start = time.process_time()
    force, passes = method(u), 1
    while (spent := time.process_time() - start) < LEAST_CPU_TIME:
        force, passes = method(u), passes + 1
    return spent / passes, force


def main() -> None:
    t = np.arange(SECONDS * RATE) / RATE
    u, exact = np.sum([size * np.cos(2 * np.pi * hz * t) for size, hz in BEAT], axis=0), exact_force(t)
    model = Model("fractional-maxwell", c0=C0, lam=LAM, r=R)
    peer, own = "Grunwald sum in NumPy", "`Model.force`"
    methods = {peer: grunwald_sum, own: live_model}
    methods |= {f"`scheme_force`, `{name}`": partial(scheme_force, model, rate=RATE, scheme=name) for name in SCHEMES}
    for method in methods.values():
        method(u[:RATE])
    # The methods take turns, so that a busy spell of the machine falls on all alike.
    with threadpool_limits(1):
        turns = [{name: timed(method, u) for name, method in methods.items()} for _ in range(TURNS)]
    seconds = {name: min(turn[name][0] for turn in turns) for name in methods}
    errors = {name: force - exact for name, (_, force) in turns[0].items()}
    nrmse = {name: np.sqrt(np.mean(error**2)) / np.std(exact) for name, error in errors.items()}
    worst = {name: np.abs(error).max() / np.abs(exact).max() for name, error in errors.items()}
    print(f"| {SECONDS} s at {RATE} Hz | ns a sample | Times faster | NRMSE | Largest error over peak |")
    print("|---|--:|--:|--:|--:|")
    for name, spent in seconds.items():
        speed = f"{1e9 * spent / u.size:.1f} | {seconds[peer] / spent:.0f}"
        print(f"| {name} | {speed} | {nrmse[name]:.1e} | {worst[name]:.1e} |")
    print(f"Target for {own}: {TARGET} times faster, at no greater error")
    missed = []
    if (ratio := seconds[peer] / seconds[own]) < TARGET:
        missed.append(f"only {ratio:.0f} times faster than the Grunwald sum")
    if not (nrmse[own] <= nrmse[peer] and worst[own] <= worst[peer]):
        missed.append("a greater error than the Grunwald sum")
    sys.exit("; ".join(missed) or None)


if __name__ == "__main__":
    main()
