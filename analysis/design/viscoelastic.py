"""Sizes viscoelastic dampers by the procedure of Chang, Lin and Lai.

docs/reference/methods.md has the procedure in outline. The brace ratio and the material's loss factor give the loss
factor of damper and brace together. The structure's dampers give the places, angles and counts. Without any, each
storey gets one. The check gives damping against temperature and, for an earthquake, displacement, drift and shear by
CQC.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from ...models import Model
from ...models.buildings import modes, storey_link
from ...models.built_in.viscoelastic import storage_modulus
from ...models.structure import Structure
from ...signals import InputError
from ...signals.arrays import Array
from ..results.findings import Axis, Chart, Findings, Series, Value

Spectrum = Callable[[float, float], float]
"""The peak displacement of an oscillator, from its period and damping ratio."""


def assembly_loss_factor(loss_factor: float, brace_ratio: float) -> float:
    """Compute the loss factor of a damper in series with a brace `brace_ratio` times as stiff (equation 4)."""
    return loss_factor * brace_ratio / (loss_factor**2 + brace_ratio + 1)


def _assembly_share(loss_factor: float, brace_ratio: float) -> float:
    """Compute the assembly's storage stiffness over the damper's (equation 9)."""
    damper = 1 + 1j * loss_factor
    return (damper * brace_ratio / (damper + brace_ratio)).real


def cqc(peaks: Array, frequencies: Array, ratios: Array) -> Array:
    """Combine modal peaks, a column for each mode, with Der Kiureghian's correlation for unequal damping."""
    r, first, second = frequencies[None, :] / frequencies[:, None], ratios[:, None], ratios[None, :]
    above = 8 * np.sqrt(first * second) * (first + r * second) * r**1.5
    below = (1 - r**2) ** 2 + 4 * first * second * r * (1 + r**2) + 4 * (first**2 + second**2) * r**2
    correlation = np.divide(above, below, out=np.ones_like(r), where=below > 0)
    return np.sqrt(np.einsum("im,mn,in->i", peaks, correlation, peaks))


