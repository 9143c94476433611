"""`FittedModel`, and `FitProblem`, which checks GCPs and fits models to them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike
from pyproj import CRS

from georef.core.arrays import Bools, Box, Floats, as_pairs, finite_rows, lattice
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.crs.base import CrsLike, crs_label, full_turn, with_route
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import active_route
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import shortest_span, unwrap_near
from georef.models.core.base import Model
from georef.models.fitting.plane import choose_plane, make_fit_data, normalise_crs
from georef.models.transforms._base import FitData, PlaneTransform, affine_trend, centre_and_scale
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.polynomial import AFFINE, AFFINE_KINDS, Polynomial
from georef.models.transforms.registry import TRANSFORMS
from georef.points.core.control_points import ControlPoints, points_from_record, points_record
from georef.points.core.image import ImageFrame


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Model):
    """A model fitted to ground control points (GCPs), as `fit` returns it.

    Attributes:
        name: the kind of model, such as "poly3"; never "auto".
        crs: the points' CRS, which `to_ground` and `to_pixel` use. It carries any route that was pinned.
        fit_crs: the CRS in whose plane the model was fitted.
        points: all the points that were given, used or not.
        blunders: ids of the points that a robust fit left out.
        reason: why "auto" chose this kind; None if it was asked for by name.

    Examples:
        >>> model = georef.fit(georef.read_points("points.csv"), "poly2", robust=True)
        >>> model.name, model.blunders
        ('poly2', ('P12',))
    """

    name: str
    crs: CRS
    fit_crs: CRS
    points: ControlPoints
    _mapping: PlaneTransform
    blunders: tuple[str, ...] = ()
    reason: str | None = None

    def __repr__(self) -> str:
        return f"<{self.name} model of {self.used.sum()} points in {crs_label(self.crs)}>"

    @cached_property
    def used(self) -> Bools:
        """A mask of the `points` that the model was fitted to."""
        return self.points.is_control & ~np.isin(self.points.ids, self.blunders)

    @property
    def affine(self) -> Affine | None:
        if self.spec not in AFFINE_KINDS or not self.crs_transformer.is_identity:
            return None
        origin, right, below = self.to_ground([[0, 0], [2**12, 0], [0, 2**12]])
        return Affine(
            *np.column_stack([(right - origin) / 2**12, (below - origin) / 2**12, origin]).ravel().tolist()
        )

    @property
    def spec(self) -> TransformSpec:
        """The description of this model's transform, with its title and its properties."""
        return TRANSFORMS[self.name]

    @property
    def plane_transform(self) -> PlaneTransform:
        """The fitted transform, from pixels to positions in `fit_crs`."""
        return self._mapping

    def to_ground(self, pixel: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.from_plane(self._mapping.forward(as_pairs(pixel, "pixel positions")))

    def to_pixel(self, ground: ArrayLike) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            plane = self.crs_transformer.forward(as_pairs(ground, "ground positions"))
            if self._longitude_range is not None:
                centre, reach, turn = self._longitude_range
                x = plane[:, 0]
                x = np.where(np.abs(x - centre) <= reach, x, unwrap_near(x, centre, turn))
                plane = np.column_stack([x, plane[:, 1]])
            pixel = self._inverse(plane)
        pixel[~finite_rows(pixel)] = np.nan
        return pixel

    def from_plane(self, plane: Floats) -> Floats:
        """Convert (n, 2) positions from `fit_crs` to `crs`."""
        ground = np.array(self.crs_transformer.backward(plane))
        if not self.crs_transformer.is_identity and self._central_meridian is not None:
            ground[:, 0] = unwrap_near(ground[:, 0], *self._central_meridian)
        ground[~finite_rows(ground)] = np.nan
        return ground

    @cached_property
    def fit_data(self) -> FitData:
        """The used GCPs, with their weights and their positions in `fit_crs`."""
        return make_fit_data(self.points.select(self.used), self.fit_crs)

    @cached_property
    def crs_transformer(self) -> CrsTransformer:
        """The transformer from `crs` to `fit_crs`."""
        return CrsTransformer(self.crs, self.fit_crs, ignore_via=True)

    @cached_property
    def _inverse(self) -> Callable[[Floats], Floats]:
        return self._mapping.inverse(self.domain, self.points.pixel[self.used])

    @cached_property
    def domain(self) -> Box:
        """The image's (left, top, right, bottom). Without an image, the box round the GCPs and (0, 0)."""
        if self.points.image is not None:
            return self.points.image.box
        pixel = self.points.pixel[self.used]
        left, top = np.minimum(pixel.min(axis=0), 0)
        right, bottom = np.maximum(pixel.max(axis=0), 1)
        return (left, top, right, bottom)

    @cached_property
    def _longitude_range(self) -> tuple[float, float, float] | None:
        """The central longitude, how far from it none is wrapped, and a full turn; None unless in degrees."""
        if not self.fit_crs.is_geographic:
            return None
        turn = full_turn(self.fit_crs)
        x = self._mapping.forward(np.vstack([lattice(self.domain, 9), self.fit_data.pixel[:1]]))[:, 0]
        # A world map spans a full turn, or more with its margins. A diverging model spans anything.
        if np.nanmax(x) - np.nanmin(x) > 1.5 * turn or np.ptp(self.fit_data.plane[:, 0]) < turn / 36:
            x = self.fit_data.plane[:, 0]
        west, east = float(np.nanmin(x)), float(np.nanmax(x))
        return (west + east) / 2, max(east - west, turn) / 2 + 1e-9, turn

    @cached_property
    def _central_meridian(self) -> tuple[float, float] | None:
        if not self.crs.is_geographic:
            return None
        turn = full_turn(self.crs)
        span = shortest_span(self.points.ground[self.used, 0], turn)
        return (float(span.min() + span.max()) / 2 if np.ptp(span) < turn / 2 else 0.0), turn

    @property
    def is_smooth(self) -> bool:
        return self._mapping.is_smooth

    def for_image(self, width: int, height: int) -> FittedModel:
        """Return the model for an image of this size, and warn if it was fitted to another size."""
        own = self.points.image
        if own is not None and own.box == (0, 0, width, height):
            return self
        if own is not None:
            warn(
                f"the model was fitted to an image of {own.width} x {own.height} pixels, but this one has "
                f"{width} x {height}; it is misplaced unless the two share their top-left corner and scale "
                "(for a PDF, give the same --page and --dpi)"
            )
        return replace(self, points=self.points.replace(image=ImageFrame(width, height)))

    def fold_probes(self) -> Floats:
        return self._mapping.fold_probes()

    def _record(self) -> dict[str, Any]:
        return {
            "crs": self.crs.to_wkt(),
            "fit_crs": self.fit_crs.to_wkt(),
            "reason": self.reason,
            "blunders": self.blunders,
            "parameters": self._mapping.parameters(),
            "points": points_record(self.points),
        }


def fitted_from_record(record: dict[str, Any]) -> FittedModel:
    """Return the model that a saved model's JSON values describe."""
    crs = parse_crs(record["crs"])
    return FittedModel(
        record["kind"],
        crs,
        parse_crs(record["fit_crs"]),
        points_from_record(record["points"], crs),
        TRANSFORMS[record["kind"]].transform_class.from_parameters(record["parameters"]),
        tuple(record["blunders"]),
        record["reason"],
    )


class FitProblem:
    """GCPs that are checked and converted to the plane of the fit once, for any number of fits."""

    def __init__(
        self, points: ControlPoints, fit_crs: CrsLike | None, blunders: tuple[str, ...] = ()
    ) -> None:
        points = normalise_crs(points)
        self.points, self.blunders = points, blunders
        self._checked: set[str] = set()
        self.control = points.select(points.is_control & ~np.isin(points.ids, blunders))
        plane_crs = choose_plane(self.control, fit_crs)
        assert points.crs is not None
        self.plane_crs = with_route(plane_crs, active_route(points.crs))
        self.data = make_fit_data(self.control, self.plane_crs)
        CrsTransformer(points.crs, self.plane_crs).warn_if_doubtful(self.control.ground, self.control.names)
        self._to_plane = CrsTransformer(points.crs, self.plane_crs, ignore_via=True)
        _check_duplicates(self.data, self.control)

    def without(self, blunders: Bools) -> FitProblem:
        """Return the same problem without the GCPs that the mask picks."""
        names = tuple(name for name, left_out in zip(self.control.ids, blunders, strict=True) if left_out)
        return FitProblem(self.points, self.plane_crs, self.blunders + names) if names else self

    def in_plane(self, fit_crs: CrsLike) -> FitProblem:
        return FitProblem(self.points, fit_crs, self.blunders)

    def check(self, spec: TransformSpec) -> None:
        """Raise GeorefError if the number or the layout of the GCPs does not suit the transform."""
        if spec.name not in self._checked:
            check_count(spec, self.control)
            self.check_layout(spec)
            self._checked.add(spec.name)

    def check_layout(self, spec: TransformSpec) -> None:
        image = self.control.image
        if fault := spec.layout_fault(spec.name, self.data, None if image is None else image.box):
            raise GeorefError(f"{self.control.names(np.ones(len(self.control), dtype=bool))} {fault}")

    def fit(self, spec: TransformSpec) -> FittedModel:
        self.check(spec)
        assert self.points.crs is not None
        transform = spec.fit(self.data)
        model = FittedModel(spec.name, self.points.crs, self.plane_crs, self.points, transform, self.blunders)
        vars(model).update(fit_data=self.data, crs_transformer=self._to_plane)  # fills the cached properties
        return model


def check_count(spec: TransformSpec, points: ControlPoints) -> None:
    """Raise GeorefError if there are too few or too many GCPs for the transform."""
    count = int(points.is_control.sum())
    if count < spec.fewest_points:
        unused = len(points) - count
        aside = f" ({unused} more are disabled or checkpoints)" if unused else ""
        possible = [other.name for other in TRANSFORMS.values() if other.fewest_points <= count]
        simpler = f", or choose {' or '.join(possible[-3:])}" if possible else ""
        raise GeorefError(
            f"too few points: {spec.name} needs at least {count_of(spec.fewest_points, 'control point')} "
            f"and got {count}{aside}; add points{simpler}"
        )
    if count > spec.most_points:
        raise GeorefError(
            f"{spec.name} takes at most {spec.most_points} points and got {count}; thin them out, or use tin"
        )


def geotransform_model(frame: ImageFrame, crs: CRS | None = None) -> FittedModel:
    """Return an image's geotransform as a model that gives positions in `crs`, by default the image's."""
    assert frame.transform is not None
    assert frame.crs is not None
    pixel, matrix = lattice(frame.box, 5), np.reshape(frame.transform, (2, 3))
    transform = Polynomial(np.zeros(2), 1.0, matrix.T[[2, 0, 1]])
    route = active_route(frame.crs)
    crs, plane_crs = with_route(crs or frame.crs, route), with_route(frame.crs, route)
    ground = CrsTransformer(plane_crs, crs).forward(transform.forward(pixel))
    if crs.is_geographic:  # a world map's edge may overshoot a pole by half a pixel
        ground[:, 1] = ground[:, 1].clip(-full_turn(crs) / 4, full_turn(crs) / 4)
    known = finite_rows(ground)
    points = ControlPoints(pixel[known], ground[known], crs, image=ImageFrame(frame.width, frame.height))
    return FittedModel(AFFINE.name, crs, plane_crs, points, transform)


def describe_overshoot(model: Model, box: Box) -> str | None:
    """Return a warning if a fit in degrees puts the image further past a pole than its points span.

    A world map's margin lies past the poles too, but by less than the map's own height.
    """
    if not (isinstance(model, FittedModel) and model.fit_crs.is_geographic):
        return None
    data, pole = model.fit_data, full_turn(model.fit_crs) / 4
    corners = lattice(box, 2)
    if model.spec.fewest_points > 2:  # such a model may be far off at the corners
        latitudes = (corners - data.pixel.mean(axis=0)) @ affine_trend(data.pixel, data.plane)[1]
        latitudes += data.plane[:, 1].mean()
    else:
        latitudes = model.plane_transform.forward(corners)[:, 1]
    furthest = float(latitudes[np.abs(latitudes).argmax()])
    if abs(furthest) - pole <= max(float(np.ptp(data.plane[:, 1])), pole / 90):
        return None
    return (
        f"the {model.name} model carries the image to latitude {furthest:.4g}, which is impossible; check "
        "that the points belong to this image, and that they are degrees with the longitude first"
    )


def _check_duplicates(data: FitData, control: ControlPoints) -> None:
    for positions, place in ((data.pixel, "image"), (data.plane, "ground")):
        centre, size = centre_and_scale(positions)
        rounded = np.round((positions - centre) / size * 1e11)
        _, group, uses = np.unique(
            rounded[:, 0] + 1j * rounded[:, 1], return_inverse=True, return_counts=True
        )
        if (uses > 1).any():
            first = group == group[np.argmax(uses[group] > 1)]
            more = int((uses > 1).sum()) - 1
            others = f" (as do {count_of(more, 'more group')})" if more else ""
            raise GeorefError(
                f"duplicate points: {control.names(first)} have the same {place} position{others}; "
                "correct, disable or remove all but one"
            )
