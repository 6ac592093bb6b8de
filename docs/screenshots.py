"""Regenerate the pictures in docs/images from the simulated rigs, or survey every view in a folder of your choice."""

import argparse
import contextlib
import itertools
import math
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from damperlab.control import Plan, load_plan, write_template
from damperlab.records import export

if TYPE_CHECKING:
    from PySide6.QtGui import QImage

IMAGES = Path(__file__).resolve().parent / "images"
RIGS = ("actuator", "shake-table", "drop-shock", "friction", "hybrid")
SIZES = ((1366, 768), (1920, 1080))
ACTUATOR_STEP = 2
SHARE_OF_STEP = 0.75
SPEED_TO_THE_END = 4.0
PATIENCE = 300.0
SETTLING = 0.4


def wait_for(condition: Callable[[], object]) -> None:
    from PySide6.QtCore import QEventLoop, QTimer

    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("The window did not reach the state to be pictured.")
        loop = QEventLoop()
        QTimer.singleShot(30, loop.quit)
        loop.exec()


def settle() -> None:
    """Wait for the layouts, which take several turns of the event loop."""
    end, turns = time.monotonic() + SETTLING, itertools.count()
    wait_for(lambda: next(turns) > 6 and time.monotonic() > end)


def save_small(image: "QImage", path: Path) -> None:
    """Save an image with a palette of 256 colours, which takes a third of the space."""
    from PIL import Image

    image.save(str(path))
    with Image.open(path) as full:
        small = full.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


