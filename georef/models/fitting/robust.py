"""Finding blunders: points whose error the scatter of the others cannot explain."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Bools, Floats, Ints, lengths, solve_2x2
from georef.models.transforms._base import Equations, FitData, centre_and_scale, is_thin, solve_weighted
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.spline import SplineSystem

_MIN_BLUNDER_PIXELS = 1.0  # a smaller error is never a blunder, however exact the others are
_FALSE_ALARMS = 0.0005  # the chance that the test flags any point of a set without blunders
_TRIALS = 400
_MOST_SCORED = 400
_MOST_IN_ONE_SPLINE, _PATCH, _NEIGHBOURS = 1500, 300, 16  # points
_SMOOTHING = 0.5  # more would miss blunders on a curved image, and less those beside each other
_PATIENCE = 50  # removals


def find_blunders(spec: TransformSpec, data: FitData) -> Bools:
    """Return a mask of the GCPs that are blunders (outliers). With too few points to tell, none is."""
    floor = _MIN_BLUNDER_PIXELS * _pixel_size(data)
    if (equations := spec.equations) is None:
        if len(data) > _MOST_IN_ONE_SPLINE:
            return _blunders_by_patch(data, floor)
        return _spline_blunders(data, floor, len(data))
    if len(data) < spec.fewest_points + 3:
        return np.zeros(len(data), dtype=bool)
    cores = [(*_least_trimmed_squares(form, data.weights), form) for form in equations(data)]
    _, core, form = min(cores, key=lambda found: found[0])
    return ~_grow_inliers(form, data.weights, core, floor)


def _pixel_size(data: FitData) -> float:
    """Return the size of a pixel in plane units. It uses medians, so a few blunders do not change it."""
    plane, pixel = (lengths(each - np.median(each, axis=0)) for each in (data.plane, data.pixel))
    return float(np.median(plane) / np.median(pixel)) if len(data) > 2 else centre_and_scale(data.plane)[1]


def _least_trimmed_squares(equations: Equations, weights: Floats) -> tuple[float, Bools]:
    """Return the sum of squares of the best-fitting half of the points, and a mask of that half."""
    root = np.sqrt(weights)[:, None]
    design, target = equations[0] * root[..., None], equations[1] * root
    count, _, unknowns = design.shape
    random = np.random.default_rng(0)
    scored = random.permutation(count)[:_MOST_SCORED]
    needed = int(unknowns) // 2

    def core_size(total: int) -> int:
        return max((total + needed + 1) // 2, needed + 2)

    def misfits(solutions: Floats, among: Ints | slice) -> Floats:
        predicted = np.moveaxis(design[among] @ solutions.T, -1, 0)
        return np.asarray(((predicted - target[among]) ** 2).sum(axis=-1))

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


def _grow_inliers(equations: Equations, weights: Floats, core: Bools, floor: float) -> Bools:
    """Add to `core` every point that the accepted ones predict well enough, until none is left to add."""
    design, target = equations
    count, _, unknowns = design.shape
    accepted = core.copy()
    while True:
        errors = design @ solve_weighted((design[accepted], target[accepted]), weights[accepted]) - target
        dof = 2 * int(accepted.sum()) - unknowns
        variance = (weights * lengths(errors) ** 2)[accepted].sum() / dof / _trimming_bias(accepted.mean())
        rows = (design * np.sqrt(weights)[:, None, None])[accepted].reshape(-1, unknowns)
        _, singular, directions = np.linalg.svd(rows, full_matrices=False)
        spread = design @ (directions.T / np.maximum(singular, 1e-12 * singular[0]))
        covariance = spread @ spread.transpose(0, 2, 1) + np.eye(2) / weights[:, None, None]
        distance = (errors * solve_2x2(covariance, errors)).sum(axis=1)
        limit = _outlier_limit(dof, count) * variance
        joining = ~accepted & (~(distance > limit) | (lengths(errors) <= floor))
        if not joining.any():
            return accepted
        # The most plausible go first: each one sharpens the test for the rest.
        queue = np.flatnonzero(joining)[np.argsort(distance[joining])]
        accepted[queue[: max(1, len(queue) // 2)]] = True


def _outlier_limit(dof: float, count: int) -> float:
    """Return the limit of a squared error in variances: twice the F(2, dof) quantile, for `count` tests."""
    return float(dof * ((_FALSE_ALARMS / count) ** (-2 / dof) - 1))


def _trimming_bias(share: float) -> float:
    """Return the mean square of the smallest `share` of 2D normal errors, divided by that of all."""
    return 1.0 if share >= 1 else float(1 + (1 - share) * np.log(1 - share) / share)


def _blunders_by_patch(data: FitData, floor: float) -> Bools:
    """Test each patch with a spline of its own, since a spline's cost grows with the cube of its points."""
    from scipy.spatial import KDTree

    neighbours = KDTree(data.pixel).query(data.pixel, _NEIGHBOURS)[1]
    blunders, waiting = np.zeros(len(data), dtype=bool), [np.arange(len(data))]
    while waiting:
        patch = waiting.pop()
        if len(patch) > _PATCH:
            longer = np.ptp(data.pixel[patch], axis=0).argmax()
            waiting += np.array_split(patch[data.pixel[patch, longer].argsort()], 2)
            continue
        around = np.union1d(patch, neighbours[patch])
        if not is_thin(data.pixel[around]):
            found = _spline_blunders(data.select(around), floor, len(data))
            blunders[patch] = found[around.searchsorted(patch)]
    return blunders


