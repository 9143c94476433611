"""Products in ENVISAT's format, which ERS uses too. GDAL gives their headers as tags."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings
from georef.radar.missions import generic
from georef.radar.missions._base import Mission, Product


def recognises(path: PathLike) -> bool:
    """Return whether `path` is a product, or a copy under another name that has kept the headers."""
    if Path(path).suffix.lower() in (".n1", ".e1", ".e2"):
        return True
    from georef.core.datasets import open_raster

    with suppress(GeorefError), collect_warnings(), open_raster(path) as dataset:  # opening repeats both
        return any(name.startswith(("MPH_", "SPH_")) for name in dataset.tags())
    return False


def open_product(path: PathLike, polarisation: str | None, orbit_file: PathLike | None) -> Product:
    from georef.core.datasets import open_raster

    product = generic.open_product(path, None, orbit_file)
    with open_raster(path) as dataset:
        tags = dataset.tags()
        band = generic.find_band(
            path, dataset, polarisation, lambda n: tags.get(f"SPH_MDS{n}_TX_RX_POLAR", "").replace("/", "")
        )
    sensor = product.sensor or ("ENVISAT ASAR" if tags.get("MPH_PRODUCT", "").startswith("ASA") else "")
    return replace(product, sensor=sensor, time=product.time or tags.get("MPH_SENSING_START", ""), band=band)


MISSION = Mission("envisat", recognises, open_product)
