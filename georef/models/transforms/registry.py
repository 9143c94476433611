"""The table of models that can be fitted to control points, simplest first."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from georef.errors import GeorefError
from georef.models.transforms import polynomial, projective, spline, triangulation
from georef.models.transforms._base import Equations, FitData, PlaneTransform


@dataclass(frozen=True)
class TransformSpec:
    """`equations` lists the linear least-squares problem of each form that the model may take.

    It is None for a model that passes through every point.
    """

    name: str
    title: str
    fewest_points: int
    mapping: type[PlaneTransform]
    fit: Callable[[FitData], PlaneTransform]
    equations: Callable[[FitData], list[Equations]] | None = None
    most_points: int = 1_000_000

    @property
    def interpolates(self) -> bool:
        return self.equations is None


def _polynomial(name: str, title: str, fewest_points: int) -> TransformSpec:
    return TransformSpec(
        name,
        title,
        fewest_points,
        polynomial.Polynomial,
        lambda sample: polynomial.best_family(name, sample).fit(sample),
        lambda sample: [family.equations(sample) for family in polynomial.families(name, sample)],
    )


TRANSFORMS = {
    kind.name: kind
    for kind in (
        _polynomial("shift", "shift", 1),
        _polynomial("linear", "scale and offset on each axis", 2),
        _polynomial("similarity", "shift, rotation and one scale", 2),
        _polynomial("poly1", "affine", 3),
        TransformSpec(
            "projective",
            "a plane in perspective",
            4,
            projective.Projective,
            projective.fit,
            lambda sample: [projective.equations(sample)],
        ),
        _polynomial("poly2", "polynomial of order 2", 6),
        _polynomial("poly3", "polynomial of order 3", 10),
        TransformSpec(
            "tps", "thin-plate spline", 3, spline.Spline, spline.fit, most_points=spline.MOST_POINTS
        ),
        TransformSpec("tin", "triangulation", 3, triangulation.Triangulation, triangulation.fit),
    )
}


def transform_named(name: str) -> TransformSpec:
    if name not in TRANSFORMS:
        raise GeorefError(f"unknown model '{name}'; choose auto or one of {', '.join(TRANSFORMS)}")
    return TRANSFORMS[name]
