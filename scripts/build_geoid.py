"""Build georef/data/egm96.tif from the EGM96 15' grid that PROJ distributes (Debian: proj-data).

Usage: python scripts/build_geoid.py /usr/share/proj/egm96_15.gtx
"""

import sys
from pathlib import Path

import numpy as np
import rasterio

with rasterio.open(sys.argv[1]) as source:
    centimetres = np.round(source.read(1) * 100).astype("int16")
    profile = {"width": source.width, "height": source.height, "transform": source.transform}
if (centimetres.shape, profile["transform"].c) != ((721, 1440), -180.125):
    sys.exit("this is not the 15' grid from 180° W")
target = Path(__file__).resolve().parents[1] / "georef" / "data" / "egm96.tif"
packing = {"compress": "deflate", "predictor": 2, "zlevel": 9, "blockysize": 721}
with rasterio.open(
    target, "w", "GTiff", count=1, dtype="int16", crs="EPSG:4326", **profile, **packing
) as out:
    out.write(centimetres, 1)
    out.scales, out.units = [0.01], ["metre"]
