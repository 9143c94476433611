"""`auto`: collocation in the likeliest plane, unless a simpler model is as good."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from georef.accuracy.cross_validation import leave_one_out_in_steps
from georef.core.arrays import Floats, determinants, lattice, lengths, within
from georef.errors import GeorefError, count_of, format_number, warn
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.fitting.fitted import FitProblem, FittedModel
from georef.models.fitting.projections import in_likeliest_plane
from georef.models.transforms._posterior import MOST_KNOTS
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.collocation import COLLOCATION, posterior_of
from georef.models.transforms.polynomial import AFFINE, AFFINE_KINDS, LINEAR, SHIFT, SIMILARITY
from georef.models.transforms.registry import TRANSFORMS

_NEGLIGIBLE = 1e-3  # pixels
_AGREEMENT = 2.0  # pixels within which two or three points confirm a simpler model
_MOST_INTERPOLATED = 4000  # points; beyond, trying a spline and a triangulation takes too long
_SAMPLES_PER_SIDE = 17

# A simpler model is as good as collocation if it adds at most this share to the expected squared error,
_MOST_ADDED = 0.1
# or if its leave-one-out error is as low, with this many points beyond those that it needs,
_SPARE_POINTS = 9
# or, with fewer points, if that error is lower by this factor.
_FAR_BETTER = 2.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A model and its leave-one-out errors. `squares` are weighted, in m²."""

    model: FittedModel
    squares: Floats
    rmse_pixels: float

    @cached_property
    def folds(self) -> bool:
        """Whether the model folds the image over, or ends within it."""
        model = self.model
        probes = model.fold_probes()
        pixel = np.vstack(
            [lattice(model.domain, 2 * _SAMPLES_PER_SIDE), probes[within(probes, model.domain)]]
        )
        areas = determinants(model.plane_transform.evaluate(pixel)[1])
        return not ((areas > 0).all() or (areas < 0).all())

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squares.mean()))


def choose_model(problem: FitProblem, may_choose_plane: bool) -> FittedModel:
    """Return the simplest model that is as good as collocation, or else collocation."""
    # Points on one line cannot show whether the image is sheared, or even mirrored.
    if len(problem.data) >= 3:
        problem.check_layout(AFFINE)
        may_choose_plane = may_choose_plane and not _is_grid_of_plane(problem)
    chosen, note = in_likeliest_plane(problem) if may_choose_plane else (problem, "")
    # An affine model in the points' own CRS comes first, since it needs no resampling.
    trials = list(try_models(problem, AFFINE_KINDS))
    if chosen is not problem:
        trials += try_models(chosen, (SIMILARITY, AFFINE))
    if len(problem.data) <= AFFINE.fewest_points:
        model = _choose_among_few(chosen, trials, may_choose_plane)
    else:
        model = _choose_among_many(chosen, trials)
    is_moved = note and model.fit_crs is chosen.plane_crs
    return replace(model, reason=f"{model.reason}. {note}") if is_moved else model


def _is_grid_of_plane(problem: FitProblem) -> bool:
    """Return whether columns and rows run exactly along the plane's axes, as in a grid of degrees."""
    data = problem.data
    misfits = LINEAR.fit(data).forward(data.pixel) - data.plane
    return bool(np.abs(misfits).max() < 1e-6 * np.ptp(data.plane, axis=0).min())


def try_models(problem: FitProblem, specs: Iterable[TransformSpec]) -> Iterator[Trial]:
    """Yield the trials of the models that the points can determine, and test at every point."""
    return filter(None, (_try_model(problem, spec) for spec in specs))


def _try_model(problem: FitProblem, spec: TransformSpec, rival: Trial | None = None) -> Trial | None:
    """Fit and cross-validate a model. Return None if it cannot be, or as soon as the `rival` is better."""
    try:
        model = problem.fit(spec)
    except GeorefError:
        return None
    for step in leave_one_out_in_steps(model):
        metres, pixels = (problem.data.weights * lengths(errors) ** 2 for errors in step)
        if np.isfinite(metres + pixels).all():
            return Trial(model, metres, float(np.sqrt(pixels.mean())))
        if rival is not None and np.nansum(metres) > rival.squares.sum():
            break
    return None


