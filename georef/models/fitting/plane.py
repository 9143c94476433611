"""Choosing the plane in which a model is fitted, and converting GCPs into it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats, finite_rows, lengths
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import CrsLike, crs_label, full_turn, same_crs, with_route
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import active_route
from georef.geodesy.datums.transformer import CrsTransformer, local_plane, to_degrees
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.geodesy.numeric.angles import from_180_west, shortest_span, unwrap_near
from georef.models.transforms._base import FitData, affine_trend, centre_and_scale
from georef.points.core.control_points import ControlPoints, in_commonest_zone

_LEAST_SITE, _LARGEST_SITE = 400.0, 50_000.0  # of a site grid's greatest coordinate


def normalise_crs(points: ControlPoints) -> ControlPoints:
    """Return the points in one zone, with their zone prefixes checked and the datum route set on their CRS.

    Gauss-Krüger points of several zones are brought into the zone that has most of them.
    """
    if points.crs is None:
        return points
    route, points = active_route(points.crs), in_commonest_zone(points)
    assert points.crs is not None
    crs = with_route(points.crs, route)
    return points if crs is points.crs else points.replace(crs=crs)


def on_site_grid(points: ControlPoints) -> ControlPoints:
    """Give points without a CRS a local one, if their numbers are neither degrees nor a national grid's."""
    has_crs = points.crs is not None or (points.image is not None and points.image.crs is not None)
    if has_crs or not _LEAST_SITE < np.abs(points.ground[points.enabled]).max(initial=0) < _LARGEST_SITE:
        return points
    warn(
        "the points name no CRS, and are too small for a national grid, so they were taken for a local "
        "site grid in metres; give --points-crs local to confirm that, or name their CRS"
    )
    return points.replace(crs="local")


def points_to_crs(points: ControlPoints, crs: CRS) -> ControlPoints:
    """Return the points converted to `crs`, with any warnings. Points without a CRS are taken as they are."""
    enabled, transformer = points.select(points.enabled), CrsTransformer(points.crs or crs, crs)
    check_prefixes(enabled.ground, transformer.source, enabled.names)
    transformer.warn_if_doubtful(enabled.ground, enabled.names)
    return points.replace(ground=transformer.forward(points.ground), crs=crs)


def choose_plane(control: ControlPoints, fit_crs: CrsLike | None) -> CRS:
    """Return `fit_crs`, or by default the points' CRS. For "local" or round a pole, return a local plane."""
    crs = control.crs
    if crs is None:
        raise GeorefError(
            "the control points have no CRS, so their place on the Earth is unknown; "
            "name it with --points-crs (crs= in Python), for example EPSG:4326, or 'local' for a site grid "
            "in metres"
        )
    if crs.is_projected:
        outside = ~finite_rows(to_degrees(control.ground, crs))
        if outside.any():
            raise GeorefError(
                f"{control.names(outside)}: no such place in {crs_label(crs)}; check the coordinates "
                "and the CRS"
            )
    if isinstance(fit_crs, str) and fit_crs.lower() == "local":
        return local_plane(control.ground, crs)
    if fit_crs is not None:
        return in_one_zone(parse_crs(fit_crs), control.ground, crs)
    if crs.is_geographic and _surround_a_pole(control, crs):
        warn("the points surround a pole, where degrees cannot serve; the model is fitted in a local plane")
        return local_plane(control.ground, crs)
    return crs


def make_fit_data(control: ControlPoints, plane_crs: CRS) -> FitData:
    """Return the GCPs in the plane of the fit, with weights, and with longitudes unwrapped."""
    assert control.crs is not None
    plane = np.array(CrsTransformer(control.crs, plane_crs, ignore_via=True).forward(control.ground))
    if not finite_rows(plane).all():
        raise GeorefError(
            f"{control.names(~finite_rows(plane))}: outside {crs_label(plane_crs)}; choose another --fit-crs"
        )
    if plane_crs.is_geographic:
        plane = unwrapped(control.pixel, plane, full_turn(plane_crs))
    base, image = None, control.image
    if image is not None and image.transform is not None and same_crs(image.crs or plane_crs, plane_crs):
        base = np.reshape(image.transform, (2, 3))[:, :2]
    return FitData(control.pixel, plane, _point_weights(control), base)


