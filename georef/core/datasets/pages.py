"""Which page of an image is read, and for a PDF at what resolution."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Integral, Real

from georef.core.outputs import PathLike, same_file
from georef.errors import GeorefError, count_of


@dataclass(frozen=True)
class PageChoice:
    """The page, from 1, and the PDF resolution that the user chose. None means the default."""

    page: int | None = None
    dpi: float | None = None

    def index(self, path: PathLike, pages: int) -> int:
        """Return the page's index from 0. Raises GeorefError if the file has too few `pages`."""
        if (self.page or 1) > pages:
            raise GeorefError(f"{path} has {count_of(pages, 'page')}, so no page {self.page}; correct --page")
        return (self.page or 1) - 1


_choices: ContextVar[tuple[tuple[PathLike, PageChoice], ...]] = ContextVar("georef_pages", default=())


@contextmanager
def select_page(image: PathLike, page: int | None = None, dpi: float | None = None) -> Iterator[None]:
    """Inside the block, every function that this thread calls reads this page of `image`.

    Args:
        image: the file's path.
        page: of a PDF, TIFF, HEIC or AVIF file, counted from 1. By default the first.
        dpi: pixels to the inch of a PDF page. By default as in GDAL and QGIS: 150, or a scan's own.

    Returns:
        A context manager, for a `with` block.

    Raises:
        GeorefError: if `page` is not a whole number from 1, or `dpi` is not from 1 to 7200.

    Examples:
        >>> with georef.select_page("plan.pdf", page=2, dpi=300):  # 400 pixels wide at 150 dpi
        ...     points = georef.read_points("sheet-2.csv", image="plan.pdf")
        >>> points.image.width
        800
    """
    if page is not None and not (isinstance(page, Integral) and page >= 1):
        raise GeorefError(f"pages are counted from 1, so there is no page {page!r}; correct --page")
    if dpi is not None and not (isinstance(dpi, Real) and 1 <= dpi <= 7200):
        raise GeorefError(f"a PDF cannot be read at {dpi!r} dpi; give --dpi from 1 to 7200")
    added = () if page is None and dpi is None else ((image, PageChoice(page, dpi)),)
    token = _choices.set((*added, *_choices.get()))
    try:
        yield
    finally:
        _choices.reset(token)


def check_first_page(image: PathLike, sidecar: PathLike) -> None:
    """Raise GeorefError if a later page is chosen, since GDAL would apply the sidecar to the first."""
    if (page_choice(image).page or 1) > 1:
        raise GeorefError(
            f"{sidecar} would apply to page 1 of {image}, not to the chosen page; warp it instead"
        )


def page_choice(path: PathLike) -> PageChoice:
    """Return what the innermost `select_page` chose for this file."""
    return next((choice for image, choice in _choices.get() if same_file(image, path)), PageChoice())
