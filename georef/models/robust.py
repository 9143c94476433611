"""Finding blunders: points whose error the scatter of the others cannot explain."""

from __future__ import annotations

import numpy as np

from georef.arrays import Bools, Floats, lengths, solve_2x2
from georef.models.kinds import KINDS, Kind
from georef.models.mapping import Equations, Sample, centre_and_scale, solve_weighted
from georef.models.spline import MOST_POINTS, SplineSystem

_LEAST_BLUNDER = 1.0  # pixels; nearer than this a point is never a blunder, however exact the others are
_FALSE_ALARMS = 0.002  # the chance that the test accuses any point of a sound set
_TRIALS = 400
_MOST_SCORED = 400


def find_blunders(kind: Kind, sample: Sample) -> Bools:
    """Which points to leave out. With too few points to spare, none."""
    floor = _LEAST_BLUNDER * _pixel_size(sample)
    if kind.interpolates and len(sample) <= MOST_POINTS:
        return _spline_blunders(sample, floor)
    equations = kind.equations or KINDS["poly3"].equations
    assert equations is not None
    if len(sample) < kind.fewest_points + 3:
        return np.zeros(len(sample), dtype=bool)
    cores = [(*_sound_core(form, sample.weights), form) for form in equations(sample)]
    _, core, form = min(cores, key=lambda found: found[0])
    return ~_grown(form, sample.weights, core, floor)


def _pixel_size(sample: Sample) -> float:
    """Plane units to a pixel, unmoved by a few wild points."""
    plane, pixel = (lengths(each - np.median(each, axis=0)) for each in (sample.plane, sample.pixel))
    return (
        float(np.median(plane) / np.median(pixel)) if len(sample) > 2 else centre_and_scale(sample.plane)[1]
    )


def _sound_core(equations: Equations, weights: Floats) -> tuple[float, Bools]:
    """The best-fitting half of the points (least trimmed squares), and its sum of squares."""
    root = np.sqrt(weights)[:, None]
    design, target = equations[0] * root[..., None], equations[1] * root
    count, _, unknowns = design.shape
    random = np.random.default_rng(0)
    scored = random.permutation(count)[:_MOST_SCORED]
    needed = unknowns // 2

    def core_size(total: int) -> int:
        return max((total + needed + 1) // 2, needed + 2)

    def misfits(solutions: Floats, among: np.typing.NDArray[np.intp] | slice) -> Floats:
        predicted = np.moveaxis(design[among] @ solutions.T, -1, 0)
        squares: Floats = ((predicted - target[among]) ** 2).sum(axis=-1)
        return squares

    # Every trial starts from as few points as possible; the best ten go on to concentrate.
    subsets = scored[random.random((_TRIALS, len(scored))).argsort(axis=1)[:, :needed]]
    for survivors in (10, 10, 3, 1):
        rows = design[subsets].reshape(len(subsets), -1, unknowns)
        solutions = (np.linalg.pinv(rows) @ target[subsets].reshape(len(subsets), -1, 1))[..., 0]
        squares = misfits(solutions, scored)
        order = squares.argsort(axis=1)[:, : core_size(len(scored))]
        sums = np.take_along_axis(squares, order, axis=1).sum(axis=1)
        best = sums.argsort()[:survivors]
        subsets, solutions = scored[order[best]], solutions[best]
    core = np.zeros(count, dtype=bool)
    core[misfits(solutions, slice(None))[0].argsort()[: core_size(count)]] = True
    return float(sums.min()), core


def _grown(equations: Equations, weights: Floats, core: Bools, floor: float) -> Bools:
    """Take in every point that the accepted ones predict well enough, until none is left to take."""
    design, target = equations
    count, _, unknowns = design.shape
    accepted = core.copy()
    while True:
        errors = design @ solve_weighted((design[accepted], target[accepted]), weights[accepted]) - target
        freedom = 2 * int(accepted.sum()) - unknowns
        variance = (
            (weights * lengths(errors) ** 2)[accepted].sum() / freedom / _trimming_bias(accepted.mean())
        )
        rows = (design * np.sqrt(weights)[:, None, None])[accepted].reshape(-1, unknowns)
        _, singular, directions = np.linalg.svd(rows, full_matrices=False)
        spread = design @ (directions.T / np.maximum(singular, 1e-12 * singular[0]))
        covariance = spread @ spread.transpose(0, 2, 1) + np.eye(2) / weights[:, None, None]
        distance = (errors * solve_2x2(covariance, errors)).sum(axis=1)
        # The quantile of F(2, freedom), doubled, has this closed form.
        limit = freedom * ((_FALSE_ALARMS / count) ** (-2 / freedom) - 1) * variance
        joining = ~accepted & (~(distance > limit) | (lengths(errors) <= floor))
        if not joining.any():
            return accepted
        # The most plausible go first: each one sharpens the test for the rest.
        queue = np.flatnonzero(joining)[np.argsort(distance[joining])]
        accepted[queue[: max(1, len(queue) // 2)]] = True


def _trimming_bias(share: float) -> float:
    """The mean square of the smallest share of two-dimensional normal errors, over that of all."""
    return 1.0 if share >= 1 else float(1 + (1 - share) * np.log(1 - share) / share)


def _spline_blunders(sample: Sample, floor: float) -> Bools:
    """Remove the worst-predicted point again and again; blunders end with the last one that stood out."""
    count = len(sample)
    blunders = np.zeros(count, dtype=bool)
    if count < 8:
        return blunders
    system = SplineSystem(sample)
    weights = system.spline().weights.copy()
    precision = system.into_precision()
    diagonal = precision.diagonal().copy()
    removed: list[int] = []
    updates: list[Floats] = []
    stood_out = 0

    def surprises() -> Floats:
        left = np.delete(np.arange(count), removed)
        scores = np.full(count, np.nan)
        scores[left] = sample.weights[left] * lengths(weights[left]) ** 2 / np.maximum(diagonal[left], 1e-12)
        return scores

    while len(removed) < min(count // 4, stood_out + 4):
        scores = surprises()
        worst = int(np.nanargmax(scores))
        column = precision[:, worst] - sum(update * update[worst] for update in updates)
        if column[worst] < 1e-9:
            break
        error = float(lengths(weights[worst])) / column[worst]
        weights -= np.outer(column, weights[worst]) / column[worst]
        diagonal -= column**2 / column[worst]
        updates.append(column / np.sqrt(column[worst]))
        removed.append(worst)
        # Squared errors of two normal axes have a median of 2 ln 2 variances. The median is a weak
        # estimate and neighbours' errors are alike, hence fewer degrees of freedom than values.
        variance = np.nanmedian(surprises()) / (2 * np.log(2))
        freedom = 0.6 * (count - len(removed))
        if (
            error > floor
            and scores[worst] > freedom * ((_FALSE_ALARMS / count) ** (-2 / freedom) - 1) * variance
        ):
            stood_out = len(removed)
    blunders[removed[:stood_out]] = True
    return blunders
