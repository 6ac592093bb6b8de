"""Exports a model to another program: as it is where the program has its law, and else as the nearest that it has."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...models import Model
from ...models.built_in.thermal import wlf_shift
from ...models.built_in.viscoelastic import storage_modulus
from ...signals.advice import advice
from ...signals.arrays import Array, ComplexArray
from ..fitting.harmonics import equivalent_stiffness
from ..model_io.layout import Layout
from ..model_io.linear_parts import USUAL_BAND, maxwell_bank
from ..model_io.service import Service, filled, kinds_in, parts_in, sum_of, under_conditions
from ..model_io.targets import ExportTarget, find_target
from .nearest import Sines, largest_amplitude, nearest

_ASSUMED = Service(amplitude=0.02, lowest_hz=0.2, highest_hz=2.0)
_BEARINGS = ("friction-pendulum", "lead-rubber", "rubber-bearing", "sliding-bearing")
_GOOD, _POOR = 0.02, 0.2
_CLEARLY = 1.5
_RIGID = 1e3
"""The stiffness, over the secant stiffness, of a spring that stands for none."""


@dataclass(frozen=True)
class ModelExport:
    """A model as a file for another program.

    Attributes
    ----------
    text : str
        The file, with its units, its error and its limits in comments.
    model : Model
        What the file describes.
    exact : bool
        Whether that has the law of the model that was given, under the stated conditions.
    nrmse : float or None
        The error of a nonlinear model's substitute under sines that swell and fade within `service`, as a fraction.
    band_error : float or None
        The largest relative error in complex stiffness of the Maxwell banks that stand for linear parts.
    service : Service
        The range of motion for which the errors hold.
    notices : tuple[str, ...]
        The errors and the limits, for the user.
    """

    text: str
    model: Model
    exact: bool
    nrmse: float | None
    band_error: float | None
    service: Service
    notices: tuple[str, ...]


def export_model(
    model: Model,
    target: str,
    layout: Layout | None = None,
    *,
    stated: Service | None = None,
    fitted: Service | None = None,
    comment: str = "",
    progress: Callable[[float, str], None] | None = None,
) -> ModelExport:
    """Write a model for another program, or the nearest model that the program has.

    Parameters
    ----------
    model : Model
        The model.
    target : str
        "opensees", "sap2000", "etabs", "abaqus" or "ansys".
    layout : Layout, optional
        The units, the language and the names. By default N and m.
    stated : Service, optional
        The range of motion and the conditions to export for.
    fitted : Service, optional
        Those of the model's tests, as `Fit.service` gives them, which fill what is not stated.
    comment : str, optional
        Lines to add to the comments on top.
    progress : callable, optional
        Called with the share that is done, from 0 to 1, and what is being done. It may raise to cancel.

    Returns
    -------
    ModelExport
        The text, with its error.

    Raises
    ------
    InputError
        If the program is unknown, or a condition is missing that the model needs, or stated though it follows none.
    """
    program, layout, stated, fitted = find_target(target), layout or Layout(), stated or Service(), fitted or Service()
    notes: list[str] = []
    model = under_conditions(model, stated, fitted, notes)
    heading = [
        f"From DamperLab, for {program.title}. Units: {layout.units}. Tension and extension are positive.",
        *comment.splitlines(),
        f"In SI: {model!r}",
    ]
    for part in parts_in(model).values():
        p = part.parameters
        layout = replace(layout, in_shear=layout.in_shear or part.kind in _BEARINGS)
        if part.kind == "viscoelastic" and layout.shape is None:
            layout = replace(layout, shape=p["layers"] * p["area"] / p["thickness"])
    search = _Search(program, stated, fitted, notes, progress or (lambda share, what: None))
    follows_wlf = program.is_prony and model.kind == "thermal-maxwell" and stated.temperature is None
    written = model if follows_wlf else search.equivalent(model)
    notes.append(program.tested)
    text = program.write(written, replace(layout, source=model), heading, notes)
    band_error = max(search.band_errors, default=None)
    exact = search.is_whole and search.nrmse is None and band_error is None
    return ModelExport(text, written, exact, search.nrmse, band_error, search.service, tuple(dict.fromkeys(notes)))


class _Search:
    """Replaces the parts of a model that a program lacks, and keeps account of the errors."""

    def __init__(
        self,
        program: ExportTarget,
        stated: Service,
        fitted: Service,
        notes: list[str],
        progress: Callable[[float, str], None],
    ) -> None:
        self._program, self._notes, self._progress, self._stated_band = program, notes, progress, stated.band
        self.service = filled(stated, fitted)
        self.band_errors: list[float] = []
        self.nrmse: float | None = None
        self.is_whole = True

    def equivalent(self, model: Model) -> Model:
        holds, parts = self._program.holds, list(parts_in(model).values())
        preloads = [part for part in parts if part.kind == "preload"]
        parts = [new for part in parts if part.kind != "preload" for new in self._restated(part)]
        groups = sum_of(parts).side_by_side if parts else []
        kept, rest = [each for each in groups if holds(each)], [each for each in groups if not holds(each)]
        nonlinear = [each for each in rest if not each.is_linear]
        if nonlinear and self._program.is_prony:
            kept = [self._fitted([], groups)]
        else:
            kept += [self._bank(each) for each in rest if each.is_linear]
            kept = [self._fitted(kept, nonlinear)] if nonlinear else kept
        for preload in preloads:
            if holds(preload):
                kept.append(preload)
            else:
                self.is_whole = False
                force = preload.parameters["force"]
                self._notes.append(f"A constant force of {force:.4g} N is left out, and is not counted in any error.")
        return sum_of(kept or [Model("spring", k=0)])

    def _restated(self, part: Model) -> list[Model]:
        """Put a part in simpler kinds, which have the same law while its conditions are constant."""
        p = part.parameters
        if "ambient" in p:
            self._notes.append(f"The temperature is {p['ambient']:.4g} degC.")
        if p.get("mu") and "normal_force" in p:
            self._notes.append(f"The slip force is that at a constant normal force of {p['normal_force']:g} N.")
        if part.kind == "viscoelastic":
            self.is_whole = False
            self._notes.append("The material does not heat itself, and that is not counted in any error.")
            storage = storage_modulus(p, p["ambient"], 1 / math.tau) * p["layers"] * p["area"] / p["thickness"]
            return [Model("spring-pot", c=storage / math.cos(p["q"] * math.pi / 2), q=p["q"])]
        if part.kind == "thermal-maxwell" and self._program.is_prony:
            shift = 10 ** float(wlf_shift(p["ambient"], p["reference"], p["wlf_decades"], p["wlf_offset"]))
            series = {name: p[name] for name in p if name.startswith("k")}
            series |= {name: max(p[name] * shift, 1e-30) for name in p if name.startswith("tau")}
            return [Model("generalised-maxwell", **series)]
        if part.kind == "friction-pendulum" and not (p["drop"] and p["a"]) and not self._program.holds(part):
            restoring, slip = p["normal_force"] / p["radius"], p["mu"] * (1 - p["drop"]) * p["normal_force"]
            if p["k"] > restoring:
                return [Model("coulomb", slip_force=slip, k=p["k"] - restoring), Model("spring", k=restoring)]
        return [part]

    def _bank(self, part: Model) -> Model:
        """Match a linear part over the usual band too, unless a band is stated or that would cost accuracy."""
        own, has_dashpot = self.service.band or USUAL_BAND, not self._program.is_prony
        wide = self._stated_band or (min(own[0], USUAL_BAND[0]), max(own[1], USUAL_BAND[1]))
        band = wide if maxwell_bank(part, wide, has_dashpot)[1] < _GOOD else own
        bank, error = maxwell_bank(part, band, has_dashpot)
        self.band_errors.append(error)
        span = f"from {band[0]:.3g} to {band[1]:.3g} Hz"
        self._notes.append(
            f"{part.kind} is a Maxwell bank, within {_percent(error)} of its complex stiffness {span} only."
        )
        self._warn_if_poor(error)
        return bank

    def _fitted(self, kept: list[Model], rest: list[Model]) -> Model:
        program, whole, lacking = self._program, sum_of([*kept, *rest]), sum_of(rest)
        needs_band = whole.depends_on_rate or program.is_prony
        if not self.service.amplitude or (needs_band and not self.service.band):
            self._notes.append(
                advice(
                    "range-assumed",
                    "The model's file lacks a range of motion, so one is assumed. See `--amplitude, --band`.",
                )
            )
        service = self.service = filled(self.service, _ASSUMED)
        assert service.band and service.amplitude
        judge = Sines(whole, service, 5, 400)
        if program.is_prony:
            options = [maxwell_bank(whole, service.band, False, lambda hz: _secant(whole, service, hz))[0]]
        else:
            rigid = _RIGID * judge.scales.force / judge.scales.length
            similar = [new for part in parts_in(lacking).values() for new in _similar(part, program, rigid)]
            options = [sum_of([*kept, *similar])] if all(map(program.holds, similar)) else []
            if not options or judge.nrmse(options[0]) > _GOOD:
                names = (*program.dynamic * lacking.depends_on_rate, *program.static)
                held = {name: value for values in program.held.values() for name, value in values.items()}
                found = nearest(lacking, names, held, service, lambda n: self._progress(names.index(n) / len(names), n))
                options.append(sum_of([*kept, found]))
        # The usual substitute keeps the device's own figures, so a fitted one must do clearly better.
        best = options[-1] if _CLEARLY * judge.nrmse(options[-1]) < judge.nrmse(options[0]) else options[0]
        self.nrmse = judge.nrmse(best)
        motion = f"up to {1e3 * service.amplitude:.3g} mm" + f" and {service.speed or 0:.3g} m/s" * bool(service.speed)
        band = f", from {service.band[0]:.3g} to {service.band[1]:.3g} Hz" * needs_band
        self._notes.append(
            f"{program.title} is given {kinds_in(best)} in place of {kinds_in(whole)}. "
            f"It differs by an NRMSE of {_percent(self.nrmse)} under sines {motion}{band}."
        )
        self._warn_if_poor(self.nrmse)
        return best

    def _warn_if_poor(self, error: float) -> None:
        if error > _POOR:
            self._notes.append("That is a poor match. Narrow the range of motion, or choose another program.")


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def _secant(model: Model, service: Service, frequencies: Array) -> ComplexArray:
    """Give the equivalent stiffness at four fifths of the largest amplitude, which is typical of a swelling sine."""
    amplitudes = np.array([0.8 * largest_amplitude(service, hz) for hz in frequencies])
    return equivalent_stiffness(model, frequencies, amplitudes)


def _similar(part: Model, program: ExportTarget, rigid: float) -> list[Model]:
    """Give the kinds that an engineer would take for a part, which keep its own figures."""
    p = part.parameters
    if program.holds(part):
        return [part]
    match part.kind:
        case "fluid-viscous":
            return [Model("fluid-viscous-series", **p, k=rigid)]
        case "coulomb":
            slip = p["slip_force"] + p["mu"] * p["normal_force"]
            return [Model("bouc-wen", slip_force=slip, yield_displacement=slip / p["k"], n=20)]
        case "steel":
            b, give = p["hardening"] / (p["k"] + p["hardening"]), p["yield_force"] / p["k"]
            yielding = Model("bouc-wen", slip_force=(1 - b) * p["yield_force"], yield_displacement=give, n=20)
            return [yielding, Model("spring", k=b * p["k"])]
        case "lead-rubber":
            lead = Model("bouc-wen", slip_force=p["strength"], yield_displacement=p["yield_displacement"], gamma=0.9)
            return [lead if program.holds(lead) else lead.with_parameters({"gamma": 0.5}), Model("spring", k=p["kd"])]
    return [part]