def _choose_among_many(problem: FitProblem, trials: list[Trial]) -> FittedModel:
    """Choose by four points or more. `trials` are those of the affine models, simplest first."""
    tried = list(trials)

    def explained(chosen: Trial, why: str) -> FittedModel:
        rmses = {
            each.model.name: each.rmse
            for each in sorted(tried, key=lambda each: each.model.fit_crs is chosen.model.fit_crs)
        }
        listed = ", ".join(f"{name} {_metres(rmses[name])}" for name in TRANSFORMS if name in rmses)
        measure = "weighted " * bool(np.ptp(problem.data.weights) > 1e-9) + "leave-one-out RMSE"
        return replace(
            chosen.model, reason=f"{chosen.model.name} {why}. Tried, with their {measure}: {listed}"
        )

    def exact(trials: Iterable[Trial]) -> Trial | None:
        return next((each for each in trials if each.rmse_pixels < _NEGLIGIBLE and not each.folds), None)

    if (found := exact(tried)) is None:
        bending = [
            spec
            for spec in TRANSFORMS.values()
            if not (spec in (*AFFINE_KINDS, COLLOCATION) or spec.interpolates)
        ]
        tried += try_models(problem, bending)
        found = exact(tried)
    if found is not None:
        return explained(found, "is the simplest model that predicts every left-out point exactly")
    # A model that bends needs two points to spare, or its error could not be predicted.
    most = max(len(problem.data) - 2, AFFINE.fewest_points)
    simple = [each for each in tried if each.model.spec.fewest_points <= most]
    collocation = _try_model(problem, COLLOCATION)
    if collocation is None or collocation.folds:
        sound = [
            each
            for each in simple
            if not each.folds and each.model.spec.fewest_points >= AFFINE.fewest_points
        ]
        if not sound:
            return _most_determined(problem, False)
        best = min(sound, key=lambda each: each.rmse)
        limit = best.squares.mean() + best.squares.std(ddof=1) / np.sqrt(len(best.squares))
        why = "is the simplest model within one standard error of the best"
        why += "" if collocation is None else "; collocation would fold the image over"
        return explained(next(each for each in sound if each.squares.mean() <= limit), why)
    tried.append(collocation)
    chosen = next((each for each in _as_good_as(collocation, simple) if not each.folds), collocation)
    if MOST_KNOTS < len(problem.data) <= _MOST_INTERPOLATED:  # they may hold more detail than its knots can
        for spec in TRANSFORMS.values():
            if spec.interpolates and (trial := _try_model(problem, spec, chosen)):
                tried.append(trial)
                chosen = trial if trial.rmse < 0.9 * chosen.rmse and not trial.folds else chosen
    if chosen in simple:
        return explained(chosen, "is the simplest model that is as good as collocation")
    return explained(chosen, "is expected to be more accurate than any simpler model")


def _as_good_as(collocation: Trial, trials: list[Trial]) -> Iterator[Trial]:
    """Yield the trials that are as good. With few points, a low leave-one-out error alone is often luck."""
    best, count = collocation.model, len(collocation.squares)
    pixel = lattice(best.domain, _SAMPLES_PER_SIDE // 2)
    plane, variance = posterior_of(best.fit_data).predict(pixel)
    ground = best.from_plane(plane)
    moved = best.from_plane(plane + np.sqrt(variance / 2)[:, None])
    expected = lengths(metres_east_north(moved, ground, best.crs)) ** 2
    # Collocation's closed-form leave-one-out error is too low: its settings were chosen with every point.
    # The more so where it bends. On real maps, a wider allowance for affine models costs accuracy.
    affine, bending = (share * collocation.rmse for share in (1.03, max(1.03, 1 + 2 / count)))
    for trial in trials:
        added = lengths(metres_east_north(trial.model.to_ground(pixel), ground, best.crs)) ** 2
        allowed = affine if trial.model.spec in AFFINE_KINDS else bending
        is_tested = count >= trial.model.spec.fewest_points + _SPARE_POINTS
        if (
            np.nanmean(added / expected) <= _MOST_ADDED
            or trial.rmse * (1 if is_tested else _FAR_BETTER) <= allowed
        ):
            yield trial


def _choose_among_few(problem: FitProblem, trials: list[Trial], may_choose_plane: bool) -> FittedModel:
    """Choose by three points or fewer. They can confirm a simple model, but not compare two wrong ones."""
    confirmed = [trial for trial in trials if trial.rmse_pixels <= _AGREEMENT]
    if not confirmed:
        return _most_determined(problem, may_choose_plane)
    limit = max(_FAR_BETTER * min(trial.rmse_pixels for trial in confirmed), _NEGLIGIBLE)
    model = next(trial.model for trial in confirmed if trial.rmse_pixels <= limit)
    return replace(
        model, reason=f"{model.name} predicts each point from the others within {_AGREEMENT:g} pixels"
    )


def _metres(value: float) -> str:
    return f"{format_number(value)} m" if value >= 0.001 else "0 m"


def _most_determined(problem: FitProblem, may_choose_plane: bool) -> FittedModel:
    """Return the most general affine model that the points determine."""
    data = problem.data
    if len(data) == 1 and data.base is None:
        raise GeorefError(
            "too few points: one control point gives no scale or rotation; add points (3 at least, better 6)"
        )
    spec = {1: SHIFT, 2: SIMILARITY}.get(len(data), AFFINE)
    extent = np.ptp(data.pixel, axis=0)
    if len(data) == 2 and problem.plane_crs.is_geographic:  # a degree east is shorter than a degree north
        if extent.min() > 0.1 * extent.max():
            spec = LINEAR
        elif may_choose_plane:
            warn(
                "two points along an axis of the image give one scale only, so the image was taken "
                "to be true to shape, as most maps are, and fitted in a local plane; add a point off "
                "their line"
            )
            problem = problem.in_plane("local")
    reason = (
        f"{count_of(len(data), 'point')} cannot compare models; {spec.name} is the most that is determined"
    )
    return replace(problem.fit(spec), reason=reason)
