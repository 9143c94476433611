"""The names and the attribute table of a raster's classes."""

from __future__ import annotations

import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from georef.core.datasets import Dataset
from georef.core.outputs import PathLike

VALUE_TABLE = (".vat.dbf", ".vat.cpg")
"""ArcGIS's attribute table, which QGIS reads too, and its code page."""
_PIXEL_COUNT, _TEXT = "1", "2"  # GDAL's usage and type of a column
_STATISTICS = re.compile(r"(?i)o(bject)?id_?|rowid|value|count|histogram")


@dataclass(frozen=True)
class Legend:
    """The class names and attribute tables of a raster.

    Attributes:
        bands: a <PAMRasterBand> for each band with names or a table, as GDAL's .aux.xml file holds them.
        files: the `VALUE_TABLE` files beside the source.
        is_thematic: whether the file calls its values classes, with or without names.
    """

    bands: tuple[Element, ...] = ()
    files: tuple[Path, ...] = ()
    is_thematic: bool = False

    @property
    def has_names(self) -> bool:
        return bool(self.bands or self.files)

    def copy_files(self, raster: Path) -> None:
        for file in self.files:
            shutil.copyfile(file, raster.with_name(f"{raster.name}.vat{file.suffix}"))


def read_legend(path: PathLike, dataset: Dataset, description: Element) -> Legend:
    """Read the legend from `description`, the raster's VRT. A table that only counts values is ignored."""
    bands = []
    for band in description.findall("VRTRasterBand"):
        kept = Element("PAMRasterBand", band=band.attrib["band"])
        if any(each.text for each in band.iterfind("CategoryNames/Category")):
            kept.extend(band.findall("CategoryNames"))
        kept.extend(
            map(_without_counts, filter(_describes_classes, band.findall("GDALRasterAttributeTable")))
        )
        if len(kept):
            bands.append(kept)
    files = tuple(file for ending in VALUE_TABLE if (file := Path(f"{path}{ending}")).is_file())
    if not files or all(map(_STATISTICS.fullmatch, _dbf_columns(files[0]))):
        files = ()
    is_thematic = dataset.count == 1 and dataset.tags(1).get("LAYER_TYPE") == "thematic"
    return Legend(tuple(bands), files, is_thematic)


def _describes_classes(table: Element) -> bool:
    """Return whether a table describes classes. Columns that GDAL knows, such as colours, do not count."""
    return any(
        column.findtext("Type") == _TEXT
        or (
            table.get("tableType") != "athematic"
            and column.findtext("Usage") == "0"
            and not _STATISTICS.fullmatch(column.findtext("Name") or "")
        )
        for column in table.findall("FieldDefn")
    )


def _without_counts(table: Element) -> Element:
    """Remove a table's pixel counts, which a warp changes."""
    counts = [column.findtext("Usage") == _PIXEL_COUNT for column in table.findall("FieldDefn")]
    for parent, tag in ((table, "FieldDefn"), *((row, "F") for row in table.findall("Row"))):
        for cell, is_count in zip(parent.findall(tag), counts, strict=False):
            if is_count:
                parent.remove(cell)
    for index, column in enumerate(table.findall("FieldDefn")):
        column.set("index", str(index))
    return table


def _dbf_columns(path: Path) -> list[str]:
    with path.open("rb") as file:
        header = file.read(32)
        fields = file.read(max(int.from_bytes(header[8:10], "little") - 33, 0))
    return [
        fields[at : at + 11].partition(b"\0")[0].decode("latin-1") for at in range(0, len(fields) - 31, 32)
    ]
