"""The window that shows the manual, which is installed with the package."""

import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QPoint, Qt, QTimer, QUrl
from PySide6.QtGui import (
    QDesktopServices,
    QFont,
    QImage,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextTable,
)
from PySide6.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QTextBrowser, QVBoxLayout, QWidget

from . import theme
from .buttons import button

FOLDER = Path(__file__).resolve().parents[2] / "docs"
_PICTURE_PIXELS = 860
_BLOCKS_A_TURN = 200


def first_page() -> Path:
    return FOLDER / "README.md"


def _style_heading(block: QTextBlock, level: int) -> None:
    """Set a heading apart, since Qt shows one that is written as code at the size of plain text."""
    cursor, letters, spacing = QTextCursor(block), QTextCharFormat(), block.blockFormat()
    letters.setFontWeight(QFont.Weight.Bold)
    letters.setProperty(QTextCharFormat.Property.FontSizeAdjustment, 4 - level)
    spacing.setTopMargin(16)
    cursor.movePosition(QTextCursor.MoveOperation.EndOfBlock, QTextCursor.MoveMode.KeepAnchor)
    cursor.mergeCharFormat(letters)
    cursor.setBlockFormat(spacing)


class _Pages(QTextBrowser):
    """A browser that lays a page out piece by piece, since a long one at once would hold up STOP."""

    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self._earlier: list[tuple[QUrl, int]] = []
        """Each page that was left, with the number of the block at its top."""
        self._laid_out = self._wanted = 0
        self._scrolling = QTimer(self, singleShot=True, interval=0)
        self._scrolling.timeout.connect(self._scroll_on)

    def go_to(self, url: QUrl) -> None:
        if not self.source().isEmpty():
            self._earlier.append((self.source(), self.cursorForPosition(QPoint()).blockNumber()))
        self.setSource(url)

    def go_back(self) -> None:
        if self._earlier:
            url, top = self._earlier.pop()
            self.setSource(url)
            self._wanted = top

    def _scroll_on(self) -> None:
        self._laid_out = min(self._laid_out + _BLOCKS_A_TURN, self._wanted + _BLOCKS_A_TURN)
        document = self.document()
        place = document.documentLayout().blockBoundingRect
        place(document.findBlockByNumber(self._laid_out))
        if self._laid_out < self._wanted + _BLOCKS_A_TURN:
            self._scrolling.start()
        elif self._wanted:
            self.setTextCursor(QTextCursor(document.findBlockByNumber(self._wanted)))
            self.verticalScrollBar().setValue(self.verticalScrollBar().value() + self.cursorRect().top())

    def loadResource(self, type: int, name: QUrl | str) -> Any:
        """Load a picture no wider than the window."""
        if type != QTextDocument.ResourceType.ImageResource.value:
            return super().loadResource(type, name)
        picture = QImage(self.source().resolved(QUrl(name)).toLocalFile())
        return picture.scaledToWidth(min(picture.width(), _PICTURE_PIXELS), Qt.TransformationMode.SmoothTransformation)

    def doSetSource(self, name: QUrl | str, type: QTextDocument.ResourceType = QTextDocument.ResourceType(0)) -> None:  # noqa: B008
        """Show a page and go to the heading that a link names."""
        document, wanted, found = self.document(), QUrl(name).fragment(), None
        document.setLayoutEnabled(False)
        super().doSetSource(name, QTextDocument.ResourceType.MarkdownResource)
        block, edit = document.begin(), QTextCursor(document)
        edit.beginEditBlock()
        while block.isValid():
            if level := block.blockFormat().headingLevel():
                _style_heading(block, level)
                if found is None and wanted == re.sub(r"[^\w\- ]", "", block.text().lower()).replace(" ", "-"):
                    found = block
            block = block.next()
        for table in document.rootFrame().childFrames():
            if isinstance(table, QTextTable):
                style = table.format()
                style.setCellPadding(4)
                table.setFormat(style)
        edit.endEditBlock()
        document.setLayoutEnabled(True)
        self._laid_out, self._wanted = 0, 0 if found is None else found.blockNumber()
        self._scrolling.start()


class Manual(QDialog):
    """The manual's window. It blocks nothing, and as a dialog it has a STOP button while the rig may move."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("DamperLab manual")
        self.resize(940, 700)
        self.pages, self.notice = _Pages(), theme.plain_label(name="caution")
        self.pages.document().setDocumentMargin(16)
        self.pages.anchorClicked.connect(self.follow)
        self.search = QLineEdit(placeholderText="Find on this page")
        self.search.returnPressed.connect(self._find)
        row, layout = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(button("Back", self.pages.go_back))
        row.addWidget(button("Contents", self.show_contents))
        row.addWidget(self.notice, stretch=1)
        row.addWidget(self.search)
        layout.addLayout(row)
        layout.addWidget(self.pages)
        self.show_contents()

    def show_contents(self) -> None:
        self.follow(QUrl.fromLocalFile(first_page()))

    def follow(self, link: QUrl) -> None:
        url = self.pages.source().resolved(link)
        page = Path(url.toLocalFile())
        self.notice.clear()
        if url.scheme() in ("http", "https"):
            QDesktopServices.openUrl(url)
        elif page.suffix == ".md" and page.is_file():
            self.pages.go_to(url)
        else:
            self.notice.setText(f"{page.name} is with the source code, and is no page of the manual.")

    def _find(self) -> None:
        if not self.pages.find(self.search.text()):
            self.pages.moveCursor(QTextCursor.MoveOperation.Start)
            self.pages.find(self.search.text())


def show_manual(window: QWidget) -> None:
    manual = window.findChild(Manual) or Manual(window)
    manual.show()
    manual.raise_()
