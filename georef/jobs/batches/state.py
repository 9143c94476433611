"""Which scenes need doing, which files may be replaced, and noting what was done."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from georef.core.outputs import check_output
from georef.errors import GeorefError
from georef.jobs.batches.records import CLAIMED, Record, Records, Signatures, file_signature, option_as_json
from georef.jobs.batches.tasks import Outcome, Task
from georef.report.results.batch import FAILED, SKIPPED, SceneResult


class BatchState:
    def __init__(self, records: Records, overwrite: bool) -> None:
        self._records, self._overwrite = records, overwrite
        self._signature = lru_cache(maxsize=4096)(file_signature)  # a DEM's tiles are inputs of every scene

    def up_to_date(self, task: Task) -> SceneResult | None:
        """Return the scene's last result if running it again would give the same; else None."""
        record = self._records.read(task.name)
        if record is None or record.result is None or record.result.status == FAILED:
            return None
        inputs, outputs = record.inputs, record.outputs
        is_current = (
            _has_same_options(record, task)
            and inputs.keys() >= set(task.inputs)
            and all(self._signature(path) == value for path, value in inputs.items())
            and all(_is_batch_output(path, outputs) for path in task.outputs)
            and all(os.path.exists(path) for path, value in outputs.items() if value == CLAIMED)  # noqa: PTH110
        )
        if not is_current or not _is_watched(task, inputs):
            return None
        return replace(record.result, status=SKIPPED, source=task.source, output=task.output)

    def begin(self, task: Task) -> Task:
        """Claim the outputs first, so that the next run knows them even if this one is killed."""
        earlier = self._outputs_of(task.name)
        for path in task.outputs:
            if os.path.lexists(path) and not self._overwrite and not _is_batch_output(path, earlier):
                fault = "has changed since the batch wrote it" if earlier.get(path) else "exists already"
                raise GeorefError(f"{path} {fault}; move it away, or replace it with --overwrite")
        claimed = earlier | dict.fromkeys(task.outputs, CLAIMED)
        self._records.write(task.name, Record(task.source, outputs=claimed))
        return replace(task, overwrite=self._overwrite or bool(earlier.get(task.output)))

    def finish(self, task: Task, outcome: Outcome) -> SceneResult:
        scene = outcome.result
        kept = {path: value for path, value in self._outputs_of(task.name).items() if os.path.lexists(path)}
        signed = {path: file_signature(path, dated=False) for path in task.outputs}
        # A viewer may add statistics to a side-car, so only its presence counts.
        outputs = kept | signed | dict.fromkeys(outcome.sidecars, CLAIMED)
        if scene.status == FAILED and signed[task.output]:
            scene = replace(scene, reason=f"{scene.reason} ({task.output} is not from this run)")
        stored = replace(scene, source="", output=None)  # which the record has already, as relative paths
        record = Record(task.source, _options_of(task), outcome.inputs, outputs, stored)
        self._records.write(task.name, record)
        return scene

    def check_summaries(self, paths: Iterable[Path]) -> None:
        """Raise GeorefError if a summary would replace a foreign file. Our own are renewed even if edited."""
        earlier = self._outputs_of(None)
        for path in paths:
            if path.parent != self._records.out or os.path.lexists(path):
                check_output(path, self._overwrite or str(path) in earlier)

    def claim_summaries(self, paths: Iterable[str]) -> None:
        claimed = self._outputs_of(None) | dict.fromkeys(paths, CLAIMED)
        self._records.write(None, Record(str(self._records.out), outputs=claimed))

    def _outputs_of(self, name: str | None) -> Signatures:
        record = self._records.read(name)
        return {} if record is None else record.outputs


def _options_of(task: Task) -> dict[str, Any]:
    return {"job": task.job, **{name: option_as_json(value) for name, value in sorted(task.options.items())}}


def _has_same_options(record: Record, task: Task) -> bool:
    """Compare the options. Asking for cubic is no change where auto chose it: for all but a palette."""
    options = _options_of(task)
    if record.options != options and {**(record.options or {}), "resampling": "cubic"} == options:
        from georef.core.datasets import open_raster

        with suppress(GeorefError), open_raster(task.output) as output:
            return "resampling" not in (record.options or {}) and output.colorinterp[0].name != "palette"
    return record.options == options


def _is_batch_output(path: str, outputs: Signatures) -> bool:
    """Compare by content and not by date, which copying the folder changes."""
    return path in outputs and outputs[path] in (CLAIMED, file_signature(path, dated=False))


def _is_watched(task: Task, inputs: Signatures) -> bool:
    """Return False for a source on a server, which could have changed without our seeing it."""
    return any(value and path in task.source for path, value in inputs.items()) or os.path.isdir(task.source)  # noqa: PTH112