def _point_weights(control: ControlPoints) -> Floats:
    """Return 1/σ², scaled to a mean of 1. A point without an accuracy counts as the least accurate."""
    if control.accuracies is None:
        return np.ones(len(control))
    sigma = np.where(np.isnan(control.accuracies), np.nanmax(control.accuracies), control.accuracies)
    weights = (sigma.min() / sigma) ** 2
    return np.asarray(weights / weights.mean())


def _implausibility(pixel: Floats, plane: Floats) -> float:
    """Score how unlike an ordinary image the points are: uneven, stretched or mirrored. 0 is best."""
    image, ground = ((each - each.mean(axis=0)) / centre_and_scale(each)[1] for each in (pixel, plane))
    if len(pixel) == 2:  # only a north-up reading can tell anything
        return float(lengths(image * [1, -1] - ground).mean())
    trend = affine_trend(image, ground)
    uneven = np.sqrt(np.mean(lengths(image @ trend.T - ground) ** 2))
    greatest, least = np.linalg.svd(trend, compute_uv=False)
    stretch = np.log((greatest + 1e-9) / (least + 1e-9))
    return float(10 * uneven + 0.3 * stretch + 0.2 * (np.linalg.det(trend) > 0))


def unwrapped(pixel: Floats, plane: Floats, turn: float) -> Floats:
    """Unwrap the longitudes in the way that suits the image best: 179 to -179 may span 2° or 358°."""
    if np.ptp(plane[:, 0]) <= turn / 4:
        return plane
    readings = (np.column_stack([x, plane[:, 1]]) for x in _longitude_readings(pixel, plane[:, 0], turn))
    scored = [(round(_implausibility(pixel, each), 6), each) for each in readings]
    least, best = min(scored, key=lambda pair: pair[0])
    if any(score < least + 0.1 and np.ptp(other[:, 0] - best[:, 0]) > turn / 2 for score, other in scored):
        warn(
            f"the longitudes can be read either way round the Earth, and were taken to run from "
            f"{best[:, 0].min():g} to {best[:, 0].max():g}; if that is wrong, add a point in between"
        )
    return best


def _longitude_readings(pixel: Floats, longitudes: Floats, turn: float) -> Iterator[Floats]:
    yield longitudes
    yield shortest_span(longitudes, turn)
    yield longitudes % turn
    # From neighbour to neighbour in the image, for a world map that is cut elsewhere than at 180°.
    followed = longitudes.copy()
    few = np.arange(0, len(pixel), len(pixel) // 500 + 1)
    distance = lengths(pixel - pixel[0])
    neighbour = np.zeros(len(pixel), dtype=int)
    waiting = set(few[1:].tolist())
    while waiting:
        point = min(waiting, key=distance.__getitem__)
        waiting.remove(point)
        reach = lengths(pixel - pixel[point])
        followed[point] = unwrap_near(longitudes[point], followed[neighbour[point]], turn)
        neighbour[reach < distance] = point
        distance = np.minimum(reach, distance)
    yield from_180_west(unwrap_near(longitudes, followed[neighbour], turn), turn)


def _surround_a_pole(control: ControlPoints, crs: CRS) -> bool:
    longitudes, latitudes = control.ground.T
    turn = full_turn(crs)
    one_hemisphere = (latitudes > 0).all() or (latitudes < 0).all()
    if len(control) < 3 or not one_hemisphere or np.ptp(shortest_span(longitudes, turn)) < turn / 2:
        return False
    polar = CrsTransformer(crs, local_plane(control.ground, crs)).forward(control.ground)
    in_degrees = unwrapped(control.pixel, control.ground, turn)
    return _implausibility(control.pixel, polar) < _implausibility(control.pixel, in_degrees)