class Tour:
    """A tour that sets up, runs and reviews one rig's template."""

    def __init__(self, rig: str, theme: str, survey: Path | None) -> None:
        from damperlab.gui.window import MainWindow

        self.rig, self.theme, self.survey = rig, theme, survey
        self.is_first = rig == RIGS[0]
        self.window = MainWindow()
        self.client = self.window.client
        self.campaign = write_template(Path(f"{rig}-{theme}" if survey else rig), rig)

    def picture(self, view: str, in_manual_as: str | None = None) -> None:
        """Save a picture of the present view. A dialog keeps its size, so it is pictured once."""
        from PySide6.QtWidgets import QApplication

        if not (self.survey or in_manual_as):
            return
        wait_for(lambda: not self.window.workspace.tasks.busy)
        dialog = QApplication.activeModalWidget()
        for width, height in SIZES if self.survey and not dialog else SIZES[:1]:
            self.window.resize(width, height)
            settle()
            image = (dialog or self.window).grab().toImage()
            if self.survey:
                image.save(str(self.survey / f"{self.rig}-{view}-{self.theme}-{width}.png"))
            else:
                save_small(image, IMAGES / f"{in_manual_as}.png")

    def plan(self, speed: float) -> Plan:
        return load_plan(self.campaign, simulate=True, speed=speed)

    def set_up(self) -> None:
        setup = self.window.setup
        if self.is_first:
            self.picture("home")
        self.window.workspace.edit_campaign.emit(self.campaign)
        wait_for(lambda: setup.editor.found is not None)
        self.picture("setup", "setup" if self.is_first else None)
        for tab in range(1, setup.tabs.count()):
            setup.tabs.setCurrentIndex(tab)
            self.picture(f"setup-{setup.tabs.tabText(tab).split()[0].lower()}")

    def run(self) -> list[Path]:
        client, docks = self.client, self.window.run.docks
        plan = self.plan(math.inf if self.survey else 1.0 if self.is_first else SPEED_TO_THE_END)
        self.window.open_plan(plan, autostart=True)
        if self.is_first and not self.survey:
            due = SHARE_OF_STEP * plan.steps[ACTUATOR_STEP].seconds - SETTLING
            wait_for(lambda: client.status.step == ACTUATOR_STEP and client.status.step_elapsed >= due)
            self.picture("run", "window")
        wait_for(lambda: client.outcome is not None and not client.analysing)
        assert client.outcome is not None
        if client.outcome.status != "completed":
            raise SystemExit(f"The {self.rig} test did not complete: {client.outcome.cause}")
        self.picture("run", None if self.is_first else self.rig)
        if self.survey and client.has_findings:
            self.findings()
        docks["Diagnostics"].raise_()
        self.picture("diagnostics", self.rig if self.is_first else None)
        docks["Plots"].raise_()
        return [run.path for run in client.outcome.runs if run.path]

    def findings(self) -> None:
        """Picture each page of charts in each tab, at the smaller size."""
        results = self.window.run.results
        self.window.run.docks["Results"].raise_()
        self.window.resize(*SIZES[0])
        for tab, view in enumerate((results.latest, *results.series)):
            results.setCurrentWidget(view)
            for page in range(max(math.ceil(len(view.findings.charts) / 2), 1)):
                settle()
                results.grab().save(f"{self.survey}/{self.rig}-findings-{tab}-{page}-{self.theme}.png")
                view.more.click()

    def overlay(self) -> None:
        runs = self.window.review.runs
        for row in range(4):
            if item := runs.topLevelItem(row):
                item.setSelected(True)
        self.picture("overlay")

    def review(self, run: Path) -> None:
        self.window.workspace.review.emit(run)
        wait_for(lambda: self.window.review.shown)

    def dialogs(self, run: Path) -> None:
        from damperlab.gui.review.fit_dialog import FitDialog

        bar = self.window.review.actions_bar
        data_file = export(run, Path(f"sine-{self.theme}.csv")).files[0]
        for view, show in (
            ("import", lambda: bar.import_file(data_file)),
            ("export", bar.export_button.click),
            ("fit", bar.fit_button.click),
        ):
            show()
            assert bar.dialog is not None
            if isinstance(bar.dialog, FitDialog):
                bar.dialog.kind.setCurrentText("maxwell")
                bar.dialog.fit_button.click()
            self.picture(view)
            bar.dialog.reject()

    def replay(self) -> None:
        self.window.review.replay_button.click()
        wait_for(lambda: self.client.busy and self.client.status.step_elapsed > 1.5)
        self.client.hold()
        wait_for(lambda: self.client.state == "held")
        self.picture("replay")
        self.stop()

    def states(self) -> None:
        window, client = self.window, self.client
        window.open_plan(self.plan(1.0))
        window.run.docks["Jog and tare"].raise_()
        wait_for(lambda: client.state == "idle")
        client.arm()
        wait_for(lambda: client.state == "armed")
        self.picture("armed")
        window.review.actions_bar.import_button.click()
        self.picture("picker")
        assert window.review.actions_bar.dialog is not None
        window.review.actions_bar.dialog.reject()
        window.run.docks["Steps"].raise_()
        client.start()
        wait_for(lambda: window.run.cycles.table.rowCount())
        client.hold()
        wait_for(lambda: client.state == "held")
        self.picture("holding")
        client.abort()
        wait_for(lambda: client.outcome)
        window.start()
        self.picture("aborted")

    def prompt(self) -> None:
        self.window.open_plan(replace(self.plan(SPEED_TO_THE_END), attended=True), autostart=True)
        wait_for(lambda: self.client.prompt)
        self.picture("prompt")
        self.stop()

    def stop(self) -> None:
        self.client.stop()
        wait_for(lambda: self.client.outcome)

    def go(self) -> None:
        self.window.show()
        try:
            self.set_up()
            run = self.run()[1 if self.is_first else -1]
            self.review(run)
            self.picture("review", "review" if self.is_first else None)
            tabs = self.window.review.tabs
            for tab in reversed(range(tabs.count())):
                tabs.setCurrentIndex(tab)
                if tab:
                    self.picture(f"review-{tabs.tabText(tab).lower()}")
            if self.survey and self.is_first:
                self.dialogs(run)
                self.replay()
                self.review(run)
                self.overlay()
                self.states()
            elif self.survey and self.rig in ("drop-shock", "friction"):
                self.prompt()
        finally:
            self.window.quit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", metavar="RIG", help=f"of {', '.join(RIGS)}; all by default")
    parser.add_argument("--survey", type=Path, metavar="FOLDER", help="every view, in both themes and at both sizes")
    parser.add_argument("--us", action="store_true", help="the light theme's pictures in US units")
    options = parser.parse_args()
    survey = options.survey and options.survey.resolve()
    if survey:
        survey.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from damperlab.gui.application import application
    from damperlab.gui.widgets.preferences import SETTINGS_FILE, Preferences

    _app = application()
    # A relative folder keeps this machine's paths out of the pictures.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for rig in options.rigs or RIGS:
            for theme in ("dark", "light") if survey else ("dark",):
                os.environ[SETTINGS_FILE] = str(Path(folder, f"{rig}-{theme}.ini"))
                Preferences().set("theme", theme)
                Preferences().set("units", "us" if options.us and theme == "light" else "si")
                Tour(rig, theme, survey).go()
            print(f"Pictured the {rig} rig.")


if __name__ == "__main__":
    main()
