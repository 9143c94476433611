"""The pipeline steps that follow a pinned datum route."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from pyproj import CRS, Transformer

from georef.geodesy.crs.base import lonlat_crs, prime_meridian
from georef.geodesy.datums.routes import parse_route
from georef.geodesy.datums.steps import Link, PipelineStep, proj_step


def pinned_steps(source: CRS, target: CRS, text: str, heights: bool) -> list[PipelineStep]:
    """Return the steps from `source` to `target` by the route `text`, or [] if it does not apply."""
    route = parse_route(text)
    to_source, to_target = route.from_hub(source), route.from_hub(target)
    back, onward = to_source or [], to_target or []
    while back and onward and back[0].name == onward[0].name:
        back, onward = back[1:], onward[1:]
    links = [*(link.inverse() for link in reversed(back)), *onward]
    if not links:
        return []
    hub = lonlat_crs(route.hub)
    if to_source is None:
        return [proj_step(source, hub, heights), _pinned_step(hub, target, links)]
    if to_target is None:
        return [_pinned_step(source, hub, links), proj_step(hub, target, heights)]
    return [_pinned_step(source, target, links)]


def _pinned_step(source: CRS, target: CRS, links: Sequence[Link]) -> PipelineStep:
    matrix = np.eye(4)
    for link in links:
        matrix = link.matrix @ matrix
    # Not +proj=helmert, which inverts the small-angle form by transposing it: 0.7 m off at 70″.
    terms = [f"+{axis}off={value!r}" for axis, value in zip("xyz", matrix[:3, 3].tolist(), strict=True)]
    terms += [
        f"+s{row + 1}{col + 1}={float(value)!r}" for (row, col), value in np.ndenumerate(matrix[:3, :3])
    ]
    down = [
        step.removeprefix("+inv ") if step.startswith("+inv ") else f"+inv {step}"
        for step in reversed(_to_geocentric(target))
    ]
    steps = [*_to_geocentric(source), f"+proj=affine {' '.join(terms)}", *down]
    return PipelineStep(
        source, target, Transformer.from_pipeline(" +step ".join(["+proj=pipeline", *steps])), tuple(links)
    )


def _to_geocentric(crs: CRS) -> list[str]:
    """Return PROJ steps to geocentric metres on the CRS's datum, with the X axis through Greenwich."""
    if crs.is_geocentric:
        metres = crs.axis_info[0].unit_conversion_factor
        return [] if metres == 1 else [f"+proj=unitconvert +xy_in={metres} +z_in={metres} +xy_out=m +z_out=m"]
    base = lonlat_crs(crs)
    ellipsoid = base.ellipsoid
    assert ellipsoid is not None
    # A CRS that is bound to an operation of its own gives it up for the pinned one.
    unbound = crs.source_crs if crs.is_bound else crs
    unprojection = Transformer.from_crs(unbound, base, always_xy=True).to_proj4()
    steps = [step.strip() for step in unprojection.removeprefix("+proj=pipeline").split("+step")]
    steps = [step for step in steps if step not in ("", "+proj=noop")]
    unit = base.axis_info[0].unit_conversion_factor
    in_degrees = math.isclose(unit, math.radians(1))
    if in_degrees and steps[-1:] == ["+proj=unitconvert +xy_in=rad +xy_out=deg"]:
        steps.pop()
    else:
        name = "deg" if in_degrees else "grad" if math.isclose(unit, math.pi / 200) else repr(unit)
        steps.append(f"+proj=unitconvert +xy_in={name} +xy_out=rad")
    shape = f"+a={ellipsoid.semi_major_metre!r} +b={ellipsoid.semi_minor_metre!r}"
    if east := prime_meridian(base):
        steps.append(f"+inv +proj=longlat {shape} +pm={east!r}")
    return [*steps, f"+proj=cart {shape}"]
