"""The frame around each part of the window."""

import html

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QSplitter, QVBoxLayout, QWidget

from .preferences import Preferences
from .theme import plain_label

_SETTLE_MS = 100


class Panel(QFrame):
    """A titled widget that does not know where in the window it is."""

    def __init__(self, title: str, *contents: QWidget) -> None:
        super().__init__()
        self.setObjectName("panel")
        self.title_row = QHBoxLayout()
        self.title_row.setSpacing(14)
        self.title = plain_label(name="title")
        self.title.setMinimumWidth(40)
        self.set_title(title)
        self.title_row.addWidget(self.title)
        self.title_row.addStretch()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 4, 8, 4)
        layout.setSpacing(2)
        layout.addLayout(self.title_row)
        for widget in contents:
            layout.addWidget(widget)

    def set_title(self, title: str) -> None:
        """Set the title, and a tooltip that has it in full for a narrow panel."""
        self.title.setText(title)
        self.title.setToolTip(f"<qt>{html.escape(title)}</qt>")


def scrolling(content: QWidget | None = None) -> QScrollArea:
    """Make a scroll area for content that may be taller than its panel."""
    area = QScrollArea()
    area.setObjectName("scrolling")
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setMinimumHeight(30)
    if content is not None:
        area.setWidget(content)
    return area


def split(orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    """Put widgets side by side in a splitter, each with its share of the room."""
    splitter = QSplitter(orientation)
    splitter.setChildrenCollapsible(False)
    splitter.setHandleWidth(6)
    for widget, _ in parts:
        splitter.addWidget(widget)
    share(splitter, *(part for _, part in parts))
    return splitter


def remembered(splitter: QSplitter, preferences: Preferences, key: str) -> QSplitter:
    """Make a splitter remember where the user last dragged it."""
    splitter.restoreState(preferences.layout(key))
    # A drag moves it many times a second, and each would write the file.
    settling = QTimer(splitter, singleShot=True, interval=_SETTLE_MS)
    settling.timeout.connect(lambda: preferences.set_layout(key, splitter.saveState()))
    splitter.splitterMoved.connect(lambda *_: settling.start())
    return splitter


def share(splitter: QSplitter, *shares: int) -> None:
    # Sizes larger than any screen are scaled down in proportion, whatever the widgets' own hints.
    splitter.setSizes([each * 100 for each in shares])
