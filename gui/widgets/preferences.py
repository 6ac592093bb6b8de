"""The settings that the window remembers from one use to the next."""

import json
import os
from pathlib import Path

from PySide6.QtCore import QByteArray, QSettings

SETTINGS_FILE = "DAMPERLAB_SETTINGS"
"""The environment variable that names another settings file."""
THEMES, UNIT_SYSTEMS = ("dark", "light"), ("si", "us")
_FORMAT = 1
_MOST_RECENT = 8


class Preferences:
    """The stored settings. A value that is missing or damaged gives its default."""

    def __init__(self) -> None:
        ini, path = QSettings.Format.IniFormat, os.environ.get(SETTINGS_FILE)
        self._store = QSettings(path, ini) if path else QSettings(ini, QSettings.Scope.UserScope, "DamperLab", "window")
        if (version := str(self._store.value("format"))).isdecimal() and int(version) > _FORMAT:
            # A newer DamperLab's settings are neither read nor overwritten. This one keeps its own beside them.
            self._store = QSettings(str(Path(self._store.fileName()).with_suffix(f".format-{_FORMAT}.ini")), ini)

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = self._store.value(key)
        return str(value) if value in choices else choices[0]

    def text(self, key: str) -> str:
        value = self._store.value(key)
        return value if isinstance(value, str) else ""

    def layout(self, key: str) -> QByteArray:
        value = self._store.value(f"layout/{key}")
        return value if isinstance(value, QByteArray) else QByteArray()

    def names(self, key: str) -> list[tuple[str, ...]] | None:
        """Give the rows of channel names that `set_names` has stored, or None if there are none."""
        try:
            return [tuple(map(str, row)) for row in json.loads(str(self._store.value(key)))]
        except (ValueError, TypeError):
            return None

    def set_names(self, key: str, rows: list[tuple[str, ...]]) -> None:
        self.set(key, json.dumps(rows))

    def set(self, key: str, value: object) -> None:
        self._store.setValue("format", _FORMAT)
        self._store.setValue(key, value)
        self._store.sync()

    def set_layout(self, key: str, state: QByteArray) -> None:
        self.set(f"layout/{key}", state)

    @property
    def recent(self) -> list[Path]:
        """Campaigns, runs and data files that are still there, the latest first."""
        return [Path(line) for line in str(self._store.value("recent") or "").splitlines() if Path(line).exists()]

    def remember(self, path: Path) -> None:
        paths = dict.fromkeys((path.resolve(), *self.recent))
        self.set("recent", "\n".join(map(str, list(paths)[:_MOST_RECENT])))
