"""AIS position reports as columns, in the form that the readers of tables and of NMEA both give."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from georef.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Reports:
    """Position reports as they were read: NaN where a value could not be, and "not available" still a number.

    Attributes:
        line: each report's line in its file, from 1.
        time: (n, 2) seconds since 1970, read with the day first and with the month first.
        speed, course: over the ground, in knots and in degrees from north.
    """

    line: Ints
    mmsi: Floats
    time: Floats
    lonlat: Floats
    speed: Floats
    course: Floats


@dataclass
class Notes:
    """What a reader learns of one file besides positions. Names and lengths in metres are by MMSI."""

    names: dict[int, str] = field(default_factory=dict)
    lengths: dict[int, float] = field(default_factory=dict)
    rows: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    first_lines: dict[str, int] = field(default_factory=dict)
    is_day_first: bool = False

    def count(self, fault: str, line: int, rows: int = 1) -> None:
        """Count bad rows, of which the first is in `line`."""
        self.faults[fault] += rows
        self.first_lines.setdefault(fault, line)

    def describe(self, mmsi: int, name: str = "", length: float = 0.0) -> None:
        name = name.strip().rstrip("@ ")  # AIS pads names with @
        if name.lower() not in ("", "unknown", "undefined", "null", "none", "nan", "na", "n/a", "\\n"):
            self.names[mmsi] = name
        if 0 < length < 500:
            self.lengths[mmsi] = length
