"""Tables as people type them: the one reader of points, objects, errors and coordinates."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from georef.errors import GeorefError
from georef.tables.columns import wanted_cells
from georef.tables.layout import Synonyms, by_header, by_names
from georef.tables.rows import (
    MAX_ROWS,
    check_meant_as_data,
    check_one_crs,
    check_quotes,
    check_widths,
    is_comment,
    split_lines,
    too_many_rows,
)
from georef.tables.table import Table

_STATED_MARK = re.compile(r'(?im)^"?#[ \t]*decimal:[ \t]*(comma|point)')


def read_table(
    path: Path, text: str, synonyms: Synonyms, required: Sequence[str], columns: str | None = None
) -> Table:
    """Find the header that has the `required` columns, and read the rows below it.

    `synonyms` gives each wanted column the `heading_key`s that it may have; units, and the usual other
    spellings in English, Ukrainian and Russian, are understood. `columns`, such as "id,-,y,x", names the
    columns in their order, and overrules any header. Titles above the header, blank rows and '#' comments are
    passed over; every other row is data.
    """
    lines = split_lines(path, text)
    try:
        if columns is None:
            layout = by_header(path, lines, synonyms, required)
        else:
            layout = by_names(path, lines, synonyms, required, columns)
    except csv.Error as error:
        raise GeorefError(
            f"{path} is not a readable table ({error}); close any open quotation mark, or save it "
            "again as CSV"
        ) from error
    check_one_crs(path, text)
    if '"' in text:
        check_quotes(path, layout.rows, layout.separator)
    rows = [row for row in layout.rows if not is_comment(row[1])] if "#" in text else layout.rows
    if not rows:
        raise GeorefError(f"{path} has a header but no rows; add them below it")
    if len(rows) > MAX_ROWS:
        raise too_many_rows(path)
    if not text.startswith("# georef"):  # in our own files, every row is what it seems
        check_meant_as_data(path, rows)
    check_widths(path, rows, len(layout.header), layout.separator, columns is not None)
    names = {place: name for name, place in layout.places.items()}
    stated = _STATED_MARK.search("\n".join(lines[: rows[0][0] - 1]))
    cells, others = wanted_cells(path, layout, rows)
    first = rows[0][1] + [""] * len(layout.header)
    # --columns cannot describe an angle that is spread over several columns.
    is_spread = any(cells[name][0] != first[place] for name, place in layout.places.items())
    return Table(
        path,
        cells,
        {name: layout.header[place] for name, place in layout.places.items()},
        [number for number, _ in rows],
        layout.separator,
        () if is_spread else [names.get(place, "-") for place in range(len(layout.header))],
        stated and ("," if stated[1].lower() == "comma" else "."),
        others,
    )
