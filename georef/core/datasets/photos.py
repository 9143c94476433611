"""Phone photographs: HEIC through libheif, and AVIF through Pillow."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from georef.core.arrays import Pixels
from georef.core.datasets.decoded import DecodedImage
from georef.core.datasets.headers import ORIENTATION, orientation_warning
from georef.core.datasets.integrity import damaged
from georef.core.datasets.pages import PageChoice
from georef.errors import GeorefError


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, SyntaxError, EOFError, RuntimeError) as error:
        raise damaged(path, " ".join(str(error).split())) from error


class HeicPhoto(DecodedImage):
    """Turned and cropped as the file asks, which is how GDAL reads it too. Its main image is page 1."""

    def __init__(self, path: Path, choice: PageChoice) -> None:
        super().__init__(path)
        try:
            import pi_heif
        except ImportError as error:
            raise GeorefError(
                f"{path} is a HEIC photograph, and its decoder is missing; install it with "
                "'pip install pi-heif', or convert the file to JPEG or TIFF"
            ) from error
        with _decoding(path):
            file = pi_heif.open_heif(path, convert_hdr_to_8bit=False)
        images = sorted(file, key=lambda image: not image.info["primary"])
        self.pages, self.index = len(images), choice.index(path, len(images))
        self._image = images[self.index]
        self.width, self.height = self._image.size
        colours, _, depth = self._image.mode.partition(";")
        self.count, self.dtype = len(colours), "uint16" if depth else "uint8"

    def strips(self) -> Iterator[Pixels]:
        with _decoding(self.path):
            pixels = np.atleast_3d(np.asarray(self._image))[:, : self.width]
        if self._image.premultiplied_alpha:
            opacity = pixels[..., -1:].clip(1) / np.iinfo(pixels.dtype).max
            colours = (pixels[..., :-1] / opacity).round().clip(0, np.iinfo(pixels.dtype).max)
            pixels = np.dstack([colours.astype(pixels.dtype), pixels[..., -1]])
        yield pixels


class AvifPhoto(DecodedImage):
    """As stored, like a JPEG."""

    def __init__(self, path: Path, choice: PageChoice) -> None:
        super().__init__(path)
        with self._opened() as image:
            self.pages, self.index = image.n_frames, choice.index(path, image.n_frames)
            (self.width, self.height), self.count = image.size, len(image.getbands())
            self.notes += orientation_warning(path, image.getexif().get(ORIENTATION))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from PIL import AvifImagePlugin

        if not AvifImagePlugin.SUPPORTED:
            raise GeorefError(
                f"{self.path} is an AVIF image, which this Pillow cannot read; convert it to TIFF"
            )
        with _decoding(self.path), AvifImagePlugin.AvifImageFile(self.path) as image:
            yield image

    def strips(self) -> Iterator[Pixels]:
        with self._opened() as image:
            image.seek(self.index)
            pixels = np.atleast_3d(np.asarray(image))
        yield pixels
