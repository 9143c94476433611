"""`TransformSpec`: all that the rest of georef needs to know about one transform."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from georef.core.arrays import Box, Floats
from georef.models.transforms._base import Equations, FitData, PlaneTransform, refit_error
from georef.models.transforms._layout import collinear_fault


@dataclass(frozen=True, eq=False)
class TransformSpec:
    """Describes one transform. Only the first five fields are required.

    Attributes:
        name: the value of `--model`, which is also stored in saved models.
        transform_class: the class that `fit` returns, and that loads a saved model.
        interpolates: whether it passes exactly through every GCP.
        layout_fault: takes the name, the GCPs and the image's box. If the layout cannot determine the
            transform, it returns an error message, to follow the points' names. Otherwise it returns None.
        leave_one_out: takes the GCPs and the fitted transform, and yields (n, 2) errors in plane units. It
            may yield partial results first. The default is to refit without each point.
        equations: returns the linear least-squares problem of each form that the transform may take, for
            finding blunders. Without it, they are found with a smoothing spline.
        design: takes the GCPs, the fitted transform and pixels, and returns (n, 2, p) derivatives by the
            parameters. The predicted error then tells the bending that the model follows from distortion.
        keeps_geotransform: whether it only moves the image, and keeps its pixel size and direction.
        fits_one_scale: whether it fits a single scale for both axes.
        polynomial_terms: the number of terms, if it is a full polynomial.
    """

    name: str
    title: str
    fewest_points: int
    transform_class: type[PlaneTransform]
    fit: Callable[[FitData], PlaneTransform]
    most_points: int = 1_000_000
    interpolates: bool = False
    layout_fault: Callable[[str, FitData, Box | None], str | None] = collinear_fault
    leave_one_out: Callable[[FitData, Any], Iterator[Floats]] | None = None
    equations: Callable[[FitData], list[Equations]] | None = None
    design: Callable[[FitData, Any, Floats], Floats] | None = None
    keeps_geotransform: bool = False
    fits_one_scale: bool = False
    polynomial_terms: int | None = None

    def leave_one_out_steps(self, data: FitData, transform: PlaneTransform) -> Iterator[Floats]:
        """Yield ever more complete leave-one-out errors, NaN where the other GCPs do not determine a fit."""
        errors = np.full(data.plane.shape, np.nan)
        if len(data) <= self.fewest_points:
            yield errors
        elif self.leave_one_out is not None:
            yield from self.leave_one_out(data, transform)
        else:
            for index in range(len(data)):
                if not self.layout_fault(self.name, data.without(index), None):
                    errors[index] = refit_error(self.fit, data, index)
            yield errors
