"""What every format's reader returns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from georef.arrays import Bools, Floats
from georef.geodesy.crs import CrsLike


@dataclass(frozen=True)
class Parsed:
    """The arguments of `ControlPoints`, not yet validated: the user may still overrule the file's CRS."""

    pixel: Floats
    ground: Floats
    crs: CrsLike | None = None
    ids: Sequence[str] | None = None
    heights: Floats | None = None
    accuracies: Floats | None = None
    enabled: Bools | None = None
    roles: Sequence[str] | None = None


def comment_value(text: str, key: str) -> str | None:
    """The value of a '# key: value' line, less the quotes and empty cells that a spreadsheet adds to it."""
    found = re.search(rf'^[ \t]*("?)#[ \t]*{key}:(.*)$', text[:100_000], re.IGNORECASE | re.MULTILINE)
    if found is None:
        return None
    value = found[2].strip().rstrip(",;\t ")
    if found[1]:
        value = value.removesuffix('"').replace('""', '"')
    return value or None
