"""Finding the plane that an image was most likely drawn in, from its GCPs alone."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from georef.core.arrays import Floats, lengths
from georef.errors import collect_warnings
from georef.geodesy.crs.base import projected_on, transform_rows
from georef.geodesy.datums.transformer import CrsTransformer, local_plane, to_degrees
from georef.geodesy.numeric.angles import wrap_longitude
from georef.models.fitting.fitted import FitProblem
from georef.models.fitting.plane import unwrapped
from georef.models.transforms._base import affine_trend, centre_and_scale
from georef.models.transforms._posterior import SHEARS, as_complex

# PROJ's name: the usual name, and the parameters that change the shape of a map.
_PROJECTIONS = {
    "merc": ("Mercator", ()),
    "mill": ("Miller cylindrical", ()),
    "tmerc": ("transverse Mercator", ("lon_0",)),
    "lcc": ("Lambert conformal conic", ("lat_1",)),
    "aea": ("Albers equal-area conic", ("lat_1", "lat_2")),
    "eqdc": ("equidistant conic", ("lat_1", "lat_2")),
    "poly": ("polyconic", ("lon_0",)),
    "bonne": ("Bonne", ("lat_1", "lon_0")),
    "stere": ("stereographic", ("lat_0", "lon_0")),
    "laea": ("Lambert azimuthal equal-area", ("lat_0", "lon_0")),
    "aeqd": ("azimuthal equidistant", ("lat_0", "lon_0")),
    "sinu": ("sinusoidal", ("lon_0",)),
    "robin": ("Robinson", ("lon_0",)),
    "moll": ("Mollweide", ("lon_0",)),
}
_LARGE_AREA = 2.0  # degrees; over less, only Mercator and plain degrees differ from a local plane
_FEWEST_FOR_PROJECTIONS = 5
_MOST_SCORED = 200  # points
_STEPS = 5
_LEAST_ERROR = 1e-3  # pixels

# Differences of log likelihood.
_CLEAR = 3.0  # by which a plane must beat the usual one: 20 to 1
_PER_PARAMETER = 2.0
_TELLING = 5.0  # by which it must beat every other to be named
_MOST_MISFIT = 0.7  # of the next best. Distortion is no noise, so with many points the odds alone mislead


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A plane. `plane` is a CRS or a PROJ string, and `misfit` is the affine fit's RMSE in pixels."""

    title: str
    plane: CRS | str
    evidence: float
    misfit: float


def in_likeliest_plane(problem: FitProblem) -> tuple[FitProblem, str]:
    """Return the problem in the plane that suits its image best, and a sentence on that choice, or "".

    A projected CRS is kept, and degrees give way to a local plane, unless another plane is clearly better.
    """
    own, crs = problem.plane_crs, problem.control.crs
    assert crs is not None
    if own.geodetic_crs is None or len(problem.data) < 3:
        return problem, ""
    step = len(problem.data) // _MOST_SCORED + 1
    pixel, plane, ground = (
        each[::step] for each in (problem.data.pixel, problem.data.plane, problem.control.ground)
    )
    with collect_warnings():  # the problem has given them already
        degrees = unwrapped(pixel, to_degrees(ground, crs), 360)
    east_scale = np.cos(np.radians(degrees[:, 1].mean()))
    is_large = (np.ptp(degrees, axis=0) * [east_scale, 1]).max() > _LARGE_AREA
    if own.is_geographic:
        local = local_plane(problem.control.ground, crs, rough=True)
        usual = _candidate("local", local, pixel, CrsTransformer(crs, local).forward(ground))
        grids = [_candidate("degrees", own, pixel, plane * [scale, 1]) for scale in (1, east_scale)]
        others = [max(grids, key=lambda each: each.evidence)]
    elif is_large:
        usual, others = _candidate("own", own, pixel, plane), []
    else:
        return problem, ""
    if len(pixel) >= (_FEWEST_FOR_PROJECTIONS if own.is_projected else 4):
        image = problem.control.image
        centre = pixel.mean(axis=0) if image is None else np.array(image.box[2:]) / 2
        start = _usual_parameters(pixel, degrees, centre)
        names = _PROJECTIONS if is_large and len(pixel) >= _FEWEST_FOR_PROJECTIONS else ["merc"]
        for name in names:
            with suppress(ProjError, np.linalg.LinAlgError):  # such as a cone at the equator
                others.append(_fit_projection(name, start, crs, pixel, degrees))

    best, *rest = sorted([usual, *others], key=lambda each: -each.evidence)
    if best.evidence < usual.evidence + _CLEAR:
        best = usual
    if best.plane is own:
        return problem, ""
    if isinstance(best.plane, CRS):
        return problem.in_plane(best.plane), "A local plane was taken, since degrees would distort the image"
    if all(
        best.evidence > each.evidence + _TELLING and best.misfit < _MOST_MISFIT * each.misfit for each in rest
    ):
        name, note = f"{best.title} projection", f"The points show the image's projection to be {best.title}"
    else:
        name, note = (
            "best-fitting plane",
            "The plane was fitted too, but the points cannot tell its projection",
        )
    conversion = CRS.from_proj4(best.plane).coordinate_operation
    assert conversion is not None
    return problem.in_plane(projected_on(crs, conversion.to_wkt(), name)), note


