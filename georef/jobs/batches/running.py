"""The job behind `georef batch`."""

from __future__ import annotations

import os
import queue
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from georef import __version__
from georef.core.outputs import PathLike, protecting
from georef.core.progress import Progress, ProgressCallback
from georef.errors import Cancelled, GeorefError, collect_warnings, warn
from georef.jobs.batches.local import LocalRunner, Runner
from georef.jobs.batches.records import Records, option_as_json
from georef.jobs.batches.sources import Neighbours, canonical_path, find_sources
from georef.jobs.batches.state import BatchState
from georef.jobs.batches.tasks import (
    Outcome,
    Task,
    check_options,
    files_in,
    name_scenes,
    resolve_paths,
    task_for,
)
from georef.jobs.shared.usage import flag
from georef.report.results.batch import FAILED, SUMMARY_SUFFIXES, BatchResult, SceneResult
from georef.report.writing import write_summary

JOBS = ("warp", "radar", "slicks")
_SUMMARY = "batch-summary"


@dataclass(frozen=True)
class BatchOptions:
    """The options of the batch itself. Only `job` and `redo` make a finished scene out of date."""

    job: str = "warp"
    workers: int | None = None
    threads: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    redo: bool = False
    overwrite: bool = False
    reports: Sequence[PathLike] = ()
    confidence: float = 0.95
    command: str | None = None

    def check(self) -> None:
        if self.job not in JOBS:
            raise GeorefError(f"unknown job '{self.job}'; choose {' or '.join(JOBS)}")
        if self.scheduler is not None and self.workers is not None:
            raise GeorefError("a scheduler has its own workers; leave out --workers or --scheduler")
        if self.scheduler is not None and not self.scheduler.strip():
            raise GeorefError("the scheduler's address is empty; give it as tcp://HOST:8786")
        for name in ("workers", "threads", "timeout"):
            if (number := getattr(self, name)) is not None and not 0 < number < 1e9:
                raise GeorefError(f"{name} must be a number above 0, not {number}")
        if not 0.5 <= self.confidence < 1:
            raise GeorefError(f"the confidence must be from 0.5 to below 1, not {self.confidence}")
        for path in self.reports:
            if Path(path).suffix.lower() not in SUMMARY_SUFFIXES:
                raise GeorefError(
                    f"cannot write a batch's report as {path}; end it with one of "
                    f"{', '.join(SUMMARY_SUFFIXES)}"
                )


def run_batch(
    sources: Iterable[PathLike],
    out: PathLike,
    batch: BatchOptions,
    options: Mapping[str, Any],
    progress: ProgressCallback | None = None,
) -> BatchResult:
    """Run the scenes that are out of date. `options` are the job's given options, by their field names."""
    batch.check()
    sources = list(sources)
    started, folder = time.monotonic(), Path(os.path.realpath(out))
    reports = (Path(canonical_path(each)) for each in batch.reports)
    summaries = list(dict.fromkeys([folder / f"{_SUMMARY}.csv", folder / f"{_SUMMARY}.json", *reports]))
    with collect_warnings() as warnings:
        common = files_in(resolve_paths(options))
        found = find_sources(sources, batch.job, folder, {*common, *map(str, summaries)})
        check_options(options, len(found))
        if inside := next((source for source in found if Path(source).parent == folder), None):
            raise GeorefError(f"{out} holds the source {Path(inside).name}; give --out a folder of its own")
        records, neighbours = Records(folder), Neighbours()
        state, written = BatchState(records, batch.overwrite), {str(path) for path in summaries}

        def task_of(source: str) -> Task:
            task = task_for(batch.job, source, names[source], folder, options, neighbours.of(source))
            return replace(task, timeout=batch.timeout)

        names = name_scenes(found, records.sources(), [_SUMMARY])
        for task in map(task_of, found):
            if clash := written.intersection([*task.inputs, *task.outputs]):
                raise GeorefError(f"{min(clash)} is a file of {task.source}; give the report another name")
        with protecting(os.fspath(each).removeprefix("@") for each in sources):  # lists of scenes
            state.check_summaries(summaries)
        with records.locked() as marker:
            names = name_scenes(found, records.sources(), [_SUMMARY])  # another batch may have just ended
            state.claim_summaries(written)
            waiting, results = [], {}
            for number, task in enumerate(map(task_of, found)):
                _report_progress(progress, "checking the scenes", number / len(found))
                if not batch.redo and (scene := state.up_to_date(task)):
                    results[task.source] = scene
                else:
                    waiting.append(task.source)
            workers = threads = 0
            if waiting:
                with closing(_make_runner(batch, marker, len(waiting))) as runner:
                    results |= _run_tasks(map(task_of, waiting), len(waiting), runner, state, progress)
                workers, threads = runner.workers, runner.threads
            scenes = tuple(results[source] for source in found)
            seconds = round(time.monotonic() - started, 3)
            result = BatchResult(batch.job, folder, scenes, workers, threads, seconds)
            _warn_if_crs_differ(result, options)
            return _write_summaries(replace(result, warnings=tuple(warnings)), summaries, batch, options)


