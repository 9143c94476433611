"""Lines and tables for a terminal, and as CSV."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from georef.core.spreadsheets import escape_formula
from georef.report.render.document import ReportTable


def printable(text: str) -> str:
    """Return a user's text with spaces in place of line breaks and terminal escapes."""
    return "".join(character if character.isprintable() else " " for character in text)


def figure(value: float, digits: int = 3, signed: bool = False) -> str:
    """Format a number with `digits` decimals, or as a dash if it is not finite."""
    return f"{round(value, digits) + 0.0:{'+' * signed}.{digits}f}" if math.isfinite(value) else "-"


def aligned(rows: Sequence[Sequence[str]], names: int = 2) -> list[str]:
    """Return a table's lines, with the first `names` columns aligned left and the others right."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, column: int) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < names else gap + cell

    return ["  ".join(padded(cell, column) for column, cell in enumerate(row)) for row in rows]


def table_text(table: ReportTable) -> list[str]:
    return aligned([[printable(cell) for cell in row] for row in (table.columns, *table.rows)], table.names)


def csv_text(columns: Iterable[str], records: Iterable[Mapping[str, Any]]) -> str:
    """Return CSV that starts with a byte-order mark, by which Excel recognises UTF-8."""
    out = io.StringIO()
    writer = csv.DictWriter(out, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {name: escape_formula(cell) if isinstance(cell, str) else cell for name, cell in record.items()}
        for record in records
    )
    return "\ufeff" + out.getvalue()


def written_lines(paths: Iterable[object]) -> list[str]:
    """Return a "Wrote" line for each path that is not None."""
    return [printable(f"Wrote {path}") for path in paths if path is not None]
