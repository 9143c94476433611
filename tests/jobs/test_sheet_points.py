import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image, ImageDraw

import georef
from georef.errors import Cancelled, GeorefError
from georef.geodesy.nomenclature.names import parse_sheet
from georef.jobs.shared.sheet_points import sheet_points
from georef.report.results.sheet import SheetScan, scan_lines, scan_record
from georef.sheets import scan_greys
from tests.raster.scans import Drawing
from tests.support import centres, read, rotation, write_raster

KLIN = "O-37-122"
KLIN_CORNERS = np.array([[34, 32], [756, 30], [759, 903], [30, 905]])  # from its OziExplorer file


def drawn(name, mode="RGB", **options):
    sheet = parse_sheet(name)
    drawing = Drawing(sheet.bounds, sheet.scale, **{"detail": 200} | options)
    drawing.save("scan.tif", mode)
    return drawing


def miss(result, corners):
    return np.hypot(*(result.points.pixel - corners).T).max()


def told(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.fixture
def klin(shared):
    return shared / "real/map-o37-122/o37-122.jpg"


def test_the_real_sheets_printed_lines_fall_on_whole_kilometres(klin):
    result = sheet_points(klin)
    assert (result.sheet.name, result.points.crs.to_epsg(), result.warnings) == (KLIN, 28407, ())
    assert miss(result, KLIN_CORNERS) < 1.5
    bounds = (7_347_000, 6_249_000, 7_375_000, 6_283_000)
    georef.warp(klin, "out.tif", georef.fit(result.points, result.model), res=20, bounds=bounds)
    grey = read("out.tif").filled().mean(axis=0)
    for axis in (0, 1):
        cells = np.median(grey, axis=axis).reshape(-1, 100)  # of 2 km, each with a line due in its middle
        assert np.abs((cells.argmin(axis=1) + 0.5) * 20 - 1000).max() < 42.5  # a pixel of the scan


def test_the_real_sheet_upside_down(klin):
    image = Image.open(klin)
    turned = image.rotate(-171, Image.Resampling.BICUBIC, expand=True, fillcolor="black")
    turned.save("scan.tif")
    result = sheet_points("scan.tif", KLIN)
    corners = (KLIN_CORNERS - np.divide(image.size, 2)) @ rotation(171).T + np.divide(turned.size, 2)
    assert miss(result, corners) < 1.5
    assert told(result, "turned by 171°")
    assert result.grid_error_m < 42.5


def test_the_real_sheet_under_a_neighbours_name(klin):
    result = sheet_points(klin, "O-37-123")
    assert miss(result, KLIN_CORNERS) < 1.5
    assert told(result, "printed grid is not where")
    assert result.grid_error_m is None


def test_the_real_sheet_without_its_inner_frame_is_refused(klin):
    image = Image.open(klin)
    ImageDraw.Draw(image).line([*map(tuple, KLIN_CORNERS.tolist()), (34, 32)], (238, 238, 225), 7)
    image.save("scan.tif")
    with pytest.raises(GeorefError, match="cannot find sheet O-37-122"):
        sheet_points("scan.tif", KLIN)


@pytest.mark.parametrize(
    ("name", "mode", "options"),
    [
        (KLIN, "RGB", {"degrees": -27, "stains": 6, "fold": 0.4, "shrink": 0.005}),
        (KLIN, "1", {"degrees": 91, "per_mm": 2, "smooth": 1}),
        ("P-52-23,24", "P", {"degrees": 1}),
        ("O-37-114", "L", {"per_mm": 2.3, "smooth": 1}),  # a grid line merges with the north side
        ("xN-36-40-Б", "L", {"grid": 1000, "detail": 0, "margin": 5}),
    ],
)
def test_the_grid_confirms_the_frame(name, mode, options):
    drawing = drawn(name, mode, **options)
    result = sheet_points("scan.tif", name.split(",")[0])
    assert result.sheet.name == name
    assert miss(result, drawing.corners) < 1
    np.testing.assert_allclose(result.points.ground, drawing.ground, rtol=0, atol=1e-3)
    assert result.grid_error_m < 0.4 * drawing.mm


@pytest.mark.parametrize(
    ("name", "options", "doubt"),
    [
        ("O-37-А", {"grid": None, "degrees": 3}, "no kilometre grid"),  # parallels that sag by 2 mm
        # A square sheet, whose outer frame has the inner one's shape, with a foreign grid 2 mm inside it.
        ("M-37-139", {"grid_shift": (200, 1200)}, "printed grid is not where"),
    ],
)
def test_the_collar_alone_shows_the_inner_frame(name, options, doubt):
    drawing = drawn(name, **options)
    result = sheet_points("scan.tif", name)
    assert miss(result, drawing.corners) < 1
    assert [doubt in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("N-37-122", {}),
        (KLIN, {"inner": (0, 1, 2)}),
        (KLIN, {"margin": -15}),
        (KLIN, {"inner": (), "detail": 0}),
    ],
    ids=["another shape", "a side missing", "cropped into the map", "open sea with only the outer frames"],
)
def test_a_frame_that_is_not_the_sheets_is_refused(name, options):
    drawn(KLIN, **options)
    with pytest.raises(GeorefError, match=f"cannot find sheet {name} in scan.tif: no inner frame fits"):
        sheet_points("scan.tif", name)