@dataclass(frozen=True)
class ViscoelasticDesign:
    """The sizing of viscoelastic dampers for a frame, by the procedure of Chang, Lin and Lai.

    The dampers are sized once `assembly_stiffness` and `frequency_hz` are known. `for_damping` finds both.

    Attributes
    ----------
    material : Model
        A "viscoelastic" model, whose law for the storage modulus G' is used.
    temperature : float
        The design temperature in degC.
    thickness : float
        The thickness of one layer, in m.
    layers : int
        The number of layers in a damper.
    brace_ratio : float
        The brace's stiffness over the damper's storage stiffness.
    loss_factor : float
        The material's loss modulus over its storage modulus.
    frame : Structure or None
        The structure. The dampers lie where it has its own, or else one in each storey.
    assembly_stiffness : float
        The storage stiffness of one damper in series with its brace, in N/m.
    frequency_hz : float
        The first natural frequency of the frame with the dampers, in Hz.

    Raises
    ------
    InputError
        If the material is of another kind, or the temperature, thickness, layers, brace ratio or loss factor is not
        above zero.
    """

    material: Model
    temperature: float
    thickness: float
    _: KW_ONLY
    layers: int = 2
    brace_ratio: float = 40.0
    loss_factor: float = 1.2
    frame: Structure | None = None
    assembly_stiffness: float = 0.0
    frequency_hz: float = 0.0

    def __post_init__(self) -> None:
        if self.material.kind != "viscoelastic":
            raise InputError(f"The material must be a viscoelastic model, not {self.material.kind}.")
        if not min(self.thickness, self.layers, self.brace_ratio, self.loss_factor, self.temperature) > 0:
            raise InputError("Thickness, layers, brace ratio, loss factor and temperature must be above zero.")

    @property
    def damper_stiffness(self) -> float:
        """The storage stiffness of one damper without its brace, in N/m."""
        return self.assembly_stiffness / _assembly_share(self.loss_factor, self.brace_ratio)

    @property
    def modulus(self) -> float:
        """The storage modulus G' at the design temperature and frequency, in Pa."""
        return storage_modulus(self.material.parameters, self.temperature, self.frequency_hz)

    @property
    def area(self) -> float:
        """The shear area of one layer, in m^2 (equation 10)."""
        return self.damper_stiffness * self.thickness / (self.layers * self.modulus)

    @property
    def damper(self) -> Model:
        """The model of one damper as sized, starting at the design temperature."""
        sizes = {"area": self.area, "thickness": self.thickness, "layers": self.layers, "ambient": self.temperature}
        return self.material.with_parameters(sizes)

    def _matrices(self) -> tuple[Structure, Array, Array]:
        """Give the frame, its elastic stiffness, and the stiffness that dampers of unit stiffness add."""
        frame = self.frame
        if frame is None:
            raise InputError("This needs the frame's structure file.")
        elastic, floors = frame.stiffness.copy(), len(frame.floors)
        for storey in (device for device in frame.devices if not device.is_damper and device.model):
            elastic += storey.model.parameters["k"] * np.outer(storey.link, storey.link)  # type: ignore
        places = [(device.link, device.count) for device in frame.devices if device.is_damper]
        places = places or [(storey_link(floors, n + 1) @ frame.floors, 1.0) for n in range(floors)]
        return frame, elastic, np.sum([count * np.outer(link, link) for link, count in places], axis=0)

    def _modal(self, stiffness: float, loss_factor: float) -> tuple[Array, Array, Array]:
        """Compute circular frequencies, shapes, and damping by modal strain energy (equation 3) plus the frame's."""
        frame, elastic, added = self._matrices()
        frequencies, shapes = modes(frame.mass, elastic + stiffness * added)
        in_dampers, own = (np.diag(shapes.T @ matrix @ shapes) for matrix in (stiffness * added, frame.damping))
        return frequencies, shapes, loss_factor / 2 * in_dampers / frequencies**2 + own / (2 * frequencies)

    def for_damping(self, ratio: float) -> "ViscoelasticDesign":
        """Size the dampers so that the first mode has this damping (steps 1 to 6 of the procedure).

        Parameters
        ----------
        ratio : float
            The damping as a fraction of critical, the frame's own included.

        Returns
        -------
        ViscoelasticDesign
            A copy with `assembly_stiffness` and `frequency_hz` set.

        Raises
        ------
        InputError
            If there is no frame, or dampers in these places cannot give that damping.
        """
        from scipy.optimize import brentq

        _, elastic, added = self._matrices()
        loss = assembly_loss_factor(self.loss_factor, self.brace_ratio)
        grid = np.trace(elastic) / np.trace(added) * np.geomspace(1e-6, 1e3, 100)
        reached = np.array([self._modal(stiffness, loss)[2][0] for stiffness in grid])
        if not reached[0] < ratio <= reached.max():
            raise InputError(
                f"Dampers in these places give from {reached[0]:.1%} to {reached.max():.1%}, not {ratio:.1%}."
            )
        index = int(np.argmax(reached >= ratio))
        stiffness = float(brentq(lambda k: self._modal(k, loss)[2][0] - ratio, grid[index - 1], grid[index]))  # type: ignore
        return replace(self, assembly_stiffness=stiffness, frequency_hz=self._modal(stiffness, loss)[0][0] / math.tau)

    def _assembly(self, temperature: float, frequency_hz: float) -> tuple[float, float]:
        """Compute the stiffness and loss factor of a damper with its brace, which stays as it was built."""
        stiffening = storage_modulus(self.material.parameters, temperature, frequency_hz) / self.modulus
        ratio = self.brace_ratio / stiffening
        stiffness = self.damper_stiffness * stiffening * _assembly_share(self.loss_factor, ratio)
        return stiffness, assembly_loss_factor(self.loss_factor, ratio)

    def first_mode_at(self, temperature: float) -> tuple[float, float]:
        """Compute the first mode of the frame with the sized dampers at another temperature.

        Parameters
        ----------
        temperature : float
            The dampers' temperature in degC.

        Returns
        -------
        tuple[float, float]
            The frequency in Hz, and the damping as a fraction of critical.

        Raises
        ------
        InputError
            If there is no frame.
        """
        frequency, ratio = self.frequency_hz, 0.0
        for _ in range(40):
            frequencies, _, ratios = self._modal(*self._assembly(temperature, frequency))
            frequency, ratio = float(frequencies[0]) / math.tau, float(ratios[0])
        return frequency, ratio

    def spectrum_analysis(self, spectrum: Spectrum) -> dict[str, Array]:
        """Combine the modal peaks under a response spectrum by CQC (step 7 of the procedure).

        Parameters
        ----------
        spectrum : Spectrum
            A function that gives an oscillator's peak displacement in m from its period in s and its damping ratio.

        Returns
        -------
        dict[str, ndarray]
            For each floor its "displacement" in m, and the "drift" in m and "shear" in N of the storey beneath it. A
            frame that is reduced to some of its modes has no "shear".

        Raises
        ------
        InputError
            If there is no frame.
        """
        frame = self._matrices()[0]
        frequencies, shapes, ratios = self._modal(*self._assembly(self.temperature, self.frequency_hz))
        peaks = [
            spectrum(math.tau / w, min(z, 0.99)) for w, z in zip(frequencies.tolist(), ratios.tolist(), strict=True)
        ]
        modal = shapes * (shapes.T @ frame.mass @ frame.influence) * peaks
        displacement = frame.floors @ modal
        found: dict[str, Array] = {"displacement": displacement, "drift": np.diff(displacement, axis=0, prepend=0.0)}
        if len(frame.floors) == frame.size:
            forces = np.linalg.solve(frame.floors.T, frame.mass @ modal * frequencies**2)
            found["shear"] = np.cumsum(forces[::-1], axis=0)[::-1]
        return {name: cqc(values, frequencies, ratios) for name, values in found.items()}

    def findings(self, spectrum: Spectrum | None = None) -> Findings:
        """Give the sizes of the dampers, with charts against temperature.

        Parameters
        ----------
        spectrum : Spectrum, optional
            A function as `spectrum_analysis` takes it, to add the peak responses.

        Returns
        -------
        Findings
            The figures in SI, and the charts.

        Raises
        ------
        InputError
            If there is a spectrum but no frame.
        """
        loss = assembly_loss_factor(self.loss_factor, self.brace_ratio)
        values = {
            "assembly_loss_factor": Value("Loss factor of damper and brace", loss),
            "assembly_stiffness": Value("Stiffness of damper and brace", self.assembly_stiffness, "N/m"),
            "damper_stiffness": Value("Storage stiffness of the damper", self.damper_stiffness, "N/m"),
            "brace_stiffness": Value("Stiffness of the brace", self.brace_ratio * self.damper_stiffness, "N/m"),
            "frequency_hz": Value("First frequency", self.frequency_hz, "Hz"),
            "modulus": Value("Storage modulus", self.modulus, "Pa"),
            "thickness": Value("Thickness of a layer", self.thickness, "m"),
            "area": Value(f"Area of each of {self.layers} layers", self.area, "m^2"),
        }
        low, high = self.material.valid_temperatures or (0.0, 0.0)
        notices = [] if low <= self.temperature <= high else [f"The material law holds from {low:g} to {high:g} degC."]
        temperatures = np.linspace(min(low, self.temperature), max(high, self.temperature), 16)
        celsius = Axis("Temperature", "degC")
        stiffness = np.array([self._assembly(t, self.frequency_hz)[0] for t in temperatures.tolist()])
        charts = [
            Chart("Damper and brace", celsius, Axis("Stiffness", "N/m"), (Series("Storage", temperatures, stiffness),))
        ]
        if self.frame is not None:
            ratio = self.first_mode_at(self.temperature)[1]
            ratios = np.array([self.first_mode_at(t)[1] for t in temperatures.tolist()])
            values |= {
                "damping_ratio": Value("Damping of the first mode", ratio, "%"),
                "frame_shear_share": Value("The frame's share of the base shear", max(1 - 2 * ratio / loss, 0.0), "%"),
                "cold_damping_ratio": Value(f"Damping at {temperatures[0]:g} degC", float(ratios[0]), "%"),
                "warm_damping_ratio": Value(f"Damping at {temperatures[-1]:g} degC", float(ratios[-1]), "%"),
            }
            charts.append(
                Chart("First mode", celsius, Axis("Damping ratio", "%"), (Series("Damping", temperatures, ratios),))
            )
        if spectrum is not None:
            for name, peaks in self.spectrum_analysis(spectrum).items():
                unit = "N" if name == "shear" else "m"
                values[f"peak_{name}"] = Value(f"Peak {name}, by CQC", float(peaks.max()), unit)
                series = Series("CQC", peaks, np.arange(1.0, peaks.size + 1), "points")
                charts.append(Chart(f"Peak {name}", Axis(name.capitalize(), unit), Axis("Storey"), (series,)))
        return Findings("Viscoelastic dampers", values, tuple(charts), tuple(notices))