def _spline_blunders(data: FitData, floor: float, tests: int) -> Bools:
    """Judge each point by a smoothing spline through the others; an exact one would follow their noise.

    `tests` is the number of points that are judged in all.
    """
    count = len(data)
    blunders = np.zeros(count, dtype=bool)
    if count < 8:
        return blunders
    system = SplineSystem(data, _SMOOTHING)
    weights = system.spline().weights
    precision = system.into_precision()
    suspects, limit = _worst_predicted(weights, precision, floor, tests)
    # A good point may have been removed first, because of a blunder beside it, so each is tested again.
    covariance = np.linalg.inv(precision[np.ix_(suspects, suspects)])
    errors = lengths(covariance @ weights[suspects])
    blunders[suspects] = (errors > floor) & (errors**2 / covariance.diagonal() > limit)
    return blunders


def _worst_predicted(weights: Floats, precision: Floats, floor: float, tests: int) -> tuple[list[int], float]:
    """Remove the worst-predicted point again and again, and list them up to the last that stood out.

    Also return the limit that it exceeded. Continuing past ordinary points finds groups of blunders.
    """
    count = len(weights)
    weights, diagonal = weights.copy(), precision.diagonal().copy()
    left = np.ones(count, dtype=bool)
    updates = np.empty((count // 4, count))
    removed: list[int] = []
    stood_out, last_limit = 0, np.inf

    def squared_scores() -> Floats:
        return np.asarray(lengths(weights[left]) ** 2 / np.maximum(diagonal[left], 1e-12))

    for step in range(len(updates)):
        scores = squared_scores()
        worst = int(np.flatnonzero(left)[scores.argmax()])
        column = precision[:, worst] - updates[:step, worst] @ updates[:step]
        if column[worst] < 1e-9 or step > stood_out + _PATIENCE:
            break
        error = float(lengths(weights[worst])) / column[worst]
        weights -= np.outer(column, weights[worst]) / column[worst]
        updates[step] = column / np.sqrt(column[worst])
        diagonal -= updates[step] ** 2
        left[worst] = False
        removed.append(worst)
        variance = squared_scores().mean() / 2 / _trimming_bias(left.sum() / (count - stood_out))
        limit = _outlier_limit(left.sum() - 3, tests) * variance
        if error > floor and scores.max() > limit:
            stood_out, last_limit = step + 1, limit
    return removed[:stood_out], last_limit
