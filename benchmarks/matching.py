"""Matching the real pairs of `../shared/real/pairs`, with one setting for all, and one very large image."""

from __future__ import annotations

import statistics
import time
from pathlib import Path

import numpy as np
from affine import Affine

import georef
from benchmarks.measuring import GEOREF, Verdicts, alternate
from georef.errors import collect_warnings
from tests.matching.pairs import GRID, apply, index, landscape, make_case, save, shift_error

_ALL_RIGHT = ("sar", "map", "infrared", "daynight", "optical", "multidate", "sensor")
_LARGE = 10_000


def attempt(image: Path, reference: Path) -> tuple[georef.Model | None, float]:
    start = time.perf_counter()
    try:
        with collect_warnings():
            model = georef.match(image, reference).model
    except georef.NoMatch:
        model = None
    return model, time.perf_counter() - start


def real_pairs(folder: Path, verdicts: Verdicts, placed: bool, seed: int = 0) -> None:
    print(f"\nReal pairs, {'roughly placed' if placed else 'unplaced'}")
    cases = {name: make_case(folder, name, placed, seed) for name in index()}
    ratios, times = {}, []
    for name, case in cases.items():
        model, seconds = attempt(case.image, case.reference)
        ratios[name] = np.nan if model is None else case.error(model) / case.tolerance
        times.append(seconds)
        told = "refused" if model is None else f"{case.error(model):5.1f} pixels of {case.tolerance:.1f}"
        print(f"  {name:<12} {seconds:5.1f} s  {told}", flush=True)
    missed = [name for name, ratio in ratios.items() if not ratio < 1]
    verdicts.at_least(f"right, of {len(cases)}", len(cases) - len(missed), 33 if placed else 34)
    verdicts.at_most(
        "missed among the kinds that must be right", sum(n.startswith(_ALL_RIGHT) for n in missed), 0
    )
    verdicts.at_most("accepted beyond three tolerances", sum(ratio > 3 for ratio in ratios.values()), 0)
    verdicts.at_most(
        f"median seconds (at most {max(times):.1f})", statistics.median(times), 3 if placed else 8
    )
    listed = list(cases.values())
    others = listed[17:] + listed[:17]  # far enough along the list to be of another place
    accepted = [attempt(one.image, other.reference)[0] for one, other in zip(listed, others, strict=True)]
    verdicts.at_most(f"accepted, of {len(listed)} unrelated pairs", sum(map(bool, accepted)), 0)


def large_image(folder: Path, verdicts: Verdicts) -> None:
    print(f"\nA simulated image of {_LARGE} x {_LARGE} pixels, roughly placed")
    ground = landscape(_LARGE + 400)
    reference = save(folder / "large-reference.tif", ground, GRID, tiled=True)
    start = GRID * Affine.translation(900, -600) * Affine.rotation(3) * Affine.scale(1.03)
    image, saved = save(folder / "large.tif", 255 - ground[200:-200, 200:-200], start), folder / "model.json"
    command = [*GEOREF, "match", image, "--reference", reference, "--save-model", saved]
    cost = alternate({"georef match": (command, saved), "gdalinfo -mm": (["gdalinfo", "-mm", image], None)})
    verdicts.at_most("seconds", cost["georef match"].seconds, 30)
    verdicts.at_most("MB", cost["georef match"].megabytes, 1000)
    corners = np.array([[0, 0], [_LARGE, 0], [0, _LARGE], [_LARGE, _LARGE]])
    errors = georef.load_model(saved).to_ground(corners) - apply(GRID, corners + 200)
    verdicts.at_most("pixels off at the corners", np.abs(errors).max() / GRID.a, 0.1)


def run(folder: Path, verdicts: Verdicts) -> None:
    for placed in (True, False):
        real_pairs(folder, verdicts, placed)
    misses = sorted(shift_error(folder, name) for name in index())
    rest = f"median {statistics.median(misses):.3f}, second worst {misses[-2]:.3f}"
    verdicts.at_most(f"pixels by which a shift made on purpose is missed ({rest})", misses[-1], 0.05)
    large_image(folder, verdicts)
