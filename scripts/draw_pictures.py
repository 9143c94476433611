"""Draw the manual's pictures of the sample. Those of QGIS are taken by tests/in_qgis/tour.py."""

from pathlib import Path

import numpy as np
import rasterio
from matplotlib.figure import Figure
from PIL import Image
from rasterio.plot import plotting_extent

import georef

ROOT = Path(__file__).resolve().parents[1]
SAMPLE, IMAGES = ROOT / "sample_data", ROOT / "docs" / "images"


def main() -> None:
    scan = np.asarray(Image.open(SAMPLE / "scan.png").convert("RGB"))
    model = georef.fit(georef.read_points(SAMPLE / "points.csv", SAMPLE / "scan.png"), robust=True)
    placed = georef.warp_array(np.moveaxis(scan, -1, 0), model)

    figure = Figure((10, 4), layout="constrained")
    before, after = figure.subplots(1, 2)
    before.imshow(scan)
    with rasterio.open(SAMPLE / "reference.tif") as reference:
        placed.plot(after).images[0].set(alpha=0.75, zorder=2)
        after.imshow(reference.read(1), cmap="gray", extent=plotting_extent(reference))
    for ax, title in (
        (before, "Before: a scan with no position"),
        (after, "After: in place, over a reference"),
    ):
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(IMAGES / "before-after.jpg", dpi=100)

    figure = Figure((11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    georef.residuals(model).plot(left)
    placed.plot(right)
    figure.savefig(IMAGES / "notebook.jpg", dpi=100)


if __name__ == "__main__":
    main()