def _make_runner(batch: BatchOptions, marker: Path, scenes: int) -> Runner:
    if batch.scheduler is None:
        return LocalRunner(scenes, batch.workers, batch.threads)
    from georef.jobs.batches.cluster import ClusterRunner

    return ClusterRunner(batch.scheduler, marker, scenes, batch.threads)


def _report_progress(
    progress: ProgressCallback | None, stage: str, fraction: float, note: str | None = None
) -> None:
    if progress is not None and progress(Progress(stage, fraction, note)) is False:
        raise Cancelled("cancelled; the finished scenes are kept, and the next run does the rest")


def _run_tasks(
    tasks: Iterable[Task], count: int, runner: Runner, state: BatchState, progress: ProgressCallback | None
) -> dict[str, SceneResult]:
    """Run the tasks. Each is built only when there is room for it, so memory does not grow with the queue."""
    results: dict[str, SceneResult] = {}
    ended: queue.SimpleQueue[tuple[Task, Callable[[], Outcome]]] = queue.SimpleQueue()
    waiting = iter(tasks)

    def report(scene: SceneResult | None = None) -> None:
        if scene is not None:
            results[scene.source] = scene
        note = f"{scene.name} failed" if scene is not None and scene.status == FAILED else None
        _report_progress(progress, f"{len(results)} of {count} scenes", len(results) / count, note)

    def start(task: Task) -> None:
        try:
            task = state.begin(task)
        except GeorefError as error:
            report(SceneResult(task.name, task.source, FAILED, str(error)))
        else:
            runner.submit(task, lambda outcome: ended.put((task, outcome)))

    while len(results) < count:
        while runner.has_room() and (task := next(waiting, None)) is not None:
            start(task)
        try:
            task, fetch = ended.get(timeout=0.2 * (len(results) < count))
        except queue.Empty:
            report()
            continue
        outcome = fetch()
        try:
            scene = state.finish(task, outcome)
        except GeorefError as error:
            note = f"the next run will do it again, since its record was not kept: {error}"
            scene = replace(outcome.result, warnings=(*outcome.result.warnings, note))
        report(scene)
    return results


def _warn_if_crs_differ(result: BatchResult, options: Mapping[str, Any]) -> None:
    meant_to_stack = "res" in options and options.get("align", True)
    if meant_to_stack and len({scene.crs for scene in result.scenes if scene.crs}) > 1:
        warn("the outputs do not stack, since their CRSs differ; name one CRS, and one zone, with --crs")


def _write_summaries(
    result: BatchResult, paths: list[Path], batch: BatchOptions, options: Mapping[str, Any]
) -> BatchResult:
    """Write the summaries. A failure goes into the result's `errors`, so that the result is not lost."""
    facts = [(flag(name), str(option_as_json(each))) for name, each in options.items()]
    facts = [("Command", batch.command)] if batch.command else facts
    made = f"{datetime.now(timezone.utc):%Y-%m-%d %H:%M} UTC"
    facts += [("Software", f"georef {__version__}"), ("Made", made)]
    files, errors = [], []
    for path in paths:
        try:
            write_summary(result, path, batch.confidence, facts)
            files.append(path)
        except GeorefError as error:
            errors.append(str(error))
    return replace(result, files=tuple(files), errors=tuple(errors))
