"""`georef fit`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from georef.cli.console import print_json, print_lines, working
from georef.cli.options import RASTER, common_options, fit_options, report_options, take, take_reporting

if TYPE_CHECKING:
    from georef.jobs.fitting import FitResult


def _scan(result: FitResult | None) -> tuple[Any, ...]:
    found = result.control.sheet if result and result.control else None
    return (
        ()
        if found is None
        else (found.sheet, found.points.pixel, found.found, found.stretch, found.grid_error_m)
    )


def sheet_keys(result: FitResult | None) -> dict[str, Any]:
    if not (scan := _scan(result)):
        return {"sheet": None}
    from georef.report.sheet_summary import scan_record

    return {"sheet": scan_record(*scan)}


def sheet_lines(result: FitResult) -> list[str]:
    if not (scan := _scan(result)):
        return []
    from georef.report.sheet_summary import scan_lines

    return scan_lines(*scan)


@click.command()
@click.argument("points", type=RASTER)
@click.option("--image", type=RASTER, metavar="SRC", help="The image that the points were picked on.")
@fit_options
@report_options
@common_options
def fit(points: str, image: str | None, overwrite: bool, as_json: bool, **given: Any) -> None:
    """Fit a model to control points and show its errors.

    POINTS is a table (id,col,row,x,y), a file from another program, or an image: one with points inside it
    or beside it, or a map sheet named by --sheet.
    """
    with working() as progress:
        from georef.jobs.fitting import FitOptions, run_fit
        from georef.report import fit_summary
        from georef.report.datum_summary import datum_lines, datum_record

        result = run_fit(points, image, take(FitOptions, given), overwrite, take_reporting(given), progress)
    model, errors = result.model, result.residuals
    if as_json:
        print_json(
            fit_summary.fit_record(model, errors, result.suspects)
            | datum_record(result.operations)
            | sheet_keys(result),
            result.warnings,
        )
    else:
        table = fit_summary.table_lines(errors, result.suspects)
        lines = [
            *sheet_lines(result),
            *fit_summary.heading_lines(model),
            *datum_lines(result.operations),
            "",
            *table,
            "",
            *fit_summary.rmse_lines(model, errors),
        ]
        print_lines([*lines, *(f"Wrote {path}" for path in given["reports"])], result.warnings)
