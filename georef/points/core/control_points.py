"""`ControlPoints`: a checked, read-only set of ground control points (GCPs)."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pyproj import CRS
from rasterio.control import GroundControlPoint

from georef.core.arrays import Bools, Floats, as_pairs, finite_rows, lengths
from georef.core.display import Columns, Shown, dataframe, plot_points
from georef.core.outputs import PathLike
from georef.errors import GeorefError, join_names
from georef.geodesy.crs.base import CrsLike, crs_label, crs_text, invalid_lonlat, is_zoned
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.points.core.image import ImageFrame, as_frame

ROLES = ("control", "check")
PER_POINT = ("pixel", "ground", "ids", "heights", "accuracies", "enabled", "roles")


class ControlPoint(NamedTuple):
    """One ground control point (GCP) of `ControlPoints`.

    Attributes:
        id: its unique name.
        col: pixels from the image's left edge.
        row: pixels down from the image's top edge.
        x: easting or longitude, in the points' CRS.
        y: northing or latitude.
        height: in metres; None if unknown.
        accuracy: the standard error per axis in metres; None if unknown.
        enabled: a disabled point is kept but not used.
        role: "control" or "check".
    """

    id: str
    col: float
    row: float
    x: float
    y: float
    height: float | None
    accuracy: float | None
    enabled: bool
    role: str


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ControlPoints(Shown):
    """Ground control points (GCPs): positions known in an image and on the ground. Arrays are read-only.

    Attributes:
        pixel: (n, 2) col, row. (0, 0) is the outer top-left corner, (0.5, 0.5) the first pixel's centre.
        ground: (n, 2) x, y in `crs`; easting or longitude first, whatever the CRS declares.
        crs: None if the file named none. Such points cannot be fitted.
        ids: unique names; "1", "2", ... by default.
        heights: (n,) metres, NaN where unknown; None if no point has one.
        accuracies: (n,) standard error per axis in metres; NaN and None as for `heights`.
        enabled: (n,) a disabled point is kept but not used.
        roles: "control" points are fitted; "check" points only test the fit.
        image: the image that `pixel` refers to, if known.

    Examples:
        >>> pixel, ground = [[0, 0], [4, 0], [0, 4]], [[0, 40], [40, 40], [0, 0]]
        >>> points = georef.ControlPoints(pixel, ground, "EPSG:3857", roles=["control", "control", "check"])
        >>> points.select(points.is_check).ids
        ('3',)
    """

    pixel: Floats
    ground: Floats
    crs: CRS | None
    ids: tuple[str, ...]
    heights: Floats | None
    accuracies: Floats | None
    enabled: Bools
    roles: tuple[str, ...]
    image: ImageFrame | None

    def __init__(
        self,
        pixel: ArrayLike,
        ground: ArrayLike,
        crs: CrsLike | None,
        *,
        ids: Iterable[object] | None = None,
        heights: ArrayLike | None = None,
        accuracies: ArrayLike | None = None,
        enabled: ArrayLike | None = None,
        roles: Iterable[str] | None = None,
        image: ImageFrame | PathLike | None = None,
    ) -> None:
        pixel = as_pairs(pixel, "pixel positions")
        count = len(pixel)
        fields = {
            "pixel": _read_only_array(pixel, float, "pixel"),
            "ground": _read_only_array(as_pairs(ground, "ground positions"), float, "ground"),
            "crs": None if crs is None else parse_crs(crs),
            "ids": tuple(map(str, range(1, count + 1) if ids is None else ids)),
            "heights": _optional_array(heights, "heights"),
            "accuracies": _optional_array(accuracies, "accuracies"),
            "enabled": _read_only_array(np.ones(count) if enabled is None else enabled, bool, "enabled"),
            "roles": ("control",) * count if roles is None else tuple(map(str, roles)),
            "image": as_frame(image),
        }
        vars(self).update(fields)
        self._validate()

    def __len__(self) -> int:
        return len(self.pixel)

    @overload
    def __getitem__(self, which: int | str) -> ControlPoint: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, which: slice | ArrayLike) -> ControlPoints: ...
    def __getitem__(self, which: Any) -> ControlPoint | ControlPoints:
        """Return one point by its index or id, or several by a slice, a mask, indices or ids."""
        if (given := np.asarray(which)).dtype.kind in "UO" and not isinstance(which, slice):
            indices = {name: index for index, name in enumerate(self.ids)}
            which = np.reshape([indices[name] for name in given.ravel().tolist()], given.shape)
        if np.ndim(index := np.arange(len(self))[which]):
            return self.select(index)
        optional = (
            None if each is None or np.isnan(each[index]) else float(each[index])
            for each in (self.heights, self.accuracies)
        )
        places = (*self.pixel[index].tolist(), *self.ground[index].tolist())
        return ControlPoint._make(
            (self.ids[index], *places, *optional, bool(self.enabled[index]), self.roles[index])
        )

    def __contains__(self, point: object) -> bool:
        return point in (self.ids if isinstance(point, str) else list(self))

    def __iter__(self) -> Iterator[ControlPoint]:
        return (self[index] for index in range(len(self)))

    def _columns(self) -> Columns:
        places = dict(zip(("col", "row", "x", "y"), (*self.pixel.T, *self.ground.T), strict=True))
        optional = {"z": column_or_nan(self, "heights"), "accuracy_m": column_or_nan(self, "accuracies")}
        return {"id": self.ids, **places, **optional, "enabled": self.enabled, "role": self.roles}

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with the columns of georef's CSV file, and the CRS in `attrs["crs"]`."""
        table = dataframe(self._columns())
        table.attrs["crs"] = self.crs and crs_text(self.crs)
        return table

    def to_geodataframe(self) -> Any:
        """Return a GeoDataFrame whose geometry is the ground position. It needs geopandas."""
        try:
            import geopandas
        except ImportError as error:
            raise GeorefError("a GeoDataFrame needs the package geopandas; install it with pip") from error
        table = dataframe(self._columns()).drop(columns=["x", "y"])
        return geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(*self.ground.T), crs=self.crs)

    def to_gcps(self) -> list[GroundControlPoint]:
        """Return the enabled control points as rasterio's GCPs. GDAL would fit checkpoints too."""
        return [
            GroundControlPoint(each.row, each.col, each.x, each.y, each.height, each.id)
            for each in self.select(self.is_control)
        ]

    def plot(self, ax: Any = None) -> Any:
        """Draw the points where they lie in the image, and return the matplotlib axes."""
        return plot_points(ax, self.pixel, self.ids, np.where(self.enabled, self.roles, "disabled"))

    def __repr__(self) -> str:
        return f"<ControlPoints: {len(self)} in {crs_label(self.crs) if self.crs else 'no CRS'}>"

    @property
    def is_control(self) -> Bools:
        """A boolean mask of the points that a fit uses: enabled, with the role "control"."""
        return np.array([role == "control" for role in self.roles], dtype=np.bool_) & self.enabled

    @property
    def is_check(self) -> Bools:
        """A boolean mask of the enabled checkpoints."""
        return self.enabled & ~self.is_control

    def replace(self, **changes: Any) -> ControlPoints:
        """Return a copy with some attributes changed. A new `crs` does not convert the coordinates."""
        return ControlPoints(**{**vars(self), **changes})

    def select(self, which: ArrayLike) -> ControlPoints:
        """Return the points picked by a boolean mask or by indices."""
        indices = np.arange(len(self))[np.asarray(which)]
        columns = {name: getattr(self, name) for name in PER_POINT}
        return self.replace(
            **{name: np.asarray(column)[indices] for name, column in columns.items() if column is not None}
        )

    def names(self, which: Bools | Sequence[int]) -> str:
        """Return 'point 3' or 'points 3, 7', for a message."""
        picked = [self.ids[index] for index in np.arange(len(self))[np.asarray(which)]]
        return f"point{'' if len(picked) == 1 else 's'} {join_names(picked)}"

    def _validate(self) -> None:
        for name in PER_POINT:
            column = getattr(self, name)
            if column is not None and len(column) != len(self):
                raise GeorefError(f"there are {len(self)} pixel positions but {len(column)} values of {name}")
        if repeated := [name for name, uses in Counter(self.ids).items() if uses > 1]:
            raise GeorefError(f"duplicate point ids: {join_names(repeated)}; give each point its own id")
        if unknown := set(self.roles) - set(ROLES):
            raise GeorefError(f"unknown role '{min(unknown)}'; a point's role is 'control' or 'check'")
        self._check_none(~(finite_rows(self.pixel) & finite_rows(self.ground)), "a coordinate is not finite")
        self._check_none(
            (np.abs(np.hstack([self.pixel, self.ground])) > 1e15).any(axis=1), "absurd coordinate"
        )
        if self.heights is not None:
            self._check_none(np.isinf(self.heights), "the height is not finite")
        if self.accuracies is not None:
            self._check_none(
                (self.accuracies <= 0) | np.isinf(self.accuracies), "accuracy must be above 0 metres"
            )
        if self.crs is not None and self.crs.is_geographic:
            impossible = self.enabled & invalid_lonlat(self.ground, self.crs).any(axis=1)
            if impossible.any():
                x, y = self.ground[impossible][0]
                raise GeorefError(
                    f"{self.names(impossible)}: ({x:.10g}, {y:.10g}) is no longitude and latitude in "
                    f"{crs_label(self.crs)}; check that x is the longitude, or name the right CRS "
                    "(--points-crs)"
                )

    def _check_none(self, faulty: Bools, problem: str) -> None:
        if faulty.any():
            raise GeorefError(f"{self.names(faulty)}: {problem}; correct or remove it")


