"""Lines and tables for a terminal, and as CSV."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from georef.core.spreadsheets import guarded
from georef.report.render.document import ReportTable


def printable(text: str) -> str:
    """Users' text, with no line break or terminal escape left in it."""
    return "".join(character if character.isprintable() else " " for character in text)


def figure(value: float, digits: int = 3, signed: bool = False) -> str:
    return f"{round(value, digits) + 0.0:{'+' * signed}.{digits}f}" if math.isfinite(value) else "-"


def aligned(rows: Sequence[Sequence[str]], names: int = 2) -> list[str]:
    """Some columns of names, then columns of figures."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, column: int) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < names else gap + cell

    return ["  ".join(padded(cell, column) for column, cell in enumerate(row)) for row in rows]


def table_text(table: ReportTable) -> list[str]:
    return aligned([[printable(cell) for cell in row] for row in (table.columns, *table.rows)], table.names)


def csv_text(columns: Iterable[str], records: Iterable[Mapping[str, Any]]) -> str:
    """With a byte-order mark, by which Excel knows UTF-8."""
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {name: guarded(cell) if isinstance(cell, str) else cell for name, cell in record.items()}
        for record in records
    )
    return "\ufeff" + out.getvalue()


def written_lines(paths: Iterable[object]) -> list[str]:
    """None is a file that was not asked for."""
    return [printable(f"Wrote {path}") for path in paths if path is not None]
