"""Re-exports from `registry`."""

from georef.points.io.registry import (
    IMAGE_SUFFIXES,
    POINT_FORMATS,
    PointFormat,
    format_named,
    format_to_write,
)

__all__ = ["IMAGE_SUFFIXES", "POINT_FORMATS", "PointFormat", "format_named", "format_to_write"]