def column_or_nan(points: ControlPoints, name: str) -> NDArray[Any]:
    """Return the attribute `name` as an array, which is all NaN if no point has a height or an accuracy."""
    values = getattr(points, name)
    return np.full(len(points), np.nan) if values is None else np.asarray(values)


def with_checkpoints(points: ControlPoints, checks: ControlPoints) -> ControlPoints:
    """Return `points` with `checks` added as checkpoints. Both must be in the same CRS."""
    clash = not set(points.ids).isdisjoint(checks.ids)
    ids = [f"check {name}" if clash else name for name in checks.ids]
    checks = checks.replace(ids=ids, roles=["check"] * len(checks))
    return points.replace(
        **{
            name: np.concatenate([column_or_nan(points, name), column_or_nan(checks, name)])
            for name in PER_POINT
        }
    )


def points_record(points: ControlPoints) -> dict[str, Any]:
    """Return the points as values for JSON, without their CRS. `points_from_record` reads them back."""
    image = points.image
    return {
        "ids": points.ids,
        "pixel": points.pixel.tolist(),
        "ground": points.ground.tolist(),
        "heights": _with_nulls(points.heights),
        "accuracies": _with_nulls(points.accuracies),
        "enabled": points.enabled.tolist(),
        "roles": points.roles,
        "image": image and {**vars(image), "crs": image.crs and image.crs.to_wkt()},
    }


