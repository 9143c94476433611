"""Frame photographs: the camera, space resection, and the model that makes orthophotos.

The names in `__all__` are public. The submodules are private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from georef.lazy import lazy_names

__all__ = [
    "Camera",
    "CameraModel",
    "Orientation",
    "PhotoPoints",
    "known_orientation",
    "photo_points",
    "read_fiducials",
    "read_orientation",
    "read_photo_points",
    "resect",
]

if TYPE_CHECKING:
    from georef.aerial.camera import Camera
    from georef.aerial.control import PhotoPoints, photo_points
    from georef.aerial.model import CameraModel
    from georef.aerial.orientation import Orientation, known_orientation
    from georef.aerial.orientation_files import read_orientation
    from georef.aerial.point_files import read_fiducials, read_photo_points
    from georef.aerial.resection import resect

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "camera": ("Camera",),
        "control": ("PhotoPoints", "photo_points"),
        "model": ("CameraModel",),
        "orientation": ("Orientation", "known_orientation"),
        "orientation_files": ("read_orientation",),
        "point_files": ("read_fiducials", "read_photo_points"),
        "resection": ("resect",),
    },
)
