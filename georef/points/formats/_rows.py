"""Reading and writing rows of numbers whose columns have a fixed order."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from georef.core.arrays import Floats
from georef.points.formats._base import ReadContext
from georef.tables.table import Table

_ALL_QUOTED = re.compile(r'(?:"[^",;\s]*"[,;\s]*)+')


def content_lines(text: str, comment: str | None = None) -> Iterator[tuple[int, str]]:
    """Yield the number and the stripped text of each line that is neither blank nor a comment."""
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        if line.strip(",; \t") and not (comment and line.startswith(comment)):
            yield number, line


def split_cells(line: str) -> list[str]:
    """Split a line into cells. Commas are taken for decimal commas if anything else separates the cells."""
    if line[:1] == '"' and _ALL_QUOTED.fullmatch(line):
        line = line.replace('"', "")
    line = line.rstrip(",;\t ")
    for separator in ";\t":
        if separator in line and len(cells := line.split(separator)) >= 4:
            return list(map(str.strip, cells))
    words = line.split()
    if "," not in line or (len(words) >= 4 and not any(word.endswith(",") for word in words)):
        return words
    return list(map(str.strip, line.split(",")))


def lacks_header(source: ReadContext) -> bool:
    """Return whether the first line that is not a comment begins with numbers."""
    first = next(content_lines(source.opening, "#"), None)
    return first is not None and plain_numbers(split_cells(first[1])[:4]) is not None


def parse_rows(
    source: ReadContext, rows: Sequence[Sequence[str]], lines: Sequence[int], names: Sequence[str]
) -> Floats:
    """Return an (n, len(names)) array of finite numbers. Errors cite the row's number in `lines`."""
    if not rows:
        raise source.error("it holds no control points; is it the right file?")
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(names):
            raise source.error(
                f"{len(row)} values where {len(names)} belong ({', '.join(names)}); correct the line", line
            )
    if (values := plain_numbers(list(chain.from_iterable(rows)))) is not None:
        return values.reshape(len(rows), len(names))
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    numbers = Table(source.path, columns, {name: name for name in names}, lines, ",").numbers(names)
    return np.column_stack([numbers[name] for name in names])


def plain_numbers(cells: Sequence[str]) -> Floats | None:
    """Return the cells as numbers, or None unless all are finite and plainly written, like -1.5e3."""
    with suppress(ValueError):
        values = np.fromiter(map(float, cells), np.float64, len(cells))
        if np.isfinite(values).all() and "_" not in "".join(cells):  # Python reads 1_0 as 10
            return values
    return None


def parse_values(source: ReadContext, cells: Sequence[str], what: str) -> Floats:
    """Return the cells as finite numbers. Errors cite `what`, in which {} stands for the cell's number."""
    values = plain_numbers(cells)
    if values is None:
        index = next(index for index, cell in enumerate(cells) if plain_numbers([cell]) is None)
        raise source.error(
            f"{what.format(index + 1)} is '{cells[index][:40]}', which is not a finite number; correct it"
        )
    return values


def format_number(value: float) -> str:
    """Return a number with every digit, and without an exponent or '.0', which old programs may not read."""
    text = repr(value + 0.0)
    return np.format_float_positional(value, trim="-") if "e" in text else text.removesuffix(".0")
