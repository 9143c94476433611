"""The output formats, and copying a finished GeoTIFF into those that cannot be written tile by tile."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree import ElementTree

import rasterio.shutil
from pyproj import CRS
from rasterio.enums import Resampling

from georef.core.datasets import open_dataset
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import crs_label, reversed_axes
from georef.raster.geometry.grid import Grid
from georef.raster.io.bands import Bands
from georef.raster.io.legend import VALUE_TABLE, Legend
from georef.raster.io.world_file import world_path, world_text
from georef.raster.io.writer import BLOCK_SIZE, check_written, checking_options, writing

_YES = ("YES", "TRUE", "ON", "1")
_RASTERIO_ARGUMENTS = re.compile("DRIVER|WIDTH|HEIGHT|COUNT|DTYPE|CRS|TRANSFORM|NODATA|MODE|FP|SHARING")


@dataclass(frozen=True)
class OutputFormat:
    """A raster format that the warp writes, with the user's creation `options` over our `defaults`."""

    name: str
    driver: str
    suffixes: tuple[str, ...]
    defaults: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, str] = field(default_factory=dict)
    is_plain_tiff: bool = False  # it can be written tile by tile, and keeps a mask band
    has_overviews: bool = False
    is_picture: bool = False  # it needs a world file, and holds only grey or RGB
    is_photo: bool = False  # a picture that is always lossy, and has no alpha or palette
    dtypes: tuple[str, ...] = ("uint8",)  # that a picture can hold
    max_side: int = 0  # of a picture, in pixels

    @property
    def is_direct(self) -> bool:
        """Whether our tiles fill the file's blocks exactly, so that none is compressed twice."""
        blocks = {self.options.get(name, str(BLOCK_SIZE)) for name in ("BLOCKXSIZE", "BLOCKYSIZE")}
        tiled = self.options.get("TILED", "YES").upper() in _YES
        return self.is_plain_tiff and tiled and blocks == {str(BLOCK_SIZE)}

    @property
    def is_lossy(self) -> bool:
        """Whether the compression is lossy. Such a file needs a mask, since nodata values change too."""
        return self.is_photo or self.options.get("COMPRESS", "").upper() in ("JPEG", "WEBP", "JXL")

    def sidecars(self, path: Path) -> list[Path]:
        """Return the files that GDAL would read with `path`, and that could overrule it."""
        named = [path.with_name(path.name + suffix) for suffix in (".aux.xml", ".ovr", ".msk", *VALUE_TABLE)]
        return [*named, world_path(path)] if self.is_picture or "TFW" in self.options else named

    def adapted(self, bands: Bands, grid: Grid, nodata_asked: bool) -> Bands:
        """Return `bands` with nodata that suits the format. Raises GeorefError if it cannot hold them."""
        if self.is_lossy:
            keeps_nodata = nodata_asked or bands.dtype.kind == "f"
            bands = replace(bands, writes_mask=True, nodata=bands.nodata if keeps_nodata else None)
        if not self.is_picture:
            if bands.palette is not None and bands.type_name not in ("uint8", "uint16"):
                raise GeorefError(
                    f"a GeoTIFF cannot keep a palette on {bands.type_name}; convert the image to uint16"
                )
            return bands
        title, colours = self.name.upper(), bands.count - (bands.alpha is not None)
        faults = {
            f"{bands.type_name} values": bands.type_name not in self.dtypes,
            f"{bands.count} bands that are not grey or RGB": colours not in (1, 3)
            or bands.alpha not in (None, colours),
            "a palette": bands.palette is not None and (self.is_photo or bands.type_name != "uint8"),
            f"{grid.width} x {grid.height} pixels": max(grid.width, grid.height) > self.max_side,
        }
        for fault, applies in faults.items():
            if applies:
                raise GeorefError(f"a {title} file cannot hold {fault}; write a GeoTIFF (.tif) instead")
        return bands

    def settings(self, threads: int) -> dict[str, str]:
        """Return GDAL's creation options."""
        return {**self.defaults, **({} if self.is_picture else {"NUM_THREADS": str(threads)}), **self.options}

    def add_overviews(self, tiff: Path, blends: bool, threads: int) -> None:
        """Halve the warp's GeoTIFF until it fits one block. Overviews blend values only if the warp did."""
        block = self.options.get("BLOCKSIZE", "")
        with writing(tiff), rasterio.Env(GDAL_NUM_THREADS=threads), open_dataset(tiff, "r+") as dataset:
            halvings = math.ceil(math.log2(max(dataset.shape) / (int(block) if block.isdecimal() else 512)))
            if factors := [2**level for level in range(1, halvings + 1)]:
                dataset.build_overviews(factors, Resampling.average if blends else Resampling.nearest)

    def export(self, tiff: Path, path: Path, bands: Bands, grid: Grid, blends: bool, threads: int) -> None:
        """Copy the uncompressed GeoTIFF that the warp wrote, with any overviews."""
        options = self.settings(threads)
        if self.name == "cog" and "RESAMPLING" not in options:
            options.setdefault("OVERVIEW_RESAMPLING", "AVERAGE" if blends else "NEAREST")
        if self.name == "cog" and "COMPRESS" not in self.options:
            options.setdefault("LEVEL", "1")  # twice as quick as GDAL's 6, and a few percent larger
        if self.is_plain_tiff and self.has_overviews:
            options["COPY_SRC_OVERVIEWS"] = "YES"
        source, mask_only = tiff, bands.writes_mask and bands.alpha is None and bands.palette is None
        if self.is_photo and bands.alpha is not None:
            source = _write_alpha_vrt(tiff, drop_alpha=True)
        elif self.is_picture and not self.is_photo and mask_only:
            source = _write_alpha_vrt(tiff, drop_alpha=False)
        with writing(path), checking_options():
            rasterio.shutil.copy(os.fspath(source), os.fspath(path), driver=self.driver, **options)
        if self.is_picture:
            world_path(path).write_text(world_text(grid.transform))

    def finish(self, path: Path, bands: Bands, grid: Grid, legend: Legend) -> None:
        """Write sidecars for what the format has no room for, and check that the file is complete."""
        is_sparse = self.options.get("SPARSE_OK", "NO").upper() in _YES
        check_written(path, grid, bands.writes_mask and self.is_plain_tiff, is_sparse)
        additions = list(legend.bands)
        legend.copy_files(path)
        if any(reversed_axes(grid.crs)):
            with open_dataset(path) as dataset:
                is_kept = reversed_axes(CRS(dataset.crs)) == reversed_axes(grid.crs)
            if not is_kept:
                additions.append(ElementTree.Element("SRS"))
                additions[-1].text = grid.crs.to_wkt()
                warn(
                    f"a GeoTIFF cannot say that the axes of {crs_label(grid.crs)} run west or south, so "
                    f"{path.name}.aux.xml does; keep the two files together, or choose another --crs"
                )
        if additions:
            _add_to_aux(path.with_name(f"{path.name}.aux.xml"), additions)


