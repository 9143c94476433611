"""`georef vectors`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.fitted import fitted_lines, fitted_record
from georef.cli.help import Command
from georef.cli.options import FILE, RASTER, common_options, fit_options, page_options
from georef.jobs.shared.usage import FITTING, build_options


@click.command(
    cls=Command,
    common="model_file points image crs",
    headings={"Vector data": "to_image frame src_crs layer clip tolerance encoding"},
    examples=[
        "roads.shp roads.gpkg --points points.csv --image scan.png",
        "roads.gpkg on-scan.gpkg --model-file model.json --to-image",
    ],
)
@click.argument("src", type=RASTER)
@click.argument("dst", type=FILE)
@click.option("--model-file", type=RASTER, metavar="FILE", help="A saved model, or a georeferenced raster.")
@click.option("--points", type=RASTER, metavar="FILE", help="Control points, in place of a saved model.")
@fit_options
@click.option("--image", type=RASTER, metavar="RASTER", help="The image that the data lies on.")
@click.option("--to-image", is_flag=True, help="The other way: from the ground onto the image.")
@click.option(
    "--frame",
    type=click.Choice(("auto", "pixels", "qgis", "map"), case_sensitive=False),
    default="auto",
    help="Coordinates on the image: pixels (col, row), qgis (col, -row), or map (its present "
    "georeferencing).",
)
@click.option(
    "--crs", metavar="CRS", help="CRS of the output. Default: the model's; WGS 84 for GeoJSON and KML."
)
@click.option("--src-crs", metavar="CRS", help="CRS of SRC, overruling its own.")
@click.option("--layer", metavar="NAME", help="Only this layer. Default: all.")
@click.option("--clip", is_flag=True, help="Cut the features to the image, and leave out those beyond it.")
@click.option(
    "--tolerance",
    type=float,
    default=0.1,
    metavar="PIXELS",
    help="How far a segment may stray from its true course. Default: 0.1.",
)
@click.option(
    "--encoding", metavar="NAME", help="Encoding of the text in a shapefile or CSV file, such as cp1251."
)
@page_options("image", "points")
@common_options
@click.pass_context
def vectors(
    context: click.Context, /, src: str, dst: Path, overwrite: bool, as_json: bool, **given: Any
) -> None:
    """Georeference vector data digitised on an image.

    SRC is any vector file that GDAL reads. DST is .gpkg, .geojson, .shp, .fgb, .gml or .kml.
    """
    if all(given[name] is None for name in ("model_file", "points", "sheet")):
        raise click.UsageError("Give --model-file or --points, or --sheet with --image.")
    check_exclusions(context, {"model_file": FITTING, "to_image": ("crs",)}, {"sheet": "image"})
    with working() as progress:
        from georef.jobs.commands.fit import FitOptions
        from georef.jobs.commands.vectors import VectorOptions, run_vectors
        from georef.report.results.datum import datum_lines, datum_record
        from georef.report.results.vectors import vectors_lines, vectors_record

        result = run_vectors(
            src,
            dst,
            model_file=given["model_file"],
            points=given["points"],
            fitting=build_options(FitOptions, given),
            options=build_options(VectorOptions, given),
            overwrite=overwrite,
            progress=progress,
        )
    if as_json:
        record = vectors_record(result.written) | {"model": result.model.name} | fitted_record(result.fit)
        print_json(record | datum_record(result.operations), result.warnings)
    else:
        lines = [*fitted_lines(result.fit), ""] if result.fit else []
        lines += [*vectors_lines(result.written), *datum_lines(result.operations)]
        print_lines(lines, result.warnings)
