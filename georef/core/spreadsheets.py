"""Text in CSV files that stays text in a spreadsheet."""

from __future__ import annotations

import re

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_NEEDS_APOSTROPHE = re.compile(r"'*\s*[=+\-@]")


def escape_formula(text: str) -> str:
    """Return the text with an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if _NEEDS_APOSTROPHE.match(text) else text


def unescape_formula(cell: str) -> str:
    """Remove the apostrophe that `escape_formula` adds."""
    return cell.removeprefix("'") if _NEEDS_APOSTROPHE.match(cell) else cell