_TIFF, _BIG = (".tif", ".tiff", ".gtiff"), {"BIGTIFF": "IF_SAFER"}
_GTIFF = OutputFormat("gtiff", "GTiff", _TIFF, {"TILED": "YES", **_BIG}, is_plain_tiff=True)
_COG = OutputFormat("cog", "COG", _TIFF, {"COMPRESS": "DEFLATE", **_BIG}, has_overviews=True)
_PNG = OutputFormat("png", "PNG", (".png",), is_picture=True, dtypes=("uint8", "uint16"), max_side=1_000_000)
_JPEG = OutputFormat(
    "jpeg", "JPEG", (".jpg", ".jpeg"), {"QUALITY": "90"}, is_picture=True, is_photo=True, max_side=65_500
)
FORMATS = {each.name: each for each in (_GTIFF, _COG, _PNG, _JPEG)}


def output_format(
    path: Path, name: str | None, options: Mapping[str, object] | None, overviews: bool = False
) -> OutputFormat:
    """Return the format given by `name` or else by the path. Raises GeorefError if it is unclear."""
    suited = [each.name for each in FORMATS.values() if path.suffix.lower() in each.suffixes]
    name = name.lower() if name else next(iter(suited), "")
    if name not in FORMATS:
        raise GeorefError(
            f"cannot tell the format of {path}; end its name with .tif, .png or .jpg, "
            f"or give --format as one of {', '.join(FORMATS)}"
        )
    if suited and name not in suited:
        raise GeorefError(f"the name {path} does not suit the format {name}; change one of them")
    if not isinstance(options or {}, Mapping):
        raise GeorefError("creation options must be a dictionary, such as {'COMPRESS': 'LZW'}")
    texts = {key.upper(): str(value) for key, value in (options or {}).items()}
    if misplaced := list(filter(_RASTERIO_ARGUMENTS.fullmatch, texts)):
        raise GeorefError(f"{min(misplaced)} is not a creation option; remove that --co option")
    if overviews and FORMATS[name].is_picture:
        raise GeorefError(
            f"a {name.upper()} file cannot hold overviews; write a GeoTIFF, or leave out --overviews"
        )
    # GDAL makes a COG's overviews itself if the user has a say in them.
    is_own = FORMATS[name].has_overviews and any(key.startswith(("OVERVIEW", "RESAMPLING")) for key in texts)
    return replace(FORMATS[name], options=texts, has_overviews=(overviews or name == "cog") and not is_own)


def _add_to_aux(path: Path, additions: list[ElementTree.Element]) -> None:
    root = ElementTree.parse(path).getroot() if path.exists() else ElementTree.Element("PAMDataset")
    for addition in additions:
        for earlier in root.findall(addition.tag):
            if earlier.get("band") == addition.get("band"):
                addition.extend(earlier)
                root.remove(earlier)
        root.append(addition)
    path.write_bytes(ElementTree.tostring(root, encoding="unicode").encode("utf-8"))


def _write_alpha_vrt(tiff: Path, drop_alpha: bool) -> Path:
    """Write a VRT of the GeoTIFF, either without its alpha band or with its mask turned into one."""
    path = tiff.with_suffix(".vrt")
    with open_dataset(tiff) as dataset:
        rasterio.shutil.copy(dataset, os.fspath(path), driver="VRT")
    tree = ElementTree.parse(path)  # our own file
    root = tree.getroot()
    layers = root.findall("VRTRasterBand")
    if drop_alpha:
        root.remove(layers[-1])
    else:
        for mask in root.findall("MaskBand"):
            root.remove(mask)
        kind = layers[0].attrib["dataType"]
        alpha = ElementTree.SubElement(root, "VRTRasterBand", dataType=kind, band=str(len(layers) + 1))
        ElementTree.SubElement(alpha, "ColorInterp").text = "Alpha"
        origin = ElementTree.SubElement(alpha, "ComplexSource")
        ElementTree.SubElement(origin, "SourceFilename", relativeToVRT="1").text = tiff.name
        ElementTree.SubElement(origin, "SourceBand").text = "mask,1"
        ElementTree.SubElement(origin, "ScaleOffset").text = "0"
        ElementTree.SubElement(origin, "ScaleRatio").text = "1" if kind == "Byte" else "257"
    tree.write(path)
    return path