def points_from_record(record: dict[str, Any], crs: CRS) -> ControlPoints:
    image = record["image"]
    if image is not None:
        transform = image["transform"] and tuple(image["transform"])
        image = ImageFrame(
            image["width"], image["height"], transform, image["crs"] and parse_crs(image["crs"])
        )
    columns = ("ids", "heights", "accuracies", "enabled", "roles")
    return ControlPoints(
        record["pixel"], record["ground"], crs, image=image, **{name: record[name] for name in columns}
    )


def in_commonest_zone(points: ControlPoints) -> ControlPoints:
    """Check the zone prefixes, and return the points converted to the zone that holds most of them.

    Disabled points are converted where possible, but count only if all points are disabled.
    """
    if points.crs is None:
        return points
    used = points if points.enabled.all() or not points.enabled.any() else points.select(points.enabled)
    check_prefixes(used.ground, points.crs, used.names)
    if not is_zoned(points.crs):
        return points
    zone = in_one_zone(points.crs, used.ground, points.crs)
    ground = CrsTransformer(points.crs, zone).forward(points.ground)
    moved = lengths(ground - points.ground) > 1  # those in the zone already keep every digit
    return points.replace(ground=np.where(moved[:, None], ground, points.ground), crs=zone)


def _read_only_array(values: ArrayLike, dtype: DTypeLike, what: str) -> NDArray[Any]:
    try:
        array = np.array(values, dtype=dtype, ndmin=1)
    except (TypeError, ValueError) as error:
        raise GeorefError(f"{what} must hold numbers: {error}") from error
    if array.ndim != 1 and what not in ("pixel", "ground"):
        raise GeorefError(f"{what} must have one value a point, not shape {array.shape}")
    array.flags.writeable = False
    return array


def _optional_array(values: ArrayLike | None, what: str) -> Floats | None:
    if values is None:
        return None
    array = _read_only_array(values, float, what)
    return None if np.isnan(array).all() else array


def _with_nulls(values: Floats | None) -> list[float | None] | None:
    return None if values is None else [None if math.isnan(value) else value for value in values.tolist()]
