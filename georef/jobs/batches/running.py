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
from georef.jobs.batches.records import Records, plain
from georef.jobs.batches.sources import Neighbours, find_sources, located
from georef.jobs.batches.state import BatchState
from georef.jobs.batches.tasks import (
    Outcome,
    Task,
    check_options,
    files_in,
    name_scenes,
    resolved,
    task_for,
)
from georef.jobs.shared.usage import flag
from georef.report.results.batch import FAILED, SUMMARY_SUFFIXES, BatchResult, SceneResult
from georef.report.writing import write_summary

JOBS = ("warp", "radar")
_SUMMARY = "batch-summary"


@dataclass(frozen=True)
class BatchOptions:
    """Those of the batch itself. None of them makes a finished scene out of date, except `job` and `redo`."""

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
    """`options` are those of the job that were given, by the names of its option values' fields."""
    batch.check()
    sources = list(sources)
    started, folder = time.monotonic(), Path(os.path.realpath(out))
    summaries = [
        folder / f"{_SUMMARY}.csv",
        folder / f"{_SUMMARY}.json",
        *(Path(located(each)) for each in batch.reports),
    ]
    summaries = list(dict.fromkeys(summaries))
    with collect_warnings() as warnings:
        common = files_in(resolved(options))
        found = find_sources(sources, batch.job, folder, {*common, *map(str, summaries)})
        check_options(options, len(found))
        if inside := next((source for source in found if Path(source).parent == folder), None):
            raise GeorefError(f"{out} holds the source {Path(inside).name}; give --out a folder of its own")
        records, neighbours = Records(folder), Neighbours()
        ledger, written = BatchState(records, batch.overwrite), {str(path) for path in summaries}

        def task_of(source: str) -> Task:
            task = task_for(batch.job, source, names[source], folder, options, neighbours.of(source))
            return replace(task, timeout=batch.timeout)

        names = name_scenes(found, records.sources(), [_SUMMARY])
        for task in map(task_of, found):
            if clash := written.intersection([*task.inputs, *task.outputs]):
                raise GeorefError(f"{min(clash)} is a file of {task.source}; give the report another name")
        with protecting(os.fspath(each).removeprefix("@") for each in sources):  # lists of scenes
            ledger.check_summaries(summaries)
        with records.held() as marker:
            names = name_scenes(found, records.sources(), [_SUMMARY])  # another batch may have just ended
            ledger.claim_summaries(written)
            waiting, results = [], {}
            for number, task in enumerate(map(task_of, found)):
                _tell(progress, "checking the scenes", number / len(found))
                if not batch.redo and (scene := ledger.up_to_date(task)):
                    results[task.source] = scene
                else:
                    waiting.append(task.source)
            workers = threads = 0
            if waiting:
                with closing(_runner(batch, marker, len(waiting))) as runner:
                    results |= _run(map(task_of, waiting), len(waiting), runner, ledger, progress)
                workers, threads = runner.workers, runner.threads
            scenes = tuple(results[source] for source in found)
            result = BatchResult(
                batch.job, folder, scenes, workers, threads, round(time.monotonic() - started, 3)
            )
            _check_grids(result, options)
            return _summarised(replace(result, warnings=tuple(warnings)), summaries, batch, options)


def _runner(batch: BatchOptions, marker: Path, scenes: int) -> Runner:
    if batch.scheduler is None:
        return LocalRunner(scenes, batch.workers, batch.threads)
    from georef.jobs.batches.cluster import ClusterRunner

    return ClusterRunner(batch.scheduler, marker, scenes, batch.threads)


def _tell(progress: ProgressCallback | None, stage: str, fraction: float, note: str | None = None) -> None:
    if progress is not None and progress(Progress(stage, fraction, note)) is False:
        raise Cancelled("cancelled; the finished scenes are kept, and the next run does the rest")


def _run(
    tasks: Iterable[Task], count: int, runner: Runner, ledger: BatchState, progress: ProgressCallback | None
) -> dict[str, SceneResult]:
    """A task is made only when there is room for it, so memory does not grow with the queue."""
    results: dict[str, SceneResult] = {}
    ended: queue.SimpleQueue[tuple[Task, Callable[[], Outcome]]] = queue.SimpleQueue()
    waiting = iter(tasks)

    def report(scene: SceneResult | None = None) -> None:
        if scene is not None:
            results[scene.source] = scene
        note = f"{scene.name} failed" if scene is not None and scene.status == FAILED else None
        _tell(progress, f"{len(results)} of {count} scenes", len(results) / count, note)

    def start(task: Task) -> None:
        try:
            task = ledger.begin(task)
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
            scene = ledger.finish(task, outcome)
        except GeorefError as error:
            note = f"the next run will do it again, since its record was not kept: {error}"
            scene = replace(outcome.result, warnings=(*outcome.result.warnings, note))
        report(scene)
    return results


def _check_grids(result: BatchResult, options: Mapping[str, Any]) -> None:
    meant_to_stack = "res" in options and options.get("align", True)
    if meant_to_stack and len({scene.crs for scene in result.scenes if scene.crs}) > 1:
        warn("the outputs do not stack, since their CRSs differ; name one CRS, and one zone, with --crs")


def _summarised(
    result: BatchResult, paths: list[Path], batch: BatchOptions, options: Mapping[str, Any]
) -> BatchResult:
    """A summary that cannot be written must not cost the caller the result."""
    facts = (
        [("Command", batch.command)]
        if batch.command
        else [(flag(name), str(plain(each))) for name, each in options.items()]
    )
    facts += [
        ("Software", f"georef {__version__}"),
        ("Made", f"{datetime.now(timezone.utc):%Y-%m-%d %H:%M} UTC"),
    ]
    files, errors = [], []
    for path in paths:
        try:
            write_summary(result, path, batch.confidence, facts)
            files.append(path)
        except GeorefError as error:
            errors.append(str(error))
    return replace(result, files=tuple(files), errors=tuple(errors))
