"""Which axes of an array or a DataArray are an image's rows and columns."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from georef.errors import GeorefError

_ROWS = {"y", "row", "rows", "line", "lat", "latitude", "northing"}
_COLUMNS = {"x", "col", "cols", "column", "columns", "sample", "pixel", "lon", "longitude", "easting"}


def _named_axes(image: Any) -> tuple[Any, Any] | None:
    """Return a DataArray's dimensions of rows and of columns, if their names or rioxarray tell."""
    with suppress(AttributeError, RuntimeError):  # rioxarray is not loaded, or cannot tell
        return image.rio.y_dim, image.rio.x_dim
    rows, cols = (
        [dim for dim in getattr(image, "dims", ()) if str(dim).lower() in names]
        for names in (_ROWS, _COLUMNS)
    )
    return (rows[0], cols[0]) if len(rows) == len(cols) == 1 else None


def rows_and_columns_last(image: Any) -> Any:
    """Return an array or DataArray as (..., rows, columns). Raises GeorefError if bands seem last."""
    if axes := _named_axes(image):
        return image.transpose(..., *axes)
    shape = tuple(image.shape)
    if len(shape) == 3 and (shape[2] <= 4 < min(shape[:2]) or 8 * shape[2] <= min(shape[:2])):
        raise GeorefError(
            f"the argument image has the shape {shape}, which looks like (rows, columns, bands); put "
            "the bands first, with numpy.moveaxis(image, -1, 0)"
        )
    return image