def _usual_parameters(pixel: Floats, degrees: Floats, centre: Floats) -> dict[str, float]:
    """Return the parameters that a map maker would choose. `centre` is the image's."""
    (west, south), (east, north) = degrees.min(axis=0), degrees.max(axis=0)
    longitude = degrees[:, 0].mean() + affine_trend(pixel, degrees)[0] @ (centre - pixel.mean(axis=0))
    middle, third = (south + north) / 2, (north - south) / 3
    return {
        "lon_0": float(wrap_longitude(np.clip(longitude, west, east))),
        "lat_0": middle,
        "lat_1": middle - third,
        "lat_2": middle + third,
    }


def _fit_projection(
    name: str, usual: dict[str, float], crs: CRS, pixel: Floats, degrees: Floats
) -> _Candidate:
    """Return the projection with the parameters that fit best, by Gauss-Newton steps from the usual ones."""
    title, free = _PROJECTIONS[name]
    ellipsoid = crs.ellipsoid
    assert ellipsoid is not None
    fixed = f"+proj={name} +a={ellipsoid.semi_major_metre} +b={ellipsoid.semi_minor_metre}"
    if "lon_0" not in free:
        fixed += f" +lon_0={usual['lon_0']:.4f}"

    def definition(values: Floats) -> str:
        given = dict(zip(free, values, strict=True))
        if name == "lcc":  # with one standard parallel
            given["lat_0"] = given["lat_1"]
        return " ".join([fixed, *(f"+{key}={value:.4f}" for key, value in given.items())])

    def misfits(values: Floats) -> Floats:
        plane = transform_rows(Transformer.from_pipeline(definition(values)), degrees, "FORWARD")
        if not np.isfinite(plane).all():
            raise ProjError("a point lies outside the projection")
        design = np.column_stack([np.ones(len(plane)), (plane - plane.mean(axis=0)) / 1e6])
        return np.ravel(design @ np.linalg.lstsq(design, pixel, rcond=None)[0] - pixel)

    values = np.array([usual["lat_0" if key == "lat_1" and "lat_2" not in free else key] for key in free])
    now = misfits(values)
    with suppress(ProjError):  # a step may go past a pole
        for _ in range(_STEPS if free else 0):
            slopes = np.column_stack(
                [(misfits(values + 0.01 * axis) - now) * 100 for axis in np.eye(len(free))]
            )
            moved = values - np.linalg.lstsq(slopes, now, rcond=1e-4)[0].clip(-10, 10)
            moved = np.where(np.array(free) == "lon_0", moved, moved.clip(-90, 90))
            after = misfits(moved)
            if after @ after > 0.98 * (now @ now):
                break
            values, now = moved, after
    transformer = Transformer.from_pipeline(definition(values))
    plane = transform_rows(transformer, degrees, "FORWARD")
    again = transform_rows(transformer, transform_rows(transformer, plane, "INVERSE"), "FORWARD")
    if not lengths(again - plane).max() < 1e-4 * centre_and_scale(plane)[1] / centre_and_scale(pixel)[1]:
        raise ProjError("the projection has no true inverse here")
    return _candidate(title, definition(values), pixel, plane, len(free))


def _candidate(
    title: str, definition: CRS | str, pixel: Floats, plane: Floats, fitted: int = 0
) -> _Candidate:
    """Judge how well the pixels follow from the plane positions: by a similarity, and a shear if need be."""
    centre, scale = centre_and_scale(plane)
    unit, target = as_complex((plane - centre) / scale), as_complex(pixel - pixel.mean(axis=0))
    if abs(np.vdot(unit.conj(), target)) > abs(np.vdot(unit, target)):
        unit = unit.conj()
    shear, target = (each - unit * np.vdot(unit, each) / len(unit) for each in (unit.conj(), target))
    size = np.vdot(shear, shear).real
    amounts = np.vdot(shear, target) / (size + 1 / SHEARS)
    squares = (np.abs(target - amounts[:, None] * shear) ** 2).sum(axis=1) + np.abs(amounts) ** 2 / SHEARS
    squares += len(unit) * _LEAST_ERROR**2
    evidence = np.logaddexp.reduce(-np.log1p(size * SHEARS) - (len(unit) - 2) * np.log(squares))
    misfit = np.sqrt(squares[-1] / len(unit))
    return _Candidate(title, definition, float(evidence) - fitted * _PER_PARAMETER, float(misfit))
