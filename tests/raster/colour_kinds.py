"""One picture, stored in each of the ways in which files hold colour. Run it with a folder to warp them all.

The picture is white paper with a black, a red and a half-transparent or grey block.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import rasterio
from PIL import Image
from rasterio.enums import ColorInterp

import georef
from tests.support import turned, turned_model, write_raster

WHITE, BLACK, RED, GREY = (255, 255, 255), (0, 0, 0), (255, 0, 0), (136, 136, 136)
PLACES = [(45, 45), (15, 15), (75, 15), (15, 45)]  # col, row
BLOCK = np.zeros((60, 90), "uint8")
BLOCK[:30, :30], BLOCK[:30, 60:], BLOCK[30:, :30] = 1, 2, 3
MODEL = turned_model(BLOCK, 12)

COLOURS, GREYS, BILEVEL = [WHITE, BLACK, RED, GREY], [WHITE, BLACK, BLACK, GREY], [WHITE, BLACK, BLACK, WHITE]
SOLID, SHEER = [255] * 4, [255, 255, 128, 0]


def bands(*rows, dtype="uint8"):
    """(bands, rows, columns), from the values of each block."""
    return np.array(rows, dtype)[BLOCK].reshape(*BLOCK.shape, -1).transpose(2, 0, 1)


def paletted(name, table, data=BLOCK, **profile):
    driver = "PNG" if name.endswith(".png") else "GTiff"
    data = data[None] if data.ndim == 2 else data
    with rasterio.open(name, "w", driver, 90, 60, len(data), dtype="uint8", **profile) as out:
        out.write_colormap(1, dict(enumerate(table)))
        out.write(data)


def full_palette(name):
    data = BLOCK.copy()
    data[-3:, 5:-1] = np.arange(4, 256).reshape(3, -1)
    paletted(name, [*COLOURS, *((n, 0, 255 - n) for n in range(4, 256))], data)


def with_alpha(colours, alphas):
    return [(*colour, alpha) for colour, alpha in zip(colours, alphas, strict=True)]


def blue_first(name):
    with rasterio.open(write_raster(name, bands(*COLOURS)[::-1], photometric="minisblack"), "r+") as out:
        out.colorinterp = (ColorInterp.blue, ColorInterp.green, ColorInterp.red)


def pillow(mode, colours=COLOURS, **options):
    return lambda name: (
        Image.fromarray(bands(*colours).transpose(1, 2, 0)).convert(mode).save(name, **options)
    )


def tiff(data, **profile):
    return lambda name: write_raster(name, data, **profile)


INKS = [(0, 0, 0, 0), (0, 0, 0, 255), (0, 255, 255, 0), (0, 0, 0, 119)]
# L*, a*, b* under D50: sRGB red is 54.29, 80.81, 69.89, and the grey has L* 56.7.
LAB = np.array([(100, 0, 0), (0, 0, 0), (54.29, 80.81, 69.89), (56.7, 0, 0)])
PREMULTIPLIED = [(*WHITE, 255), (*BLACK, 255), (128, 0, 0, 128), (0, 0, 0, 0)]

# For each file: how it is made, and the colour and the opacity of each block.
KINDS = {
    "rgb.png": (pillow("RGB"), COLOURS, SOLID),
    "grey.png": (pillow("L", GREYS), GREYS, SOLID),
    "unnamed-band.dat": (tiff(bands(255, 0, 0, 136), driver="ENVI"), GREYS, SOLID),
    "palette.png": (lambda name: paletted(name, COLOURS), COLOURS, SOLID),
    "palette.tif": (lambda name: paletted(name, COLOURS), COLOURS, SOLID),
    "palette-full.png": (full_palette, COLOURS, SOLID),
    "palette-sheer.png": (lambda name: paletted(name, with_alpha(COLOURS, SHEER)), COLOURS, SHEER),
    "palette-clear.png": (
        lambda name: paletted(name, with_alpha(COLOURS, [255, 255, 255, 0])),
        COLOURS,
        [255, 255, 255, 0],
    ),
    "palette-alpha.tif": (
        lambda name: paletted(name, COLOURS, bands(*enumerate(SHEER)), photometric="palette", alpha="yes"),
        COLOURS,
        SHEER,
    ),
    "one-bit.png": (pillow("1", BILEVEL), BILEVEL, SOLID),
    "fax.tif": (
        tiff(bands(0, 1, 1, 0), nbits=1, photometric="miniswhite", compress="ccittfax4"),
        BILEVEL,
        SOLID,
    ),
    "four-bit.tif": (tiff(bands(15, 0, 0, 8), nbits=4), GREYS, SOLID),
    "four-bit-white-is-zero.tif": (
        tiff(bands(0, 15, 15, 7), nbits=4, photometric="miniswhite"),
        GREYS,
        SOLID,
    ),
    "four-bit-rgb.tif": (tiff(bands(*COLOURS) // 17, nbits=4, photometric="rgb"), COLOURS, SOLID),
    "white-is-zero.tif": (tiff(bands(0, 255, 255, 119), photometric="miniswhite"), GREYS, SOLID),
    "white-is-zero-16.tif": (
        tiff(bands(0, 255, 255, 119, dtype="uint16") * 257, photometric="miniswhite"),
        GREYS,
        SOLID,
    ),
    "grey-alpha.png": (tiff(bands((255, 255), (0, 255), (0, 128), (136, 0)), driver="PNG"), GREYS, SHEER),
    "rgba.png": (tiff(bands(*with_alpha(COLOURS, SHEER)), driver="PNG"), COLOURS, SHEER),
    "premultiplied.tif": (
        tiff(bands(*PREMULTIPLIED), photometric="rgb", alpha="premultiplied"),
        COLOURS,
        SHEER,
    ),
    "blue-first.tif": (blue_first, COLOURS, SOLID),
    "rgb-nodata.tif": (tiff(bands(*COLOURS), nodata=0), COLOURS, [255, 0, 255, 255]),
    "ycbcr.tif": (pillow("YCbCr"), COLOURS, SOLID),
    "cmyk.jpg": (pillow("CMYK", quality=100), COLOURS, SOLID),
    "cmyk.tif": (tiff(bands(*INKS), photometric="cmyk"), COLOURS, SOLID),
    "cmyk-16.tif": (tiff(bands(*INKS, dtype="uint16") * 257, photometric="cmyk"), COLOURS, SOLID),
    "cmyk-alpha.tif": (
        tiff(bands(*with_alpha(INKS, SHEER)), photometric="cmyk", alpha="yes"),
        COLOURS,
        SHEER,
    ),
    "lab.tif": (tiff(bands(*np.rint(LAB * [2.55, 1, 1])), photometric="cielab"), COLOURS, SOLID),
    "lab-16.tif": (
        tiff(bands(*np.rint(LAB * [655.35, 256, 256]), dtype="uint16"), photometric="cielab"),
        COLOURS,
        SOLID,
    ),
    "icc-lab.tif": (
        tiff(bands(*np.rint(LAB * [2.55, 1, 1] + [0, 128, 128])), photometric="icclab"),
        COLOURS,
        SOLID,
    ),
}
OUTPUTS = {
    "out.tif": {},
    "smooth.tif": {"resampling": "bilinear"},
    "cog.tif": {"format": "cog"},
    "out.png": {},
}


def warp_all(folder):
    """For each output: ground positions, and the red, green, blue and opacity that belong there."""
    expected = {}
    for name, (make, colours, opacities) in KINDS.items():
        make(str(folder / name))
        for ending, options in OUTPUTS.items():
            path = folder / f"{name}-{ending}"
            west, _, _, north = georef.warp(folder / name, path, MODEL, **options).grid.bounds
            places = [*turned(PLACES, 12).tolist(), [west + 15, north - 15]]
            expected[str(path)] = [places, [*with_alpha(colours, opacities), (0, 0, 0, 0)]]
    return expected


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(warp_all(Path(sys.argv[1]))))
