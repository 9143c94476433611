"""The statements of accuracy standards, each made only if its conditions hold. Lengths are metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.accuracy.statistics import ErrorStats
from georef.accuracy.summary import FEWEST_FOR_SHAPE
from georef.core.arrays import Box, Floats

_NSSDA_POINTS, _ASPRS_POINTS = 20, 30
_ASPRS = "the ASPRS Positional Accuracy Standards for Digital Geospatial Data, Edition 2, Version 2 (2024)"
_QUARTERS = ("upper left", "upper right", "lower left", "lower right")
# Half the 20 % that NSSDA suggests, which most sets of 20 points placed at random would miss.
_LEAST_IN_A_QUARTER = 0.1


@dataclass(frozen=True)
class Statement:
    """An accuracy standard's figure, with its wording.

    Attributes:
        metres: the figure; None unless the full statement can be made.
        text: the wording.
    """

    metres: float | None
    text: str


def count_by_quarter(pixel: Floats, box: Box) -> list[int]:
    """Return how many pixel positions lie in each quarter of the image, row by row."""
    right, lower = (pixel >= np.add(box[:2], box[2:]) / 2).T
    return [int(count) for count in np.bincount(right + 2 * lower, minlength=4)]


def nssda(stats: ErrorStats, accuracies: Floats | None, quarters: list[int] | None) -> Statement:
    """Apply FGDC-STD-007.3-1998. With equal axes its two formulas agree, since 2.4477 / √2 = 1.7308.

    Args:
        accuracies: the checkpoints' standard errors per axis.
        quarters: from `count_by_quarter`, or None if the points' places in the image are unknown.
    """
    if stats.count < _NSSDA_POINTS:
        return _refusal(f"it needs {_NSSDA_POINTS} checkpoints, and there are {stats.count}")
    if fault := _spread_fault(quarters):
        return _refusal(fault)
    survey = _survey_rmse(accuracies)
    # The measured errors hold both the image's and the checkpoints' own.
    if survey is not None and 2 * survey**2 > stats.rmse_radial**2:
        return _refusal(
            f"the checkpoints must be more accurate than the image, and their own RMSE of {_digits(survey)} "
            f"m explains most of the measured {_digits(stats.rmse_radial)} m"
        )
    least, greatest = sorted(stats.rmse)
    if least < 0.6 * greatest:
        return _refusal(
            f"the axes' RMSEs have a ratio of {least / greatest:.2f}, and its formula needs 0.6 to 1. See "
            "CE95"
        )
    accuracy = float(2.4477 * (least + greatest) / 2)
    text = f"Tested {_digits(accuracy)} meters horizontal accuracy at 95% confidence level."
    text += " This holds only if the checkpoints are more accurate than the image." * (survey is None)
    return Statement(accuracy, text + _spread_caveat(quarters))


def asprs(
    stats: ErrorStats, accuracies: Floats | None, quarters: list[int] | None, accuracy_class: float | None
) -> Statement:
    """Apply edition 2 of the ASPRS standards. `accuracy_class` is the required RMSE. See also `nssda`."""
    if stats.count < FEWEST_FOR_SHAPE:
        return _refusal(f"it needs {_ASPRS_POINTS} checkpoints, and there are {stats.count}")
    if (survey := _survey_rmse(accuracies)) is None:
        return _refusal("it includes the checkpoints' own accuracy, which is not given")
    if fault := _spread_fault(quarters):
        return _refusal(fault)
    total = float(np.hypot(stats.rmse_radial, survey))
    claimed = total if accuracy_class is None else accuracy_class
    if survey > claimed / 2:
        return _refusal(
            f"the checkpoints must be twice as accurate as the {_digits(claimed)} m claimed, and their own "
            f"RMSE is {_digits(survey)} m"
        )
    text = (
        f"Tested horizontal accuracy: RMSE_H = {_digits(100 * total)} cm, including {_digits(100 * survey)} "
    )
    text += f"cm of the checkpoints themselves, by {_ASPRS}."
    is_full = stats.count >= _ASPRS_POINTS
    if not is_full:
        text += f" A reduced test: ONLY {stats.count} of the {_ASPRS_POINTS} checkpoints required."
    if accuracy_class is not None:
        verdict = "does NOT meet" if total > accuracy_class else "meets" if is_full else "is within"
        text += f" The result {verdict} the {100 * accuracy_class:.10g} cm RMSE_H horizontal accuracy class."
    return Statement(total if is_full else None, text + _spread_caveat(quarters))


def _survey_rmse(accuracies: Floats | None) -> float | None:
    """Return the checkpoints' own radial RMSE, or None if that of any is unknown."""
    if accuracies is None or np.isnan(accuracies).any():
        return None
    return float(np.sqrt(2 * np.mean(accuracies**2)))


def _spread_fault(quarters: list[int] | None) -> str | None:
    if quarters is None or min(quarters) >= _LEAST_IN_A_QUARTER * sum(quarters):
        return None
    return (
        f"the checkpoints must be well spread, and the image's {_QUARTERS[np.argmin(quarters)]} quarter has "
        f"{min(quarters)} of {sum(quarters)}"
    )


def _spread_caveat(quarters: list[int] | None) -> str:
    return " The checkpoints' spread could not be checked." * (quarters is None)


def _refusal(reason: str) -> Statement:
    return Statement(None, f"No statement: {reason}.")


def _digits(value: float) -> str:
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
