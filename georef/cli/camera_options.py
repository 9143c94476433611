"""The options of a camera and of the ground's height, which several commands share."""

from __future__ import annotations

import click

from georef.cli.options import FILE, RASTER, together


def _coefficients(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(part) for part in text.replace(",", " ").split())
    except ValueError as error:
        raise click.BadParameter(f"'{text}' is not a list of numbers; write -0.1,0.02,0,0,0") from error


camera_options = together(
    click.option("--focal-length", type=float, metavar="MM", help="Focal length of a frame camera."),
    click.option(
        "--sensor-size", type=float, nargs=2, metavar="W H", help="Sensor size in mm, along columns and rows."
    ),
    click.option(
        "--pixel-size", type=float, metavar="MM", help="Size of a sensor pixel, in place of --sensor-size."
    ),
    click.option(
        "--fiducials", type=FILE, metavar="FILE", help="Fiducial marks of scanned film: col,row,x_mm,y_mm."
    ),
    click.option(
        "--principal-point", type=float, nargs=2, metavar="X Y", help="In mm, right and up from the centre."
    ),
    click.option(
        "--distortion",
        callback=_coefficients,
        metavar="K1,K2,P1,P2,K3",
        help="Lens distortion (Brown), as in OpenCV.",
    ),
    click.option(
        "--frame",
        type=click.Choice(("auto", "grid", "tangent")),
        default="auto",
        help="Take x, y, z as Cartesian (grid), or allow for scale and the Earth's curvature (tangent).",
    ),
    click.option(
        "--height-unit",
        type=click.Choice(("m", "ft", "us-ft")),
        help="Unit of a table's z. Default: its heading's, or the CRS's.",
    ),
)

dem_ellipsoidal_option = click.option(
    "--dem-ellipsoidal", is_flag=True, help="The DEM's heights are above the ellipsoid."
)
dem_voids_option = click.option(
    "--dem-voids-sea", is_flag=True, help="Take the DEM's voids for sea. Default: no data."
)
surface_options = together(
    click.option("--dem", type=RASTER, metavar="RASTER", help="Heights of the ground, in any CRS."),
    click.option(
        "--height",
        type=float,
        metavar="METRES",
        help="Height of level ground, in place of a DEM. For a satellite, above the ellipsoid.",
    ),
    dem_ellipsoidal_option,
    click.option(
        "--camera-ellipsoidal",
        is_flag=True,
        help="The heights of the camera and its points are above the ellipsoid.",
    ),
    dem_voids_option,
)
