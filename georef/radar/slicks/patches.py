"""Dark pixels grouped into patches, and what each patch's contrast, shape and edge say about it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from georef.core.arrays import Bools, Floats, Ints, lengths
from georef.radar.slicks.darkness import EIGHT_WAYS, Darkness, decibels, edge_sharpness, widened
from georef.radar.slicks.filters import grown

_GAP = 1  # pixels; twice this is bridged in any direction
_GAP_IN_LINE = 8  # pixels, between pieces that lie end to end
_ALIKE = 0.4  # the least ratio of their contrasts
_IN_LINE = 0.7  # the least cosine between each piece and the line through both
_NEARBY = 20  # pixels
_BORDER = 6  # pixels along land, nodata and the image's edge
_SMALL_HOLE = 48  # pixels
_CORE = 0.75  # the quantile of a patch's contrast that stands for its core


@dataclass(frozen=True, eq=False)
class Patch:
    """A dark patch: its `mask` within `box` of the image, and its figures.

    Attributes:
        contrast_db: of its core, against the sea.
        sigmas: the same, in standard deviations of the sea.
        elongation: its length over its width.
        sharpness: the share of its contrast that arises within two pixels of its edge.
        at_border: the share of it that lies beside land, nodata or the image's edge.
        is_cut: whether it touches one of those.
        nearby: the area of other patches close by that are about as dark, as a share of its own.
    """

    box: tuple[slice, ...]
    mask: Bools
    contrast_db: float
    sigmas: float
    elongation: float
    sharpness: float
    at_border: float
    is_cut: bool
    nearby: float

    @property
    def corner(self) -> Ints:
        """The (col, row) of the mask's top-left corner."""
        return np.array([self.box[1].start, self.box[0].start])

    @property
    def is_soft(self) -> bool:
        return self.sharpness < 0.4


class Patches:
    """The patches of an image, numbered from 1 in `labels`."""

    def __init__(self, darkness: Darkness) -> None:
        self._darkness = darkness
        self.labels, count = ndimage.label(grown(darkness.dark, _GAP), EIGHT_WAYS)
        self.labels *= darkness.dark
        pixels = np.argwhere(darkness.dark)
        where = tuple(pixels.T)
        number, contrast = self.labels[where] - 1, darkness.contrast[where]
        if count > 1:
            number = _joined_in_line(pixels, number, contrast)[number]
            self.labels[where] = number + 1
        self._boxes = ndimage.find_objects(self.labels)
        self.centres = np.column_stack([_means(number, each) for each in pixels.T])
        self._contrasts = _means(number, contrast)
        # How surely each patch is darker than the sea: its mean in sigmas, times the root of its area.
        self.strengths = _means(number, contrast / darkness.noise[where]) * np.sqrt(np.bincount(number))

    def patch(self, number: int) -> Patch:
        box = widened(self._boxes[number - 1], _NEARBY)
        labels, contrast = self.labels[box], self._darkness.contrast[box]
        mask, off_sea = labels == number, np.pad(np.isnan(contrast), 1, constant_values=True)
        others = labels[grown(mask, _NEARBY) & ~mask & (labels > 0)]
        alike = self._contrasts[others - 1] > _ALIKE * self._contrasts[number - 1]
        whole = _mended(mask) & np.isfinite(contrast)
        return Patch(
            box,
            whole,
            contrast_db=decibels(float(np.quantile(contrast[mask], _CORE))),
            sigmas=float(np.quantile(contrast[mask] / self._darkness.noise[box][mask], _CORE)),
            elongation=_elongation(whole),
            sharpness=edge_sharpness(contrast, whole, 2),
            at_border=float(grown(off_sea, _BORDER)[1:-1, 1:-1][mask].mean()),
            is_cut=bool(grown(off_sea, 2)[1:-1, 1:-1][mask].any()),
            nearby=float(alike.sum() / mask.sum()),
        )


def area_warnings(patch: Patch) -> tuple[str, ...]:
    """Say which way the patch's area may be wrong, and why."""
    small, large = [], []
    if patch.is_cut:
        small.append(
            "the dark patch runs off the image, the sea or the searched area, so its size is a lower limit"
        )
    if patch.nearby > 0.2:
        small.append("more dark patches lie close by and were not counted")
    if patch.is_soft:
        large.append("its edge is soft, so it may include calm water")
    if patch.sigmas < 5:
        for reasons in (small, large):
            reasons.append("it is faint against the sea's own variation")
    both = (("small", small), ("large", large))
    return tuple(f"the area may be too {way}: {'; '.join(reasons)}" for way, reasons in both if reasons)


def _means(number: Ints, values: Floats | Ints) -> Floats:
    return np.asarray(np.bincount(number, values) / np.bincount(number))


def _elongation(mask: Bools) -> float:
    """Return the length, from the pixels' spread, over the mean width. It is 1 for a square or a disc."""
    pixels = np.argwhere(mask)
    spread = np.linalg.eigvalsh(np.cov(pixels.T, bias=True))[-1]
    return max(float((12 * spread + 1) / len(pixels)), 1.0)


def _joined_in_line(pixels: Ints, piece: Ints, contrast: Floats) -> Ints:
    """Return a group for each piece. Pieces that lie end to end are one trail, which wind has broken."""
    centres = np.column_stack([_means(piece, each) for each in pixels.T])
    down, across = (pixels - centres[piece]).T
    angles = np.arctan2(_means(piece, 2 * down * across), _means(piece, across**2 - down**2)) / 2
    order = np.lexsort((down * np.sin(angles)[piece] + across * np.cos(angles)[piece], piece))
    ends = np.cumsum(np.bincount(piece))
    tips = pixels[order[np.concatenate([np.append(0, ends[:-1]), ends - 1])]]
    owner = np.tile(np.arange(len(centres)), 2)
    outward = tips - centres[owner]
    outward /= np.maximum(lengths(outward), 1e-9)[:, None]
    first, second = KDTree(tips).query_pairs(_GAP_IN_LINE + 1, output_type="ndarray").T
    gap = tips[second] - tips[first]
    gap = gap / np.maximum(lengths(gap), 1)[:, None]
    facing = np.minimum((gap * outward[first]).sum(axis=1), -(gap * outward[second]).sum(axis=1))
    pairs = owner[np.array([first, second])]
    contrasts = _means(piece, contrast)[pairs]
    pairs = pairs[:, (facing > _IN_LINE) & (contrasts.min(axis=0) > _ALIKE * contrasts.max(axis=0))]
    links = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(centres),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _mended(mask: Bools) -> Bools:
    """Close the short gaps between pieces, and the holes that ships and speckle leave."""
    labels, count = ndimage.label(mask)
    if count > 1:
        size = 4 * _GAP + 1
        between = ndimage.maximum_filter(labels, size) > ndimage.minimum_filter(
            np.where(mask, labels, count), size
        )
        mask = mask | between & ~grown(~grown(mask, _GAP), _GAP)
        # Pixels that meet only at a corner would become separate polygons.
        for view in (mask, mask[:, ::-1]):
            view[:-1, 1:] |= view[:-1, :-1] & view[1:, 1:] & ~view[1:, :-1]
    holes = ndimage.label(~mask)[0]
    return np.asarray(mask | (np.bincount(holes.ravel()) < _SMALL_HOLE)[holes])
