"""A document as numbered A4 pages."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab import platypus
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from georef.errors import warn
from georef.report.render.document import Document, ReportImage, ReportTable, Section
from georef.report.render.text import printable

_MARGIN = 48
_WIDTH = A4[0] - 2 * _MARGIN - 12
_PLAIN, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_CHIPS_IN_A_ROW, _ROWS_AT_ONCE = 7, 400
_ALL = ((0, 0), (-1, -1))  # every cell of a table
_GREY, _RULE = colors.HexColor("#546273"), colors.HexColor("#cfd8e3")


def pdf_bytes(document: Document) -> bytes:
    layout, out = _PdfLayout(), io.BytesIO()
    story = layout.first_screen(document)
    for section in document.sections:
        story += layout.section(section)

    def footer(canvas: Any, template: Any) -> None:
        canvas.setFont(_PLAIN, 7)
        canvas.setFillColor(_GREY)
        canvas.drawString(_MARGIN + 6, 28, layout.plain(f"{document.title}: {document.subject}")[:110])
        canvas.drawRightString(A4[0] - _MARGIN - 6, 28, f"Page {template.page}")

    margins: dict[str, Any] = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    template = platypus.SimpleDocTemplate(
        out, pagesize=A4, title=document.title, author="", creator="georef", **margins
    )
    template.build(story, onFirstPage=footer, onLaterPages=footer)
    return out.getvalue()


def _padding(**sides: int) -> list[Any]:
    return [(f"{side.upper()}PADDING", *_ALL, points) for side, points in sides.items()]


class _PdfLayout:
    def __init__(self) -> None:
        folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
        for name in (_PLAIN, _BOLD):
            pdfmetrics.registerFont(TTFont(name, folder / f"{name}.ttf"))
        font: Any = pdfmetrics.getFont(_PLAIN)
        self._glyphs = font.face.charToGlyph

    def plain(self, text: str) -> str:
        """Return the text with the code of each character that the font lacks, so that none is lost."""
        text = printable(text)
        if text.isascii() or all(ord(character) in self._glyphs for character in text):
            return text
        warn("the PDF's font lacks some characters of the names, which are written as codes; HTML shows them")
        return "".join(each if ord(each) in self._glyphs else f"[U+{ord(each):04X}]" for each in text)

    def text(self, text: str, size: float = 9, bold: bool = False, **style: Any) -> platypus.Paragraph:
        font = ParagraphStyle(
            "", fontName=_BOLD if bold else _PLAIN, fontSize=size, leading=1.3 * size, **style
        )
        return platypus.Paragraph(escape(self.plain(text)), font)

    def first_screen(self, document: Document) -> list[platypus.Flowable]:
        answer: list[Any] = [
            self.text(document.headline, 22, True),
            self.text(document.meaning, 10, spaceAfter=4),
            self.text(document.basis, spaceAfter=4),
        ]
        answer += [self.facts(document.figures, _WIDTH - 24)] if document.figures else []
        story: list[platypus.Flowable] = [
            self.text(document.title, 16, True),
            self.text(document.subject, 10, textColor=_GREY, spaceAfter=8),
            self._box([answer], "#eef4fb", "#1565c0"),
        ]
        if document.warnings:
            warnings = [[self.text(each)] for each in document.warnings]
            story += [platypus.Spacer(0, 6), self._box(warnings, "#fff6e0", "#e69500")]
        return story

    def _box(self, rows: list[list[Any]], fill: str, edge: str) -> platypus.Table:
        style = [("BACKGROUND", *_ALL, colors.HexColor(fill)), *_padding(left=12, top=5, bottom=5)]
        style.append(("LINEBEFORE", *_ALL, 4, colors.HexColor(edge)))
        return platypus.Table([[row] for row in rows], [_WIDTH], style=style)

    def section(self, section: Section) -> list[platypus.Flowable]:
        story: list[platypus.Flowable] = []
        for image in section.images:
            picture = self.picture(image, _WIDTH * image.width - 12)
            cell = [picture, self.text(image.caption, 8, textColor=_GREY, alignment=1)]
            story.append(platypus.Table([[cell]], [_WIDTH], style=[("ALIGN", *_ALL, "CENTER")]))
        side = _WIDTH / _CHIPS_IN_A_ROW
        for start in range(0, len(section.chips), _CHIPS_IN_A_ROW):
            cells = [
                [self.picture(chip, side - 6), self.text(chip.caption, 6)]
                for chip in section.chips[start : start + _CHIPS_IN_A_ROW]
            ]
            style = [("VALIGN", *_ALL, "TOP"), *_padding(left=3, right=3)]
            story.append(platypus.Table([cells], [side] * len(cells), style=style, hAlign="LEFT"))
        for table in section.tables:
            story += [*self.table(table), platypus.Spacer(0, 6)]
        story += [self.facts(section.facts, _WIDTH)] if section.facts else []
        opening = [self.text(section.title, 11, True, spaceBefore=14, spaceAfter=5)]
        opening += [self.text(section.text, spaceAfter=4)] if section.text else []
        # A heading stays with a picture, or with the first lines of a table.
        room = story[0].wrap(_WIDTH, A4[1])[1] if section.images else 70
        return [platypus.CondPageBreak(room + 45 + 12 * len(section.text) // 100), *opening, *story]

    def picture(self, image: ReportImage, width: float) -> platypus.Image:
        columns, rows = ImageReader(io.BytesIO(image.data)).getSize()
        width = min(width, 560 * columns / rows)
        return platypus.Image(io.BytesIO(image.data), width, width * rows / columns)

    def facts(self, facts: list[tuple[str, str]], width: float) -> platypus.Table:
        rows = [[self.text(name, 8.5, textColor=_GREY), self.text(value, 8.5)] for name, value in facts]
        style = [("VALIGN", *_ALL, "TOP"), *_padding(left=0, top=1, bottom=2)]
        return platypus.Table(rows, [0.33 * width, 0.67 * width], style=style, splitInRow=1)

    def table(self, table: ReportTable) -> list[platypus.Flowable]:
        """Return a table in parts, since splitting a long one over pages takes quadratic time."""
        size = 8 if len(table.columns) < 9 else 6.5
        texts = [[self.plain(cell) for cell in row] for row in table.rows]
        min_widths = []
        for heading, *cells in zip(table.columns, *texts, strict=True):
            words = (max(cells, key=len)[:34], *heading.split())
            min_widths.append(8 + max(pdfmetrics.stringWidth(word, _BOLD, size) for word in words))
        widths = [width * _WIDTH / sum(min_widths) for width in min_widths]
        heads = [
            self.text(name, size, True, alignment=2 * (column >= table.names))
            for column, name in enumerate(table.columns)
        ]
        parts: list[platypus.Flowable] = []
        for start in range(0, len(texts), _ROWS_AT_ONCE):
            rows = [
                [
                    self.text(cell, size) if column < table.names and len(cell) > 12 else cell
                    for column, cell in enumerate(row)
                ]
                for row in texts[start : start + _ROWS_AT_ONCE]
            ]
            style: list[Any] = [
                ("FONT", *_ALL, _PLAIN, size),
                ("ALIGN", (table.names, 0), (-1, -1), "RIGHT"),
                ("VALIGN", *_ALL, "BOTTOM"),
            ]
            style += [("LINEBELOW", *_ALL, 0.3, _RULE), ("LINEBELOW", (0, 0), (-1, 0), 1, _GREY)]
            style += _padding(left=2, right=2, top=2, bottom=2)
            marked = (row - start + 1 for row in table.marked if 0 <= row - start < len(rows))
            style += [("BACKGROUND", (0, row), (-1, row), colors.HexColor("#fde7e7")) for row in marked]
            parts.append(platypus.Table([heads, *rows], widths, style=style, repeatRows=1))
        return parts
