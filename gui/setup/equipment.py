"""The devices that this computer has, and their emulators. No network is searched."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from ...control.rig.rig_file import load_rig
from ...daq.registry import check_drivers
from ...daq.survey import SerialPort, serial_ports
from ...records.files.text import read_text
from ...signals import HardwareError, InputError
from ..state.workspace import Workspace
from ..widgets import theme
from ..widgets.background import Progress, Task
from ..widgets.buttons import button
from .rig_file import RigFile

if TYPE_CHECKING:
    from ...daq.ni.devices import NiDevice
    from ...sim.emulation import EmulationProcess

_TERMINALS = {
    "input": ("inputs", "counters"),
    "readback": ("inputs",),
    "output": ("outputs",),
    "interlock": ("input_lines",),
    "enable": ("output_lines",),
    "release": ("output_lines",),
    "running": ("output_lines",),
}
"""The terminals of an NI device that suit a key."""
_Found = tuple[Sequence[tuple["NiDevice", str]], Sequence[SerialPort], str]


def _found(emulator: str | None) -> _Found:
    """List the NI devices with a mark for the emulated ones, the serial ports, and why NI's driver was not asked."""
    from ...daq.ni.devices import list_devices

    devices, problem = [], ""
    for server, mark in [(None, "")] + [(emulator, ", emulated")] * bool(emulator):
        try:
            devices += [(device, mark) for device in list_devices(server)]
        except HardwareError as error:
            problem = str(error)
    return devices, serial_ports(), problem


class Equipment(QWidget):
    """The bar that finds devices, and starts and stops the emulators of the rig as it is saved."""

    def __init__(self, workspace: Workspace, rig: RigFile) -> None:
        super().__init__()
        self._workspace, self._rig = workspace, rig
        self._emulated = Path(), ""
        """The rig file that the emulators were made from, and its text then."""
        self._devices: Sequence[tuple[NiDevice, str]] = ()
        self._ports: Sequence[SerialPort] = ()
        self._search: Task | None = None
        self.summary = theme.plain_label(name="detail")
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.find_button = button("Find devices", self.find_devices, "On this computer. No port is opened.")
        tip = "Practise with the real drivers, on emulators of this rig's devices. Nothing real moves."
        self.emulate_button = button("Start the emulators", lambda: workspace.attempt(self._toggle), tip)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.summary, stretch=1)
        row.addWidget(self.find_button)
        row.addWidget(self.emulate_button)
        for signal in (rig.loaded, rig.saved):
            signal.connect(self.stop_if_outdated)
        rig.loaded.connect(self._announce)

    @property
    def emulators(self) -> "EmulationProcess | None":
        return self._workspace.emulators

    def _announce(self) -> None:
        if draft := self._rig.draft:
            self._workspace.rig_shown.emit(draft.path)

    def find_once(self) -> None:
        if self._search is None and not self._workspace.client.busy:
            self.find_devices()

    def find_devices(self) -> None:
        if self._search:
            self._search.cancel()
        server = self.emulators and self.emulators.server
        self.summary.setText("Looking for devices…")
        self._search = self._workspace.tasks.start("Finding devices", lambda _: _found(server), self._show)

    def _show(self, found: _Found) -> None:
        self._devices, self._ports, problem = found
        devices = ", ".join(f"{each.name} ({each.product}{mark})" for each, mark in self._devices)
        why = " (NI-DAQmx is missing or does not answer)" * bool(problem)
        ports = ", ".join(port.name for port in self._ports)
        self.summary.setText(f"NI devices: {devices or f'none{why}'}. Serial ports: {ports or 'none'}.")

    def offers(self, key: str) -> dict[str, str] | None:
        """Give what was found for a key, each with its title, or None if the key names no terminal or port."""
        if key == "port":
            return {port.name: f"{port.name}: {port.description}" for port in self._ports}
        if key not in _TERMINALS:
            return None
        return {
            terminal: f"{terminal} ({device.product}{mark})"
            for device, mark in reversed(self._devices)
            for kind in _TERMINALS[key]
            for terminal in getattr(device, kind)
        }

    def _toggle(self) -> None:
        if self._workspace.client.busy:
            raise InputError("A test is running. Stop it first.")
        if self.emulators:
            self.stop()
        elif self._rig.may_close() and (draft := self._rig.draft):
            path = draft.path

            def job(_: Progress) -> "EmulationProcess":
                from ...sim.emulation import EmulationProcess

                self._emulated, rig = (path, read_text(path)), load_rig(path)
                check_drivers(rig.hardware())
                return EmulationProcess(rig.hardware(), rig.table)

            self._workspace.tasks.start("Starting the emulators", job, self._take)

    def _take(self, emulators: "EmulationProcess | None") -> None:
        if emulators and self.emulators:  # The button was pressed twice.
            self.stop()
        self._workspace.emulators = emulators
        self._announce()
        self.emulate_button.setText(f"{'Stop' if emulators else 'Start'} the emulators")
        self._rig.show_state()
        self.find_devices()

    def stop_if_outdated(self) -> None:
        """Stop emulators that were made from another rig, since a test on them would have that one's limits."""
        path, text = self._emulated
        is_same = self._rig.draft and self._rig.draft.path == path and path.is_file() and read_text(path) == text
        if self.emulators and not is_same and not self._workspace.client.busy:
            self.stop()
            self._workspace.noticed.emit("The rig has changed, so its emulators were stopped.", "warning")

    def stop(self) -> None:
        """Stop the emulators, once a test that is open on them has let go of them."""
        if (emulators := self.emulators) is None:
            return
        client = self._workspace.client
        if client.plan and Path(client.plan.rig.source).resolve() == emulators.rig_file.resolve():
            client.release_devices()
        self._take(None)
        emulators.close()
