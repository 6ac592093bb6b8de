"""The dialog that sets up who is notified."""

import os
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QListWidget, QVBoxLayout, QWidget

from ..control.overnight import addresses
from ..control.overnight.courier import send_test
from ..signals import InputError
from .widgets import theme
from .widgets.background import Task, Tasks
from .widgets.buttons import button

_PURPOSE = (
    "These addresses are notified of an abort, an alarm, a waiting prompt and the end, from the next start on. They "
    "are kept for this user of this computer, never with runs, and are not shown again. Any address that Apprise "
    "supports will do, such as ntfys://SERVER/TOPIC or mailtos://USER:PASSWORD@DOMAIN."
)


class NotificationsDialog(QDialog):
    """A list of addresses, which can be added to and tested. It does not block the window."""

    def __init__(self, parent: QWidget, tasks: Tasks) -> None:
        super().__init__(parent)
        self.setWindowTitle("Notifications")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(560, 360)
        self._tasks = tasks
        self._task: Task | None = None
        purpose, self.verdict = theme.plain_label(_PURPOSE, "detail"), theme.plain_label()
        self.addresses, self.field = QListWidget(), QLineEdit(placeholderText="A new address")
        self.add_button, self.remove_button = button("Add", self._add), button("Remove", self._remove)
        self.test_button = button("Send a test", self._test)
        entry, commands, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        entry.addWidget(self.field)
        entry.addWidget(self.add_button)
        commands.addWidget(self.remove_button)
        commands.addWidget(self.test_button)
        commands.addStretch()
        commands.addWidget(button("Close", self.reject))
        for label in (purpose, self.verdict):
            label.setWordWrap(True)
        layout.addWidget(purpose)
        layout.addLayout(entry)
        layout.addWidget(self.addresses)
        layout.addWidget(self.verdict)
        layout.addLayout(commands)
        self.field.returnPressed.connect(self.add_button.click)
        self.addresses.currentRowChanged.connect(self._enable)
        tasks.destroyed.connect(self.close)  # A change of theme rebuilds the window.
        self.finished.connect(lambda: self._task and self._task.cancel())
        self._show("")

    def _enable(self) -> None:
        is_free = self._task is None
        self.add_button.setEnabled(is_free)
        self.test_button.setEnabled(is_free)
        self.remove_button.setEnabled(is_free and self.addresses.currentRow() >= 0)

    def _show(self, words: str, is_problem: bool = False) -> None:
        self._task = None
        self.addresses.clear()
        try:
            self.addresses.addItems([addresses.label(*each) for each in enumerate(addresses.stored_addresses(), 1)])
        except InputError as error:
            words, is_problem = str(error), True
        if addresses.ADDRESSES_VARIABLE in os.environ:
            words += f"\nThe environment variable {addresses.ADDRESSES_VARIABLE} is set, and overrides this list."
        self.verdict.setText(words.strip())
        self.verdict.setStyleSheet(f"color: {theme.RED if is_problem else theme.TEXT}")
        self._enable()

    def _begin(self, title: str, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        self._show(f"{title}…")
        self._task = self._tasks.start(title, lambda _: work(), done, lambda problem: self._show(problem, True))
        self._enable()

    def _add(self) -> None:
        address = self.field.text()

        def added(_: None) -> None:
            self.field.clear()
            self._show("The address is stored. Send a test, to be sure that it works.")

        self._begin("Checking the address", lambda: addresses.add_address(address), added)

    def _remove(self) -> None:
        number = self.addresses.currentRow() + 1
        self._begin("Removing the address", lambda: addresses.remove_address(number), lambda _: self._show(""))

    def _test(self) -> None:
        def tested(results: dict[str, bool]) -> None:
            lines = (name + addresses.TEST_VERDICTS[is_delivered] for name, is_delivered in results.items())
            self._show("\n".join(lines), not all(results.values()))

        self._begin("Sending a test", send_test, tested)
