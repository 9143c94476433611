"""`georef batch`."""

from __future__ import annotations

import shlex
import sys
from copy import copy
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from georef.cli.console import print_json, print_lines, working
from georef.cli.exclusions import check_exclusions
from georef.cli.help import Command
from georef.cli.measure import SLICK_HEADINGS
from georef.cli.options import FILE, RASTER, common_options, confidence_option
from georef.cli.radar import radar
from georef.cli.slicks import slicks
from georef.cli.warp import warp
from georef.errors import GeorefError
from georef.jobs.batches import UNSUPPORTED_OPTIONS
from georef.jobs.shared.usage import JOB_RULES, build_options

_JOBS = {"warp": warp, "radar": radar, "slicks": slicks}


@click.command(
    cls=Command,
    common="out job points_crs model crs res reports",
    headings=SLICK_HEADINGS,
    examples=[
        "scans/ --out maps --points-crs EPSG:32636",
        "archive/ --out placed --job radar --report all.html",
        "archive/ --out found --job slicks --ais traffic.zip --map 'maps/{name}.png'",
    ],
)
@click.argument("sources", type=RASTER, nargs=-1, required=True, metavar="SRC...")
@click.option("--out", type=FILE, required=True, metavar="DIR", help="The folder for outputs and summaries.")
@click.option(
    "--job",
    type=click.Choice(tuple(_JOBS), case_sensitive=False),
    default="warp",
    help="The command to run on each scene. Default: warp.",
)
@click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Scenes at once. Default: one for each core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on a dask.distributed cluster: tcp://HOST:8786.")
@click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads for each scene. Default: its share of the cores.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(min=0, min_open=True),
    metavar="SECONDS",
    help="Give up a scene after this long.",
)
@click.option("--redo", is_flag=True, help="Also do the scenes that are up to date.")
@click.option(
    "--report",
    "reports",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Write a report of all the scenes: .html, .pdf, .csv or .json. May be repeated.",
)
@confidence_option
@common_options
@click.pass_context
def batch(
    context: click.Context, /, sources: tuple[str, ...], out: Path, as_json: bool, **given: Any
) -> None:
    """Run warp, radar or slicks on many scenes.

    SRC is a raster or product, a folder of them, or a list (.txt). Each scene takes its own points, or those
    beside it. In an option's path, {name} stands for the scene's name. A second run does only what is
    missing or has changed. The exit status is 1 if a scene failed, or else 3 if a radar stage was rejected.
    """
    job, options = given["job"], {}
    for name, (option, jobs) in _INHERITED.items():
        if context.get_parameter_source(name) != ParameterSource.DEFAULT:
            if job not in jobs:
                raise click.UsageError(f"{option.opts[0]} needs --job {' or '.join(jobs)}.")
            if given[name] != option.default:
                options[name] = given[name]
    if job == "slicks" and "map" in options:
        options["maps"] = options.pop("map")
    excludes, needs = JOB_RULES[job]
    check_exclusions(context, {"workers": ("scheduler",), **excludes}, needs)
    with working() as progress:
        from georef.jobs.batches.running import BatchOptions, run_batch
        from georef.report.results.batch import all_warnings, batch_lines, batch_record, tally

        own = build_options(BatchOptions, given | {"command": shlex.join(["georef", *sys.argv[1:]])})
        result = run_batch(sources, out, own, options, progress)
    if as_json:
        print_json(batch_record(result) | {"files": list(map(str, result.files))}, all_warnings(result))
    else:
        print_lines(batch_lines(result), all_warnings(result))
    if result.failed or result.errors:
        with working():
            raise GeorefError(result.errors[0] if result.errors else f"{tally(result)}; the summary says why")
    if any(scene.reservation for scene in result.scenes):
        sys.exit(3)


def _inherited() -> dict[str, tuple[click.Option, list[str]]]:
    """Return the options that a batch takes over from its jobs, each with the jobs that have it."""
    own = {*UNSUPPORTED_OPTIONS, "maps", *(option.name for option in batch.params)}
    found: dict[str, tuple[click.Option, list[str]]] = {}
    for job, command in _JOBS.items():
        for option in command.params:
            if isinstance(option, click.Option) and option.name and option.name not in own:
                found.setdefault(option.name, (copy(option), []))[1].append(job)
    for option, jobs in found.values():
        if not {"warp", "radar"} <= set(jobs):
            option.help = f"[{', '.join(jobs)}] {option.help}"
    option, jobs = found["map"]  # one flag, with another meaning in each job
    option.help = f"{option.help} [slicks] Each scene's thematic map, such as 'maps/{{name}}.png'."
    jobs.append("slicks")
    return found


_INHERITED = _inherited()
batch.params += [option for option, _ in _INHERITED.values()]
