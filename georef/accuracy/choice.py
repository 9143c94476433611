"""`auto`: the simplest model that leave-one-out error cannot tell from the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from georef.accuracy.cross_validation import leave_one_out_in_steps
from georef.core.arrays import Bools, Floats, lengths
from georef.errors import GeorefError, count_of, format_number, warn
from georef.models.core.folds import describe_folds
from georef.models.fitting.fitted import FitProblem, FittedModel
from georef.models.fitting.robust import find_blunders
from georef.models.transforms._spec import TransformSpec
from georef.models.transforms.polynomial import AFFINE, LINEAR, SHIFT, SIMILARITY
from georef.models.transforms.registry import TRANSFORMS

_NEGLIGIBLE = 1e-3  # pixels
_AGREEMENT = 2.0  # pixels within which two or three points confirm a simpler model
_MANY = 100  # points
_MOST_INTERPOLATED = 4000  # points; beyond, trying a spline and a triangulation takes too long


@dataclass(frozen=True, eq=False)
class _Trial:
    model: FittedModel
    squares: Floats  # weighted squared leave-one-out errors, m²
    rmse_pixels: float

    @cached_property
    def folds(self) -> bool:
        """Whether the model folds. The search is slow, so it runs only when the answer matters."""
        return describe_folds(self.model, self.model.domain) is not None

    @property
    def rmse(self) -> float:
        return float(np.sqrt(self.squares.mean()))


def choose_model(problem: FitProblem) -> FittedModel:
    """Return a model by the one-standard-error rule, from those that can be tested and do not fold."""
    count = len(problem.data)
    if count >= 3:  # points on one line cannot show whether the image is sheared, or even mirrored
        problem.check_layout(AFFINE)
    trials: list[_Trial] = []
    for spec in _candidates(problem):
        if trial := _try_model(problem, spec, trials):
            trials.append(trial)
    folding: list[str] = []
    while True:
        # With hardly a point to spare, the few models that can be tested may all be wrong.
        affine_tested = any(trial.model.spec is AFFINE for trial in trials)
        if not affine_tested and all(trial.rmse_pixels > _AGREEMENT for trial in trials):
            return _choose_without_test(problem)
        best = min(trials, key=lambda trial: trial.rmse)
        limit = float(np.sqrt(best.squares.mean() + best.squares.std(ddof=1) / np.sqrt(count)))
        chosen = next(trial for trial in trials if trial.rmse <= limit or trial.rmse_pixels < _NEGLIGIBLE)
        folded = next((trial for trial in ((best, chosen) if affine_tested else trials) if trial.folds), None)
        if folded is None:
            break
        trials.remove(folded)
        folding.append(folded.model.name)
    if affine := _affine_hidden_by_outlier(problem, chosen, trials):
        chosen = affine
        reason = "one point's error hides how the models differ; the other points need poly1 at least"
    elif chosen.rmse_pixels < _NEGLIGIBLE:
        reason = f"{chosen.model.name} is the simplest model that predicts every left-out point exactly"
    elif chosen is best:
        reason = f"{best.model.name} has the least leave-one-out RMSE, and no simpler model is within one "
        reason += f"standard error of it (up to {_metres(limit)})"
    else:
        reason = f"{chosen.model.name} is the simplest model whose leave-one-out RMSE is within one standard "
        reason += f"error (up to {_metres(limit)}) of the least, {best.model.name}'s"
    reason += ". Tried: " + ", ".join(f"{trial.model.name} {_metres(trial.rmse)}" for trial in trials)
    if folding:
        reason += f". Left out for folding: {', '.join(folding)}"
    return replace(chosen.model, reason=reason)


def blunders_of_any_model(problem: FitProblem) -> Bools:
    """Return a mask of the blunders under the model that, without them, predicts its points best.

    Each point left out counts against a model, or a stiff one would win by discarding all that it misses.
    """
    count = len(problem.data)
    best_score, best = np.inf, np.zeros(count, dtype=bool)
    candidates = list(_candidates(problem))
    # Models without equations all get their blunders from the same spline, so the first stands for the rest.
    repeats = [spec for spec in candidates if spec.equations is None][1:]
    for spec in candidates:
        if spec in repeats or count < spec.fewest_points + 3:
            continue
        blunders = find_blunders(spec, problem.data)
        if trial := _try_model(problem.without(blunders), spec):
            score = max(trial.rmse_pixels, 0.1) * (1 + 4 * blunders.mean())
            if score < best_score:
                best_score, best = score, blunders
    return best


def _candidates(problem: FitProblem) -> Iterator[TransformSpec]:
    for spec in TRANSFORMS.values():
        if spec.interpolates and len(problem.data) > _MOST_INTERPOLATED:
            continue
        try:
            problem.check(spec)
        except GeorefError:
            continue
        yield spec


def _try_model(problem: FitProblem, spec: TransformSpec, simpler: Sequence[_Trial] = ()) -> _Trial | None:
    """Fit and cross-validate a model. Return None if it cannot be fitted, or tested at every point.

    With many points, also return None as soon as it is clear that a `simpler` model without folds is better.
    """
    try:
        model = problem.fit(spec)
    except GeorefError:
        return None
    leader = min(simpler, key=lambda trial: trial.rmse, default=None) if len(problem.data) > _MANY else None
    for step in leave_one_out_in_steps(model):
        metres, pixels = (problem.data.weights * lengths(errors) ** 2 for errors in step)
        if np.isfinite(metres + pixels).all():
            return _Trial(model, metres, float(np.sqrt(pixels.mean())))
        if leader is not None and np.nansum(metres) > leader.squares.sum() and not leader.folds:
            break
    return None


def _affine_hidden_by_outlier(problem: FitProblem, chosen: _Trial, trials: list[_Trial]) -> _Trial | None:
    """Return the affine trial if a simpler model won only because one gross error makes all look alike."""
    affine = next((trial for trial in trials if trial.model.spec is AFFINE), None)
    if affine is None or trials.index(chosen) >= trials.index(affine) or chosen.rmse_pixels < _AGREEMENT:
        return None
    outlier = affine.squares > affine.squares.sum() / 2
    if not outlier.any():
        return None
    rest = problem.without(outlier)
    simple, general = (_try_model(rest, trial.model.spec) for trial in (chosen, affine))
    return affine if simple and general and simple.rmse > 2 * general.rmse else None


def _metres(value: float) -> str:
    return f"{format_number(value)} m" if value >= 0.001 else "0 m"


def _choose_without_test(problem: FitProblem) -> FittedModel:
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
        elif not problem.has_given_plane:
            warn(
                "two points along an axis of the image give one scale only, so the image was taken "
                "to be true to shape, as most maps are, and fitted in a local plane; add a point off "
                "their line"
            )
            problem = FitProblem(problem.points, "local", problem.blunders)
    reason = (
        f"{count_of(len(data), 'point')} cannot compare models; {spec.name} is the most that is determined"
    )
    return replace(problem.fit(spec), reason=reason)
