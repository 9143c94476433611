"""The list of transforms that can be fitted to GCPs."""

from georef.errors import GeorefError
from georef.models.transforms import collocation, polynomial, projective, spline, triangulation
from georef.models.transforms._spec import TransformSpec

# Simplest first: `auto` takes the earliest of those that predict equally well.
_SPECS = (
    polynomial.SHIFT,
    polynomial.LINEAR,
    polynomial.SIMILARITY,
    polynomial.AFFINE,
    projective.PROJECTIVE,
    polynomial.QUADRATIC,
    polynomial.CUBIC,
    collocation.COLLOCATION,
    spline.TPS,
    triangulation.TIN,
)
TRANSFORMS = {spec.name: spec for spec in _SPECS}


def transform_named(name: str) -> TransformSpec:
    """Return the spec of that name. Raises GeorefError if there is none."""
    name = "poly1" if name == "affine" else name
    if name not in TRANSFORMS:
        raise GeorefError(f"unknown model '{name}'; choose auto or one of {', '.join(TRANSFORMS)}")
    return TRANSFORMS[name]
