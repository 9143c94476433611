"""The report of a batch's scenes: their accuracy, or the slicks in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist, median

from georef.accuracy.assessment import CHECKPOINT, LEAVE_ONE_OUT, PREDICTED
from georef.errors import count_of
from georef.report.render.document import (
    Document,
    ReportTable,
    Section,
    decimals_for,
    metres,
    sentence,
    shown,
)
from georef.report.results.batch import (
    FAILED,
    BatchResult,
    SceneResult,
    all_warnings,
    grouped_texts,
    reasons,
    rmse_text,
    scenes_table,
    tally,
)

_MOST_WARNINGS = 8  # on the first screen
_MEANINGS = {
    CHECKPOINT: "At points that had no part in the georeferencing.",
    LEAVE_ONE_OUT: "At each control point, under a model fitted to the others. An error that all of a "
    "scene's points share does not show.",
    PREDICTED: "By the radar adjustment, over the whole scene. It is not a measurement.",
}
_FIGURES = ("mean, m", "variance, m²", "upper limit, m²")


def batch_document(result: BatchResult, confidence: float, facts: Sequence[tuple[str, str]]) -> Document:
    """Return a report that leads with the worst scene, which a mean would hide. Kinds of error stay apart."""
    if result.job == "slicks":
        return _slicks_document(result, facts)
    scenes = result.scenes
    by_kind = {kind: own for kind in _MEANINGS if (own := [each for each in scenes if each.evidence == kind])}
    known = [scene for scene in scenes if scene.rmse_m is not None]
    worst = max(known, key=lambda scene: scene.rmse_m or 0, default=None)
    unknown = sum(scene.rmse_m is None and scene.status != FAILED for scene in scenes)
    sections = [Section("The scenes", tables=[scenes_table(result)])]
    if explanations := reasons(result):
        sections.append(Section("Failures, reservations and unknown accuracy", facts=explanations))
    sections += [_statistics(kind, own, confidence) for kind, own in by_kind.items() if kind != PREDICTED]
    warnings = all_warnings(result)
    if len(warnings) > _MOST_WARNINGS:
        notes = [(scene.name, message) for scene in scenes for message in scene.warnings]
        sections.append(Section("Warnings", facts=notes))
        pointer = f"the scenes have {count_of(len(notes), 'warning')}, which are listed below"
        warnings = [*result.warnings, pointer]
    meanings = [(f"{kind.capitalize()} RMSE", _MEANINGS[kind]) for kind in by_kind]
    if any(scene.grid_error_m is not None for scene in scenes):
        meanings.append(
            ("At the grid", "The RMS distance of a sheet's printed grid lines from their computed places.")
        )
    if operations := grouped_texts(result, lambda scene: scene.datum_changes):
        sections.append(Section("Datum operations", facts=operations))
    sections += [
        Section("Definitions", facts=[("RMSE", "√(Σδ²/n) of the radial errors, in true metres."), *meanings]),
        Section("To repeat this run", facts=list(facts)),
    ]
    medians = []
    for kind, own in by_kind.items():
        middle = median(scene.rmse_m or 0 for scene in own)
        medians.append((f"Median {kind} RMSE, {count_of(len(own), 'scene')}", metres(middle)))
    headline, meaning = "Accuracy unknown", ""
    if worst is not None:
        headline = rmse_text(worst)
        meaning = f"the greatest {'known ' * bool(unknown)}radial RMSE ({worst.evidence}), in {worst.name}"
    return Document(
        "Positional accuracy of several scenes",
        f"{count_of(len(scenes), 'scene')} of a {result.job} batch, in the folder {result.out.name}",
        headline,
        meaning,
        f"{tally(result)}." + f" The radial RMSE of {count_of(unknown, 'scene')} is unknown." * bool(unknown),
        medians,
        [*map(sentence, result.warnings), *(f"{each}." for each in warnings[len(result.warnings) :])],
        sections,
    )


def _slicks_document(result: BatchResult, facts: Sequence[tuple[str, str]]) -> Document:
    scenes = result.scenes
    notes = {"Failures": reasons(result), "Warnings": grouped_texts(result, lambda scene: scene.warnings)}
    return Document(
        "Candidate oil slicks in several scenes",
        f"{count_of(len(scenes), 'scene')}, in the folder {result.out.name}",
        count_of(sum(scene.candidates or 0 for scene in scenes), "candidate"),
        f"in {count_of(sum(bool(scene.candidates) for scene in scenes), 'scene')}",
        f"{tally(result)}. Radar cannot tell oil from algae or other films, so look at each candidate.",
        [],
        [sentence(each) for each in result.warnings],
        [
            Section("The scenes", tables=[scenes_table(result)]),
            *(Section(title, facts=each) for title, each in notes.items() if each),
            Section("To repeat this run", facts=list(facts)),
        ],
    )


def _pooled(scenes: Sequence[SceneResult]) -> SceneResult:
    """Return the statistics of all these scenes' errors, taken as one set."""
    count = sum(scene.points for scene in scenes)
    means, variances = [], []
    for axis in (0, 1):
        parts = [
            (s.points, s.mean_m[axis], s.variance_m2[axis]) for s in scenes if s.mean_m and s.variance_m2
        ]
        means.append(mean := sum(n * own for n, own, _ in parts) / count)
        variances.append(
            sum((n - 1) * spread + n * (own - mean) ** 2 for n, own, spread in parts) / (count - 1)
        )
    rmse = math.sqrt(sum(scene.points * (scene.rmse_m or 0) ** 2 for scene in scenes) / count)
    return SceneResult(
        "all scenes", "", "", rmse_m=rmse, points=count, mean_m=tuple(means), variance_m2=tuple(variances)
    )


def _statistics(kind: str, scenes: Sequence[SceneResult], confidence: float) -> Section:
    quantile = NormalDist().inv_cdf((1 + confidence) / 2)

    def row(scene: SceneResult) -> tuple[str, ...]:
        digits = max(decimals_for(scene.rmse_m or 0), 2)
        squared = 2 if (scene.rmse_m or 0) > 1 else 6
        cells = [scene.name, str(scene.points), shown(scene.rmse_m, digits)]
        for mean, variance in reversed([*zip(scene.mean_m or (), scene.variance_m2 or (), strict=True)]):
            upper = variance * (1 + quantile * math.sqrt(2 / (scene.points - 1)))
            cells += [shown(mean, digits, signed=True), shown(variance, squared), shown(upper, squared)]
        return tuple(cells)

    per_axis = (f"{axis} {each}" for axis in ("north", "east") for each in _FIGURES)
    columns = ("scene", "points", "RMSE, m", *per_axis)
    text = (
        f"{_MEANINGS[kind]} The upper limit of a variance D is D + tD√(2/(n − 1)), at {confidence * 100:g} %."
    )
    table = ReportTable(columns, [row(scene) for scene in (*scenes, *[_pooled(scenes)] * (len(scenes) > 1))])
    return Section(f"{kind.capitalize()} errors, by scene", text, tables=[table])