def test_a_large_scan_is_read_in_blocks_and_traced_in_its_own_pixels(monkeypatch):
    monkeypatch.setattr(scan_greys, "_OVERVIEW_SIDE", 800)
    drawing = drawn(KLIN, "L", per_mm=6, smooth=1, degrees=0.7)
    stages = []
    result = sheet_points("scan.tif", KLIN, progress=lambda progress: stages.append(progress.stage))
    assert stages.count("reading the scan") > 2
    assert miss(result, drawing.corners) < 1


def test_trimmed_neighbours_join_without_gap_or_overlap():
    kept, outlines = [], []
    for name, mark in ((KLIN, 1), ("O-37-134", 2)):
        sheet = parse_sheet(name)
        drawing = Drawing(sheet.bounds, per_mm=0.4, degrees=5 * mark)
        write_raster("scan.tif", np.full(drawing.size[::-1], mark, np.uint8))
        result = sheet_points("scan.tif", name, drawing.corners)
        model, bounds = georef.fit(result.points, result.model), (7_350_000, 6_246_000, 7_372_000, 6_250_000)
        georef.warp("scan.tif", f"{mark}.tif", model, res=40, bounds=bounds, cutline=result.outline)
        kept.append(read(f"{mark}.tif").filled(0).ravel())
        outlines.append(result.outline)
    latitude = drawing.proj(*centres("1.tif").T, inverse=True)[1]
    clear = np.abs(latitude - (56 + 1 / 3)) > 1e-6
    assert set(np.unique(kept[0] + kept[1])) == {1, 2}
    np.testing.assert_array_equal((kept[0] + kept[1])[clear], np.where(latitude > 56 + 1 / 3, 1, 2)[clear])
    assert shapely.intersection(*outlines).area < 1


def test_given_corners_are_checked_against_shape_and_grid():
    drawing = drawn(KLIN, detail=0)
    result = sheet_points("scan.tif", KLIN, drawing.corners)
    assert (result.found, result.warnings) == (False, ())
    with rasterio.open("scan.tif") as scan:
        assert (result.points.image.width, result.points.image.height) == (scan.width, scan.height)
    scan = SheetScan(result.sheet, result.points.pixel, result.found, result.stretch, result.grid_error_m)
    assert scan_record(scan)["corners"][2]["row"] == drawing.corners[2, 1]
    assert scan_lines(scan)[1].startswith("Frame:  given at NW")
    outer = drawing.corners + 17 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    assert told(sheet_points("scan.tif", KLIN, outer), "printed grid is not where")
    for name, corners, cause in [
        (KLIN, drawing.corners[::-1], "mirrored"),
        (KLIN, drawing.corners[[0, 1, 3, 2]], "crossed"),
        (KLIN, np.zeros((4, 2)), "in a row"),
        ("N-37-122", drawing.corners, "% out"),
        (KLIN, drawing.corners[:3], "four corners"),
        (KLIN, drawing.corners * 2, "outside"),
        ("P-35,36", drawing.corners, "several Gauss-Krüger zones"),
    ]:
        with pytest.raises(GeorefError, match=cause):
            sheet_points("scan.tif", name, corners)


@pytest.mark.parametrize(
    "data",
    [np.zeros((300, 300), "uint8"), np.full((300, 300), np.nan), np.ones((2, 900), "int16")],
    ids=["black", "no data", "a sliver"],
)
def test_an_image_of_nothing_is_refused(data):
    with pytest.raises(GeorefError, match="cannot find sheet"):
        sheet_points(write_raster("o37-122.tif", data))


def test_a_search_can_be_cancelled():
    with pytest.raises(Cancelled):
        sheet_points(write_raster("p52-023.tif", np.ones((300, 300), "uint8")), progress=lambda _: False)
