"""The default model on real GCPs that its fit never saw: `../shared/points/many`, which people placed."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyproj import Geod

import georef
from benchmarks.measuring import Verdicts
from georef.errors import collect_warnings
from georef.jobs.commands.fit import review_model

SETS = Path(__file__).resolve().parents[2] / "shared/points/many"
REPEATS = 3
KINDS = ("5", "8", "12", "20", "80 %", "side")
# Of auto in georef 0.1.0, by this same trial. Coverage is not to be bought with much larger radii.
RELEASED_RADIUS = 1.73


class Outcome(NamedTuple):
    """One split. `radius` is the geometric mean of the predicted 95 % errors."""

    kind: str
    rmse: float
    within: float
    radius: float


def real_sets() -> Iterator[georef.ControlPoints]:
    """Yield each set, less the points that were placed twice."""
    for path in sorted(SETS.glob("*/*.json")):
        points = georef.read_points(path)
        firsts = (np.unique(each, axis=0, return_index=True)[1] for each in (points.pixel, points.ground))
        yield points.select(np.intersect1d(*firsts))


def splits(points: georef.ControlPoints, random: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each split's kind, and a mask of the points to fit. At least three are left over."""
    count = len(points)
    for kind in KINDS:
        size = int(kind) if kind.isdigit() else round(count * (0.7 if kind == "side" else 0.8))
        along = points.pixel @ random.normal(size=2) if kind == "side" else random.random(count)
        if count - size >= 3:
            yield kind, along.argsort().argsort() < size


def distances(model: georef.Model, points: georef.ControlPoints) -> np.ndarray:
    return Geod(ellps="WGS84").inv(*model.to_ground(points.pixel).T, *points.ground.T)[2]


def trial(name: str, repeats: int = REPEATS) -> list[Outcome]:
    outcomes = []
    for number, points in enumerate(real_sets()):
        for repeat in range(repeats):
            for kind, used in splits(points, np.random.default_rng([number, repeat])):
                model, unseen = georef.fit(points.select(used), name), points.select(~used)
                errors = distances(model, unseen)
                try:
                    radii = georef.predicted_error(model, unseen.pixel)
                except georef.GeorefError:  # no prediction holds no point
                    radii = np.full(len(errors), np.nan)
                rmse, radius = np.sqrt(np.mean(errors**2)), np.exp(np.log(radii).mean())
                outcomes.append(Outcome(kind, rmse, np.mean(errors <= radii), radius))
    return outcomes


def compare(name: str, outcomes: list[Outcome], plain: list[Outcome]) -> tuple[float, ...]:
    """Print and return the percentages within the predicted error, in all and aside.

    The RMSE and the predicted error follow, both as multiples of poly1's RMSE.
    """
    kinds, rmse, within, radius = map(np.array, zip(*outcomes, strict=True))
    ratios = np.array([rmse, radius]) / [each.rmse for each in plain]
    shares = 100 * within.mean(), 100 * within[kinds == "side"].mean()
    figures = *shares, *np.exp(np.nanmean(np.log(ratios), axis=1))
    print(
        f"  {name:<12}",
        "within {:.1f} %, aside {:.1f} %; RMSE {:.3f} and radius {:.2f} of poly1's RMSE;".format(*figures),
        f"over 1.5 times worse in {np.mean(~(ratios[0] < 1.5)):.1%}",
        flush=True,
    )
    return figures


def simulated(count: int, seed: int) -> georef.ControlPoints:
    """An affine image of 10 m pixels, with Gaussian errors of one pixel."""
    random = np.random.default_rng(seed)
    pixel = random.uniform(0, 1000, (count, 2))
    ground = pixel @ [[9.8, 2.1], [1.7, -10.1]] + [500_000, 5_000_000] + random.normal(0, 10, pixel.shape)
    return georef.ControlPoints(pixel, ground, "EPSG:32636")


def simulated_coverage(count: int, sets: int = 200) -> float:
    shares = []
    for seed in range(sets):
        points = simulated(count + 50, seed)
        model, unseen = georef.fit(points.select(np.arange(count))), points.select(np.arange(50) + count)
        errors = np.hypot(*(model.to_ground(unseen.pixel) - unseen.ground).T)
        shares.append(np.mean(errors <= georef.predicted_error(model, unseen.pixel)))
    return 100 * float(np.mean(shares))


def blunder_trial(repeats: int = 2 * REPEATS) -> tuple[float, float, float]:
    """Move one of 12 real points by 10 σ, their leave-one-out RMSE under poly1. Return the percentages named.

    They are of the moved points, of the untouched, and of those untouched that are no suspects in their
    whole set, which has real blunders too.
    """
    moved, untouched, sound = [], [], []
    for number, points in enumerate(real_sets()):
        if len(points) < 12:
            continue
        doubted = georef.fit(points, robust=True).blunders
        for repeat in range(repeats):
            random = np.random.default_rng([number, repeat])
            few = points.select(random.permutation(len(points))[:12])
            sigma = georef.residuals(georef.fit(few, "poly1", fit_crs="local")).loo_rmse.metres
            ground = few.ground.copy()
            ground[0] = Geod(ellps="WGS84").fwd(*ground[0], random.uniform(0, 360), 10 * sigma)[:2]
            suspects = review_model(georef.fit(few.replace(ground=ground))).suspects
            moved.append(few.ids[0] in suspects)
            untouched += [each in suspects for each in few.ids[1:]]
            sound += [each in suspects for each in few.ids[1:] if each not in doubted]
    return tuple(100 * float(np.mean(each)) for each in (moved, untouched, sound))


def seconds_to_fit(count: int, name: str) -> float:
    times = []
    for seed in range(3):
        points, start = simulated(count, seed), time.perf_counter()
        georef.residuals(georef.fit(points, name))
        times.append(time.perf_counter() - start)
    return sorted(times)[1]


def run(folder: Path, verdicts: Verdicts) -> None:
    with collect_warnings():
        print(f"\nReal GCPs that the fit never saw, {REPEATS} splits of each kind")
        plain = trial("poly1")
        compare("poly1", plain, plain)
        for name in ("tps", "collocation"):
            compare(name, trial(name), plain)
        within, aside, ratio, radius = compare("auto", trial("auto"), plain)
        verdicts.at_least("% within the predicted 95 % error", within, 91)
        verdicts.at_most("the same", within, 96)
        verdicts.at_least("the same, when the fitted points lie to one side", aside, 90)
        verdicts.at_most("RMSE over poly1's", ratio, 0.88)
        verdicts.at_most("radius over that of georef 0.1.0", radius / RELEASED_RADIUS, 1.15)
        for count in (5, 8, 12, 20, 50):
            verdicts.at_least(f"% within, {count} simulated points", simulated_coverage(count), 94)
        found, untouched, false = blunder_trial()
        verdicts.at_least("% of 10 σ blunders named, among 12 real points", found, 90)
        verdicts.at_most(f"% of untouched points named ({false:.1f} of the sound ones)", untouched, 2)
        for count, limit in ((200, 0.2), (5000, 10)):
            beside = f"tps takes {seconds_to_fit(count, 'tps'):.2f}"
            what = f"seconds for collocation of {count} points, with leave-one-out errors ({beside})"
            verdicts.at_most(what, seconds_to_fit(count, "collocation"), limit)
