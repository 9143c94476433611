"""`refine`: correcting an image's RPCs by ground control points (GCPs).

Errors of a satellite's position and attitude act on a narrow view as a shift of the image, and their drift
as an affine map, so those are what is fitted.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.geometry import hull_and_coverage
from georef.core.arrays import Floats, finite_rows, lattice, lengths, within
from georef.errors import GeorefError, count_of, join_names, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.earth.geoid import geoid_height
from georef.models.fitting.plane import make_fit_data, normalise_crs, points_to_crs
from georef.models.fitting.robust import find_blunders
from georef.models.transforms._base import FitData
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.polynomial import AFFINE, SHIFT
from georef.points.core.control_points import ControlPoints, column_or_nan
from georef.sensors.correction import TITLES, RpcCorrection
from georef.sensors.rpc import RpcModel

_SPECS = {spec.name: spec for spec in (SHIFT, AFFINE)}
_FEWEST_FOR_AFFINE = 6  # for "auto"; with fewer, leave-one-out errors choose by chance
_CLEARLY_BETTER = 0.8  # of the shift's leave-one-out RMSE
_LEAST_COVERAGE = 0.25
_MOST_STRETCH, _MOST_METRES = 0.01, 1000.0  # RPCs are seldom so far off
_MAX_OFFSET_METRES, _MAX_OFFSET_CELLS = 5.0, 0.5  # GCPs further from a DEM's height than both are suspect


def refine(model: RpcModel, points: ControlPoints, kind: str = "auto", *, robust: bool = False) -> RpcModel:
    """Correct an image's RPCs with ground control points (GCPs).

    Args:
        model: an `RpcModel`, from `sensor_model`.
        points: in any CRS, and weighted by their accuracies if they have any. Their heights are metres above
            the ellipsoid. A point without one takes that of the model's surface.
        kind: "shift" (1 point or more), "poly1" (affine, 3 or more), or "auto": the shift, unless 6 or more
            points show that the affine map predicts left-out points clearly better.
        robust: find blunders, leave them out, and name them in the correction's `blunders`.

    Returns:
        A new `RpcModel` with a `correction` in the image, which replaces any earlier one.

    Raises:
        GeorefError: if the model has no RPCs, the kind is unknown, or the points have no CRS or are too few.

    Examples:
        >>> model = georef.sensor_model("satellite.tif", dem="hills.tif", dem_ellipsoidal=True)
        >>> refined = georef.refine(model, georef.read_points("gcps.csv"), "shift")
        >>> refined.correction.matrix[:, 2].round().tolist()  # the GCPs are 3 pixels off on each axis
        [3.0, 3.0]
    """
    if not isinstance(model, RpcModel):
        raise GeorefError(f"refine takes an RPC model, not {type(model).__name__}; get one from sensor_model")
    if not isinstance(points, ControlPoints):
        raise GeorefError(f"refine takes ControlPoints, not {type(points).__name__}; use read_points")
    if kind != "auto" and kind not in _SPECS:
        raise GeorefError(
            f"RPCs are refined by shift or poly1, not by {kind}; choose one of those, or leave out --dem and "
            f"--height to fit {kind} to the points alone"
        )
    if points.crs is None:
        raise GeorefError(
            "the control points have no CRS, so their place on the Earth is unknown; name it with "
            "--points-crs (crs= in Python), for example EPSG:4326"
        )
    plain = replace(model, correction=None)
    points = _with_ellipsoidal_heights(plain, points_to_crs(normalise_crs(points), WGS84))
    points = _without_voids(plain, points)
    control = points.select(points.is_control)
    data = gcp_data(plain, control)
    _check(_SPECS.get(kind, SHIFT), data, control)
    blunders = np.zeros(len(data), dtype=bool)
    if robust:
        can_be_affine = len(data) >= _FEWEST_FOR_AFFINE and not AFFINE.layout_fault("", data, None)
        blunders = find_blunders(_SPECS.get(kind, AFFINE if can_be_affine else SHIFT), data)
        data = data.select(~blunders)
    spec, reason = _choose(data) if kind == "auto" else (_SPECS[kind], None)
    _check(spec, data, control.select(~blunders))
    names = tuple(np.array(control.ids)[blunders].tolist())
    refined = replace(plain, correction=replace(fit_correction(spec, data, points, names), reason=reason))
    warn_about_correction(refined)
    return refined


def gcp_data(plain: RpcModel, control: ControlPoints) -> FitData:
    """Return the GCPs for a fit from their pixels to where the uncorrected RPCs put them."""
    heights = column_or_nan(control, "heights")
    surface = plain._ground.heights(control.ground)
    if plain._surface is None and np.isfinite(heights).any():
        surface = np.full(len(control), np.nanmean(heights))  # which is what the refined model will assume
    expected = plain.to_pixel(control.ground, np.where(np.isnan(heights), surface, heights))
    if (lost := ~finite_rows(expected)).any():
        x, y = plain.to_ground(np.array(plain.image_box[2:]) / 2, plain.default_height)[0]
        raise GeorefError(
            f"{control.names(lost)}: far from where the RPCs put the image, at longitude {x:.4f} and "
            f"latitude {y:.4f}; check the coordinates, their order and their CRS"
        )
    weights = make_fit_data(control, WGS84).weights if len(control) else np.empty(0)
    return FitData(control.pixel, expected, weights, np.eye(2))


def fit_correction(
    spec: TransformSpec, data: FitData, points: ControlPoints, blunders: tuple[str, ...]
) -> RpcCorrection:
    """Fit a correction to `data`, which holds the GCPs of `points` less the `blunders`."""
    origin, right, below = spec.fit(data).forward(np.array([[0, 0], [1, 0], [0, 1.0]]))
    inverse = (
        np.linalg.inv(np.column_stack([right - origin, below - origin])) if spec is AFFINE else np.eye(2)
    )
    matrix = np.column_stack([inverse, -inverse @ origin])
    return RpcCorrection(spec.name, points, matrix, data.plane + _left_out_errors(spec, data), blunders)


def warn_about_correction(model: RpcModel) -> None:
    """Issue every warning that applies to a refined model."""
    correction = model.correction
    assert correction is not None
    points, box = correction.points, model.image_box
    if correction.blunders:
        blunders = count_of(len(correction.blunders), "blunder")
        warn(f"the robust fit left out {blunders}: {join_names(correction.blunders)}")
    if correction.used.sum() <= correction.terms:
        warn(f"{correction} has no point to spare, so its residuals say nothing of its accuracy; add points")
    if (outside := points.enabled & ~within(points.pixel, box, max(1.0, 0.01 * max(box)))).any():
        warn(f"{points.names(outside)}: outside the {box[2]} x {box[3]} image; do they belong to this image?")
    share = hull_and_coverage(points.pixel[correction.used], box)[1]
    if correction.name == AFFINE.name and share < _LEAST_COVERAGE:
        warn(
            f"the control points cover only {share:.0%} of the image, and the affine map is extrapolated "
            "elsewhere; add points towards the far corners, or choose --model shift"
        )
    pixel, height = lattice(box, 2), model.default_height
    before = replace(model, correction=None).to_ground(pixel, height)
    moved = lengths(metres_east_north(model.to_ground(pixel, height), before, WGS84)).max()
    stretch = np.abs(correction.matrix[:, :2] - np.eye(2)).max()
    if not moved < _MOST_METRES or stretch > _MOST_STRETCH:
        most = lengths(correction.apply(pixel) - pixel).max()
        warn(
            f"the points move the image by up to {most:,.0f} pixels, which is more than RPCs are usually "
            "off; check the points, and that the image was not cropped or resized without its RPCs"
        )


def _left_out_errors(spec: TransformSpec, data: FitData) -> Floats:
    return list(spec.leave_one_out_steps(data, spec.fit(data)))[-1]


def _choose(data: FitData) -> tuple[TransformSpec, str]:
    if len(data) < _FEWEST_FOR_AFFINE or AFFINE.layout_fault(AFFINE.name, data, None):
        return SHIFT, f"an affine map is tried only with {_FEWEST_FOR_AFFINE} or more well spread points"
    shift, affine = (np.sqrt(np.mean(lengths(_left_out_errors(each, data)) ** 2)) for each in (SHIFT, AFFINE))
    reason = f"left-out points, at their own heights, miss by {shift:.2f} px with a shift"
    if not np.isfinite(affine):
        return SHIFT, f"{reason}, and an affine map would depend on a single point"
    is_better = affine < _CLEARLY_BETTER * shift and shift - affine > 0.01
    return AFFINE if is_better else SHIFT, f"{reason} and {affine:.2f} px with an affine map"


def _check(spec: TransformSpec, data: FitData, control: ControlPoints) -> None:
    if len(data) < spec.fewest_points:
        raise GeorefError(
            f"too few points: {TITLES[spec.name]} of the RPCs needs at least "
            f"{count_of(spec.fewest_points, 'control point')} and got {len(data)}; add or enable points"
        )
    if spec.layout_fault(spec.name, data, None):
        raise GeorefError(
            f"{control.names(np.ones(len(control), dtype=bool))} lie on one line, or nearly so; add points "
            "off that line, or choose --model shift"
        )


def _without_voids(plain: RpcModel, points: ControlPoints) -> ControlPoints:
    """Disable the GCPs that have a height neither of their own nor in the DEM."""
    unknown = np.isnan(column_or_nan(points, "heights")) & np.isnan(plain._ground.heights(points.ground))
    if not (unknown := unknown & points.is_control).any():
        return points
    if unknown.sum() == points.is_control.sum():
        raise GeorefError(
            f"no control point has a height, of its own or in {plain.dem}; check the points' coordinates, "
            "their order and their CRS"
        )
    warn(f"{points.names(unknown)}: disabled, for want of a height of their own or in {plain.dem}")
    return points.replace(enabled=points.enabled & ~unknown)


def _with_ellipsoidal_heights(plain: RpcModel, points: ControlPoints) -> ControlPoints:
    """Compare the points' heights with the DEM's, and convert them if that shows them above sea level."""
    if points.heights is None or (dem := plain.dem) is None:
        return points
    differences = points.heights - dem.heights(points.ground)
    if not (known := np.isfinite(differences) & points.is_control).any():
        return points
    geoid = geoid_height(points.ground)
    offset, converted = np.median(differences[known]), np.median((differences + geoid)[known])
    if abs(offset) > _MAX_OFFSET_METRES and abs(converted) < abs(offset) / 2:
        warn(
            f"the control points' heights suit {dem} only as heights above sea level, and were taken so; "
            "if both are above the ellipsoid, give --dem-ellipsoidal"
        )
        return points.replace(heights=points.heights + geoid)
    if abs(offset) > max(_MAX_OFFSET_METRES, _MAX_OFFSET_CELLS * (dem.cell_metres or 0)):
        warn(
            f"the control points lie {abs(offset):.1f} m {'above' if offset > 0 else 'below'} {dem}, which "
            "misplaces the image; their heights must be metres above the ellipsoid, and if the DEM's are "
            "too, give --dem-ellipsoidal"
        )
    return points
