"""The options of `georef geodesic`, and which of them go together."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class GeodesicOptions:
    """Options as typed. An `end` makes the problem inverse; a direction and a `distance` make it direct.

    It is solved in the plane if `plane`, through the grid if `crs` is projected, in space if there is a
    height or a `zenith`, and otherwise on the ellipsoid.
    """

    start: tuple[str, str]
    end: tuple[str, str] | None = None
    azimuth: str | None = None
    bearing: str | None = None
    distance: str | None = None
    zenith: str | None = None
    start_height: str | None = None
    end_height: str | None = None
    plane: bool = False
    crs: str | None = None
    ellipsoid: str | None = None

    @property
    def in_space(self) -> bool:
        return (self.zenith, self.start_height, self.end_height) != (None, None, None)

    def fault(self) -> str | None:
        """Return a message if an option is missing or would be ignored; else None."""
        if self.plane and (self.in_space or (self.crs, self.ellipsoid) != (None, None)):
            return "--plane knows no Earth; give it without --crs, --ellipsoid, heights and --zenith"
        if self.plane and self.azimuth is not None:
            return "the plane has no true north; give --bearing for --azimuth, or --crs for --plane"
        if not self.plane and self.bearing is not None:
            return "--bearing is from grid north; give it with --plane, or give a true --azimuth"
        if None not in (self.crs, self.ellipsoid):
            return "a CRS has its own ellipsoid; give --crs or --ellipsoid"
        flag, direction = ("--bearing", self.bearing) if self.plane else ("--azimuth", self.azimuth)
        if self.end is None:
            if None in (direction, self.distance):
                return f"the line is not fixed; give --to, or {flag} and --distance"
            if self.in_space and (None in (self.start_height, self.zenith) or self.end_height is not None):
                return "a direct problem in space needs --from-height and --zenith, and takes no --to-height"
        elif (direction, self.distance, self.zenith) != (None, None, None):
            return f"--to fixes the line; give it without {flag}, --distance and --zenith"
        elif self.in_space and None in (self.start_height, self.end_height):
            return "an inverse problem in space needs both heights; give --from-height and --to-height"
        return None
