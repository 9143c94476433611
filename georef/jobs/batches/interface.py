"""`georef.batch`: a batch run from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, for_caller, warn
from georef.jobs.batches import UNSUPPORTED_OPTIONS
from georef.jobs.batches.processes import line_of
from georef.jobs.batches.records import option_as_json
from georef.jobs.batches.running import BatchOptions, run_batch
from georef.jobs.batches.tasks import resolve_paths
from georef.jobs.shared.usage import JOB_RULES, check_usage
from georef.report.results.batch import BatchResult


def batch(
    sources: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    job: str = "warp",
    workers: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    redo: bool = False,
    overwrite: bool = False,
    reports: PathLike | Iterable[PathLike] = (),
    confidence: float = 0.95,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> BatchResult:
    """Run the warp, radar or slicks job on every scene that is not up to date in the folder `out`.

    A scene that fails raises nothing: see the result's `failed`. A script needs no `__main__` guard.

    Args:
        sources: rasters, products, folders of them, or lists of them (.txt, .lst).
        out: the folder for the outputs.
        job: "warp", "radar" or "slicks".
        workers: how many scenes run at once.
        threads: threads for each scene. Together with `workers` they never exceed the cores.
        scheduler: the address of a dask.distributed scheduler, in place of local workers.
        timeout: seconds after which a scene is given up.
        redo: also do the scenes that are up to date.
        overwrite: also replace files that the batch did not write, or that have changed since.
        reports: .html, .pdf, .csv or .json files to write about all the scenes.
        confidence: the confidence level, between 0 and 1.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.
        **options: those of the job's command, such as `model="poly2"`, `res=10` or `max_rmse=25`. In a path,
            `{name}` stands for each scene's name.

    Returns:
        A `BatchResult`, with a `SceneResult` for each scene.

    Raises:
        GeorefError: if the job or an option is unknown, or the options contradict each other.

    Examples:
        >>> result = georef.batch("scans", "maps", res=10)  # two scans, each with a .points file
        >>> [scene.status for scene in result.scenes]
        ['done', 'done']
    """
    listed = tuple(_as_paths(reports))
    own = BatchOptions(job, workers, threads, scheduler, timeout, redo, overwrite, listed, confidence)
    own.check()
    defaults = _defaults(job) if options else {}  # which takes a second of imports
    for name in options.keys() - defaults.keys():
        close = get_close_matches(name, defaults, 1)
        raise GeorefError(
            f"a {job} batch has no option '{name}'; {f'write {close[0]}' if close else 'leave it out'}"
        )
    given = {
        name: value
        for name, value in options.items()
        if value is not None and option_as_json(value) != defaults[name]
    }
    asked = given | {"confidence": confidence != BatchOptions.confidence, "reports": bool(listed)}
    check_usage([name for name, value in asked.items() if value is not False], *JOB_RULES[job])
    line_of(resolve_paths(given))  # which refuses what cannot be sent
    result = run_batch(_as_paths(sources), out, own, given, progress)
    for message in (*result.warnings, *result.errors):
        warn(message)
    scenes = (
        replace(each, reason=for_caller(each.reason), warnings=tuple(map(for_caller, each.warnings)))
        for each in result.scenes
    )
    return replace(result, scenes=tuple(scenes))


def _as_paths(paths: PathLike | Iterable[PathLike]) -> Iterable[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _defaults(job: str) -> dict[str, Any]:
    from georef.aerial.surfaces import SurfaceOptions
    from georef.jobs.commands.fit import FitOptions
    from georef.jobs.commands.radar import RadarOptions
    from georef.jobs.commands.slicks import SlicksOptions
    from georef.jobs.shared.cameras import CameraOptions
    from georef.jobs.shared.warp_outputs import OutputOptions

    if job == "slicks":
        return {name: option_as_json(value) for name, value in vars(SlicksOptions()).items()}
    if job == "radar":
        groups: list[Any] = [RadarOptions()]
        others, lacking = ["max_rmse"], [*UNSUPPORTED_OPTIONS, "trim"]
    else:
        groups = [FitOptions(), CameraOptions(), SurfaceOptions()]
        others, lacking = ["max_rmse", "points", "model_file", "page", "dpi"], [*UNSUPPORTED_OPTIONS]
    found = {name: value for group in (*groups, OutputOptions()) for name, value in vars(group).items()}
    found |= dict.fromkeys(others)
    return {name: option_as_json(value) for name, value in found.items() if name not in lacking}
