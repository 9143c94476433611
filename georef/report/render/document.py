"""A report as plain blocks of text, tables and pictures, which HTML and PDF each lay out."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

Cell = str | int | float | None


@dataclass(frozen=True)
class ReportTable:
    """A table whose first `names` columns hold text, and the rest numbers. `marked` rows are highlighted."""

    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]
    names: int = 1
    marked: frozenset[int] = frozenset()


@dataclass(frozen=True)
class ReportImage:
    """A picture as PNG or JPEG bytes. `width` is its fraction of the page's width."""

    data: bytes
    caption: str
    width: float = 1.0

    @property
    def kind(self) -> str:
        return "png" if self.data.startswith(b"\x89PNG") else "jpeg"


@dataclass(frozen=True)
class Section:
    """A part of a report, laid out in this order: text, images, chips, tables, facts."""

    title: str
    text: str = ""
    images: list[ReportImage] = field(default_factory=list)
    chips: list[ReportImage] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    """A report. `headline` to `warnings` make the first screen. `figures` are pairs of a name and a value."""

    title: str
    subject: str
    headline: str
    meaning: str
    basis: str
    figures: list[tuple[str, str]]
    warnings: list[str]
    sections: list[Section]


def decimals_for(size: float) -> int:
    """Return the decimals that give three digits to a length of this size, but at most millimetres."""
    return min(max(2 - math.floor(math.log10(size)), 0), 3) if size > 0 else 3


def significant(value: float, digits: int = 3, most_decimals: int = 3) -> str:
    """Format a length in metres to this many digits, but by default at most to millimetres."""
    if not value or not math.isfinite(value):
        return f"{value:.3f}"
    decimals = min(digits - 1 - math.floor(math.log10(abs(value))), most_decimals)
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def metres(value: float) -> str:
    """Format a length to three digits with its unit, such as "12.3 m" or "2410 m"."""
    return f"{significant(value)} m"


def shown(cell: Cell, decimals: int = 2, signed: bool = False) -> str:
    """Format a table's cell, with a dash for an unknown value."""
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return "–"
    return (
        f"{round(cell, decimals) + 0.0:{'+' * signed}.{decimals}f}" if isinstance(cell, float) else str(cell)
    )


def sentence(text: str) -> str:
    """Return the text with a capital letter and a full stop."""
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", "?")))
