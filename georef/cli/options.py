"""Options that several commands share, each defined once."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import click

from georef.cli.console import working
from georef.cli.help import RegistryChoice
from georef.jobs.shared.usage import UsageError, build_options

if TYPE_CHECKING:
    from georef.jobs.shared.reporting import ReportOptions

Function = TypeVar("Function", bound=Callable[..., Any])


def _model_names() -> list[str]:
    from georef.models.transforms.registry import TRANSFORMS

    return ["auto", *TRANSFORMS]


def _kernel_names() -> list[str]:
    from georef.raster.kernels.registry import AUTO, KERNELS

    return [AUTO, *KERNELS]


MODELS, RESAMPLINGS = RegistryChoice(_model_names), RegistryChoice(_kernel_names)
FORMATS = ("gtiff", "cog", "png", "jpeg")

# Click checks no path: a missing file is a refusal with exit 1, not wrong usage.
FILE = click.Path(path_type=Path, readable=False)
RASTER = click.Path(readable=False)  # as text, since Path would spoil /vsizip//data/scene.zip


def together(*options: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def apply(command: Function) -> Function:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


def _resolution(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    try:
        # Not a comma between the two: "0,5" is a half to many users.
        return None if text is None else tuple(float(part) for part in text.lower().split("x"))
    except ValueError as error:
        raise click.BadParameter(f"'{text}' is not a pixel size; write 10, 0.5 or 10x20") from error


def _name_values(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")):
            raise click.BadParameter(f"'{pair}' is not NAME=VALUE")
    return dict(pair.split("=", 1) for pair in pairs)


def page_options(*images: str) -> Callable[[Function], Function]:
    """Add --page and --dpi. They apply to the first of the parameters `images` that is given."""

    def apply(command: Function) -> Function:
        @wraps(command)
        def on_the_page(*context: Any, page: int | None, dpi: float | None, **given: Any) -> Any:
            if page is None and dpi is None:
                return command(*context, **given)
            from georef.core.datasets import select_page
            from georef.points.io.files import is_points_text

            image = next(filter(None, map(given.get, images)), None)
            image = image[0] if isinstance(image, tuple) else image
            with working():
                if image is None or is_points_text(image):
                    raise UsageError("--page and --dpi describe the image, so they need --image.")
            with select_page(image, page, dpi):
                return command(*context, **given)

        return together(
            click.option(
                "--page",
                type=click.IntRange(min=1),
                metavar="N",
                help="Which page of a PDF or TIFF is the image. Default: 1.",
            ),
            click.option(
                "--dpi",
                type=click.FloatRange(1, 7200),
                metavar="D",
                help="Pixels to the inch of a PDF. Default: as in GDAL and QGIS, 150 or a scan's own.",
            ),
        )(cast(Function, on_the_page))

    return apply


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
common_options = together(
    click.option("--overwrite", is_flag=True, help="Replace outputs that exist. Inputs are never replaced."),
    json_option,
)

via_option = click.option(
    "--via",
    metavar="ROUTE",
    help="Pin the datum operation: pz90, pz90.11, an EPSG operation such as EPSG:5044, or a Helmert set, "
    "'from=CRS tx= ty= tz= rx= ry= rz= s= convention='. Default: PROJ chooses.",
)


def columns_option(purpose: str) -> Callable[[Function], Function]:
    return click.option("--columns", metavar="NAMES", help=f"{purpose} Default: as its header says.")


map_option = click.option("--map", metavar="NAME", help="Which map to take from a file that holds several.")
trim_option = click.option(
    "--trim",
    is_flag=True,
    help="Cut off the collar: at the frame of --sheet, or at the points file's own mask.",
)

_model_options = together(
    click.option(
        "--model",
        type=MODELS,
        metavar="NAME",
        help="{choices}. Default: the one that the points file asks for, or else auto, "
        "the simplest that predicts left-out points well.",
    ),
    click.option(
        "--points-crs",
        metavar="CRS",
        help="CRS of the ground positions: EPSG:4326, gk42, a .prj file, or 'local' for a site grid.",
    ),
    click.option(
        "--fit-crs", metavar="CRS", help="Fit in this CRS, or in a 'local' plane. Default: the points'."
    ),
    columns_option("The columns of a table of points, in order, such as id,col,row,x,y."),
    map_option,
)
_sheet_options = together(
    click.option(
        "--sheet",
        metavar="NAME",
        help="In place of points: the image is this Soviet map sheet, such as O-37-122; 'auto' takes "
        "its file's name.",
    ),
    click.option(
        "--corners",
        type=float,
        nargs=8,
        metavar="COL ROW ×4",
        help="Corners of the sheet's inner frame: NW, NE, SE and SW. Default: they are searched for.",
    ),
)
_fitting_options = together(
    via_option,
    click.option("--robust", is_flag=True, help="Find blunders, name them, and leave them out of the fit."),
    click.option(
        "--check", type=FILE, metavar="FILE", help="Checkpoints: measured against the fit, not used in it."
    ),
    click.option("--save-model", type=FILE, metavar="FILE", help="Save the model as JSON, for --model-file."),
    click.option(
        "--save-points", type=FILE, metavar="FILE", help="Save the points, in the format of that name."
    ),
)
fit_options = together(_model_options, _sheet_options, _fitting_options)
fit_options_without_sheet = together(_model_options, _fitting_options)


def reference_options(required: bool) -> Callable[[Function], Function]:
    return together(
        click.option(
            "--reference",
            type=RASTER,
            required=required,
            metavar="RASTER",
            help="A georeferenced raster of the same ground, on which the control points are found.",
        ),
        click.option(
            "--src-res",
            type=click.FloatRange(min=0, min_open=True),
            metavar="METRES",
            help="Rough pixel size of an image that nothing places. Default: the reference's.",
        ),
    )


src_nodata_option = click.option(
    "--src-nodata", type=float, metavar="V", help="Source value that means no data."
)
output_options = together(
    click.option(
        "--resampling",
        type=RESAMPLINGS,
        default="auto",
        metavar="NAME",
        help="{choices}. Default: auto, which is cubic, or nearest for classes and palettes.",
    ),
    click.option(
        "--crs", metavar="CRS", help="CRS of the output, or gk42 or gk95. Default: that of the model."
    ),
    click.option(
        "--res",
        callback=_resolution,
        metavar="R",
        help="Pixel size in the CRS's unit: 10, or 10x20. Default: the source's.",
    ),
    click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="Extent in the output CRS."),
    click.option(
        "--like", type=RASTER, metavar="RASTER", help="Take CRS, resolution and extent from this raster."
    ),
    click.option(
        "--align/--no-align", default=True, help="Put the edges on multiples of --res. Default: align."
    ),
    src_nodata_option,
    click.option(
        "--dst-nodata",
        type=float,
        metavar="V",
        help="Output value for no data. Default: the source's, or a mask.",
    ),
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        help="Output format. Default: by the output's name.",
    ),
    click.option(
        "--co",
        "creation_options",
        multiple=True,
        callback=_name_values,
        metavar="NAME=VALUE",
        help="A GDAL creation option, such as COMPRESS=DEFLATE. May be repeated.",
    ),
    click.option(
        "--overviews", is_flag=True, help="Add reduced copies, which make a large GeoTIFF quick to draw."
    ),
    click.option(
        "--threads",
        type=click.IntRange(min=1),
        metavar="N",
        help="Threads to use. Default: one for each core, up to 8.",
    ),
    click.option("--footprint", type=FILE, metavar="FILE", help="Also write the image's outline as GeoJSON."),
)

report_option = click.option(
    "--report",
    "reports",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Write a report: .html, .pdf, .csv, .geojson or .json. May be repeated.",
)
confidence_option = click.option(
    "--confidence",
    type=click.FloatRange(0.5, 1, max_open=True),
    default=0.95,
    metavar="P",
    help="Confidence level of limits and intervals. Default: 0.95.",
)
report_options = together(
    report_option,
    click.option(
        "--max-rmse",
        type=click.FloatRange(min=0),
        metavar="METRES",
        help="Fail unless the radial RMSE is known to be at most this.",
    ),
    confidence_option,
    click.option("--title", metavar="TEXT", help="Title of an .html or .pdf report."),
    click.option("--author", metavar="NAME", help="Who signs the report."),
    click.option(
        "--reference-note", metavar="TEXT", help="Where the reference points come from, for the report."
    ),
)
shoreline_options = together(
    click.option(
        "--shoreline",
        type=RASTER,
        metavar="FILE",
        help="Land polygons. Default: OpenStreetMap's, if installed.",
    ),
    click.option("--no-shoreline", is_flag=True, help="Use no shoreline."),
)


def objects_option(purpose: str) -> Callable[[Function], Function]:
    formats = "CSV (id,name,kind,lat,lon,accuracy_m), GeoJSON or GeoPackage."
    return click.option("--objects", type=RASTER, multiple=True, metavar="FILE", help=f"{purpose} {formats}")


def take_reporting(given: dict[str, Any]) -> ReportOptions:
    from georef.jobs.shared.reporting import ReportOptions

    return build_options(ReportOptions, given | {"command": shlex.join(["georef", *sys.argv[1:]])})
