"""What the user has done to one image, and the file in which it is kept."""

from __future__ import annotations

import hashlib
import json
import math
import time
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QIODevice, QSaveFile

from ..compat import tr
from ..engine.child import Record
from ..storage import own_folder

FORMAT, VERSION = "georef-work", 1


@dataclass(frozen=True)
class Point:
    """A GCP. A `proposed` one lies where the model put it, and counts only once it is moved."""

    id: str
    col: float
    row: float
    x: float
    y: float
    z: float | None = None
    accuracy: float | None = None
    enabled: bool = True
    role: str = "control"
    proposed: bool = False


@dataclass(frozen=True)
class Work:
    """The points and settings for one image. `mask` has the rings of (col, row) to keep.

    `placement` is where the image lies before it has two points: a `crs`, and in it the `corners` at the top
    left, top right and bottom left.
    """

    path: str
    image: Record
    crs: str = ""
    points: tuple[Point, ...] = ()
    model: str = "auto"
    fit_crs: str = ""
    robust: bool = False
    sheet: str = ""
    mask: Any = None
    output: Record = field(default_factory=dict)
    placement: Record | None = None

    @classmethod
    def new(cls, path: str, image: Record) -> Work:
        """Return work that starts from the image's own georeference, if it has one."""
        work = cls(path, image)
        if not (image.get("transform") and image.get("crs")):
            return work
        a, b, c, d, e, f = image["transform"][:6]
        corners = [(a * col + b * row + c, d * col + e * row + f) for col, row in work._corner_pixels]
        return replace(work, crs=image["crs"]).placed(corners)

    @property
    def controls(self) -> list[Point]:
        return [point for point in self.points if point.enabled and point.role == "control"]

    @property
    def _corner_pixels(self) -> list[tuple[float, float]]:
        return [(0, 0), (self.image["width"], 0), (0, self.image["height"])]

    def placed(self, corners: list[Any]) -> Work:
        return replace(self, placement={"crs": self.crs, "corners": [list(each) for each in corners]})

    def hand_corners(self) -> list[tuple[float, float]]:
        """Return the placement's corners, shifted to meet a single point. From two on, none."""
        if self.placement is None or self.placement["crs"] != self.crs or len(self.controls) > 1:
            return []
        origin, right, below = corners = [complex(*each) for each in self.placement["corners"]]
        shift = 0j
        for point in self.controls:
            across, down = point.col / self.image["width"], point.row / self.image["height"]
            shift = complex(point.x, point.y) - (origin + across * (right - origin) + down * (below - origin))
        return [((each + shift).real, (each + shift).imag) for each in corners]

    def mask_ring(self) -> list[Any]:
        """Return the mask's outer ring, if it is given in pixels."""
        is_ring = self.mask and self.mask["crs"] == "pixel" and self.mask["geometry"]["type"] == "Polygon"
        return list(self.mask["geometry"]["coordinates"][0]) if is_ring else []

    def point(self, name: str | None) -> Point | None:
        return next((point for point in self.points if point.id == name), None)

    def free_id(self) -> str:
        taken = {point.id for point in self.points}
        return next(str(number) for number in count(len(taken) + 1) if str(number) not in taken)

    def changed(self, names: list[str], **changes: Any) -> Work:
        return replace(
            self, points=tuple(replace(each, **changes) if each.id in names else each for each in self.points)
        )

    def loses_points_in(self, other: Work) -> bool:
        """Whether the other work lacks more than one of this work's image positions."""
        own, others = ({(each.col, each.row) for each in work.points} for work in (self, other))
        return len(own - others) > 1

    def for_engine(self) -> Record:
        """Return what is to be fitted. An image that is placed by hand has its corners as control points."""
        if not (corners := self.hand_corners()):
            return self.as_picked()
        points = [
            Point(f"corner {number}", *pixel, *ground)
            for number, (pixel, ground) in enumerate(zip(self._corner_pixels, corners), start=1)
        ]
        points += [point for point in self.points if point.enabled and point.role == "check"]
        return replace(self, points=tuple(points), model="poly1", robust=False, fit_crs=self.crs).as_picked()

    def as_picked(self) -> Record:
        names = ("image", "crs", "model", "fit_crs", "robust")
        return {
            "points": [vars(point) for point in self.points],
            **{name: getattr(self, name) for name in names},
        }


def file_for(image_path: str, replaced: bool = False) -> Path:
    """Return the file of an image's work; with `replaced`, that of the backup before points were removed."""
    digest = hashlib.sha256(image_path.encode("utf-8", "replace")).hexdigest()[:16]
    stem = Path(image_path).stem[:40].replace(":", "")
    return own_folder("work") / f"{stem}-{digest}{'.replaced' * replaced}.json"


def as_json(work: Work) -> str:
    fields = {name: value for name, value in vars(work).items() if name != "placement" or value}
    return json.dumps({"format": FORMAT, "version": VERSION, **fields, "points": [*map(vars, work.points)]})


def save(work: Work, replaced: bool = False) -> None:
    """Save the work, whole or not at all. Raises OSError."""
    file = QSaveFile(str(file_for(work.path, replaced)))
    if file.open(QIODevice.OpenModeFlag.WriteOnly):
        file.write(as_json(work).encode())
    if not (file.isOpen() and file.commit()):
        raise OSError(file.errorString())


def from_json(text: str | bytes) -> Work:
    """Return the work that `as_json` wrote. Raises ValueError, with the reason."""
    try:
        record = json.loads(text)
        kind, version = record.pop("format"), record.pop("version")
        if (kind, version) != (FORMAT, VERSION):
            raise ValueError(
                tr("it has format version {0!r}, and this plugin reads {1}").format(version, VERSION)
            )
        work = Work(**{**record, "points": tuple(Point(**point) for point in record["points"])})
        names = (work.crs, work.model, work.fit_crs, work.sheet, *(each.id for each in work.points))
        if not (all(isinstance(name, str) for name in names) and isinstance(work.image | work.output, dict)):
            raise TypeError(tr("a value is of the wrong kind"))
        if not all(math.isfinite(each.col + each.row + each.x + each.y) for each in work.points):
            raise ValueError(tr("a coordinate is no number"))
        work.hand_corners()
    except (
        UnicodeError,
        json.JSONDecodeError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise ValueError(tr("it is damaged ({0})").format(error)) from error
    return work


def load_saved(path: str, image: Record, replaced: bool = False) -> tuple[Work | None, str | None]:
    """Return an image's saved work, or why it cannot be used. A bad file is set aside, not replaced."""
    file = file_for(path, replaced)
    if not file.exists():
        return None, None
    try:
        work = from_json(file.read_bytes())
        if any(work.image.get(side) != image[side] for side in ("width", "height")):
            raise ValueError(tr("the image had another size then"))
    except (ValueError, OSError) as error:
        aside = file.rename(file.with_suffix(f".{time.time_ns()}.kept"))
        return None, tr("Earlier work on this image was not restored: {0}. It is kept as {1}").format(
            error, aside
        )
    return replace(work, path=path, image=image), None
