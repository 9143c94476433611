"""Each format's dialects, on files whose right reading is known by construction."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer

from georef import GeorefError, GeorefWarning, read_points, write_points
from georef.errors import collect_warnings
from georef.points.core.image import ImageFrame
from georef.points.formats._base import SeveralMaps
from georef.points.io.files import is_points_text, read_points_file
from tests.support import UTM, scattered, write_raster

PIXEL, GROUND = [[10.5, 20], [300, 400]], [[500100.25, 5000200], [503000, 4996400]]
ROWS = [(*pixel, *ground) for pixel, ground in zip(PIXEL, GROUND, strict=True)]


def rows(pattern, shift=0):
    return "".join(
        pattern.format(c=c + shift, r=r + shift, x=x, y=y, n=n)
        for n, (c, r, x, y) in enumerate(ROWS, start=1)
    )


def read(text, name="points.dat", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_points_file(name, **options)


def tab(coordsys='Earth Projection 8, 104, "m", 33, 0, 0.9996, 500000, 0', points=None):
    points = points or rows('({x},{y}) ({c},{r}) Label "Pt {n}",\n')
    return (
        f'!table\n!version 300\nDefinition Table\nFile "a.tif"\nType "RASTER"\n{points}CoordSys {coordsys}\n'
    )


def ozi(points, projection="Latitude/Longitude", datum="WGS 84", setup=",,,,,,,,,", more=""):
    head = f"OziExplorer Map Data File Version 2.2\nt\na.tif\n1 ,Map Code,\n{datum},,0,0,WGS 84\n"
    return f"{head}Map Projection,{projection},PolyCal,No\n{points}Projection Setup,{setup}\n{more}"


def on_grid(*places):
    return "".join(
        f"Point0{n},xy,{n},{n},in, deg,,,N,,,E, grid,{at}\n" for n, at in enumerate(places, start=1)
    )


def in_degrees(*places):
    return "".join(f"Point0{n},xy,{n},{n},in, deg,{at}, grid,,,,N\n" for n, at in enumerate(places, start=1))


def xform(source, target):
    lists = ("".join(f"<Double>{v}</Double>" for v in np.ravel(each)) for each in (source, target))
    body = "<SourceGCPs>{}</SourceGCPs><TargetGCPs>{}</TargetGCPs>".format(*lists)
    return (
        '<PAMDataset><Metadata domain="xml:ESRI" format="xml"><GeodataXform><SpatialReference><WKID>32636'
        f"</WKID></SpatialReference>{body}</GeodataXform></Metadata></PAMDataset>"
    )


def annotation(
    count=1, svg='<svg width="1000" height="500"><rect x="8" y="4" width="80" height="40"/></svg>'
):
    feature = {"properties": {"resourceCoords": [100, 50]}, "geometry": {"coordinates": [4, 52]}}
    items = [
        {
            "id": f"map{n}",
            "type": "Annotation",
            "target": {"selector": {"value": svg}},
            "body": {"features": [feature] * n},
        }
        for n in range(1, count + 1)
    ]
    return json.dumps({"type": "AnnotationPage", "items": items})


WKT = rasterio.crs.CRS.from_string(UTM).to_wkt()
FEATURES = [
    {"properties": {"Pixel": c, "Line": r}, "geometry": {"coordinates": [x, y]}} for c, r, x, y in ROWS
]


@pytest.mark.parametrize(
    ("format", "has_crs", "text"),
    [
        ("qgis", False, "mapX\tmapY\tpixelX\tpixelY\n" + rows("{x}\t{y}\t{c}\t-{r}\n")),
        ("qgis", False, "#CRS: \nmapX,mapY,sourceX,sourceY\n" + rows("{x},{y},{c},-{r}\n")),
        (
            "qgis",
            True,
            f"#CRS: {UTM}\nmapX,mapY,sourceX,sourceY\n"
            + rows("{x},{y},{c},{r}\n").replace("20\n", "-20\n").replace(",400\n", ",-400\n"),
        ),
        (
            "qgis",
            True,
            "mapX,mapY,pixelX,pixelY,enable,dX,dY,residual,crs\n"
            + rows("{x},{y},{c},-{r},1,0,0,0," + WKT + "\n"),
        ),
        ("arcgis", False, rows("{c} -{r} {x} {y}\r\n")),
        ("arcgis", False, rows('"{n}","{c}","-{r}","{x}","{y}"\n')),
        ("arcgis", False, "link table\n" + rows("p{n}\t{c}\t-{r}\t{x}\t{y}\n")),
        ("arcgis", False, rows("{c}\t-{r}\t{x}\t{y}\n").replace(".", ",")),
        ("esri-xform", True, xform(np.multiply(PIXEL, [1, -1]), GROUND)),
        (
            "envi",
            True,
            "; projection info = {UTM, 36, North, WGS-84, units=Meters}\n;Map (x,y), Image (x,y)\n"
            + rows("  {x}  {y} {c} {r}\n", 1),
        ),
        (
            "envi",
            False,
            "; projection info = {...}\n; ImageFile#, Map (x,y,elev), Image (x,y)\n"
            + rows("0 {x} {y} 7 {c} {r}\n", 1),
        ),
        ("global-mapper", False, rows('{c},{r},{x},{y},"Point, {n}",0.00,45° 1\' N\n')),
        ("global-mapper", True, rows('{c},{r},{x},{y},"Point {n}"\n') + WKT),
        (
            "gdal-command",
            True,
            f"gdal_translate -a_srs {UTM} \\\n" + rows(" -gcp {c} {r} {x} {y} \\\n") + "a.tif b.tif",
        ),
        (
            "gdal-command",
            True,
            "gdal_translate"
            + rows(" –gcp {c} {r} {x} {y} 12 ^\n")
            + f'"a b.tif" t.tif\ngdalwarp -tps -t_srs "{UTM}" t.tif o.tif',
        ),
        ("mapinfo", True, tab()),
        (
            "mapinfo",
            True,
            tab(points=rows('( {x} , {y} ) ( {c} , {r} ) LABEL "", ')).replace(
                ", 0\n", ', 0 Bounds (0, 0) (9, 9) Units "m"\n'
            ),
        ),
        (
            "ozi",
            True,
            ozi(
                rows("Point0{n},xy,{c},{r},in, deg,,,N,,,E, grid,36,{x},{y},N\n"),
                "(UTM) Universal Transverse Mercator",
            ),
        ),
        ("geojson", True, json.dumps({"crs": {"properties": {"name": UTM}}, "features": FEATURES})),
    ],
)
def test_dialects(format, has_crs, text):
    found = read(text)
    assert (found.format.name, found.points.pixel.tolist(), found.points.ground.tolist()) == (
        format,
        PIXEL,
        GROUND,
    )
    assert (found.points.crs and found.points.crs.to_epsg()) == (32636 if has_crs else None)
    assert found.conventions
    assert is_points_text("points.dat")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.points", rows("{x},{y},{c},-{r},1\n")),
        ("a.pts", rows("{x} {y} {c} {r}\n", 1)),
        ("a.GCP", rows("{c},{r},{x},{y}\n")),
    ],
)
def test_only_the_name_can_tell_bare_numbers_apart(name, text):
    assert read(text, name).points.pixel.tolist() == PIXEL
    with pytest.raises(GeorefError, match="columns="):
        read(text, "a.txt")


def test_named_columns_and_workbooks_reach_the_table_reader():
    assert read(rows("{y} {x} {c} {r}\n"), columns="y,x,col,row").points.ground.tolist() == GROUND
    borrowed = "mapX,mapY,pixelX,pixelY\n" + rows("{x},{y},{c},{r}\n")
    assert read(borrowed, columns="x,y,col,row").points.pixel.tolist() == PIXEL
    with pytest.raises(GeorefError, match="fixes its columns"):
        read(tab(), columns="y,x,col,row")
    book = openpyxl.Workbook()
    for row in [("col", "row", "x", "y"), *ROWS]:
        book.active.append(row)
    book.save("book.xlsx")
    found = read_points_file("book.xlsx")
    assert (found.format.name, found.points.ground.tolist(), is_points_text("book.xlsx")) == (
        "xlsx",
        GROUND,
        True,
    )


def test_a_pasted_command_needs_no_file():
    found = read_points_file(
        "gdal_translate" + rows(" -gcp {c} {r} {x} {y}") * 9 + " a.tif; gdalwarp -order 2"
    )
    assert (found.points.ground[:2].tolist(), found.model, found.points.crs) == (GROUND, "poly2", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("151.2 -33.8 100 200\n151.3 -33.9 900 700\n", "columns="),  # degrees south, and no link table
        (rows("{c} -{r} {x} {y}\n") + "1 -2 3\n", "line 3: 3 values"),
        (rows("{c} -{r} {x} {y}\n") + "1 -2 3 n/a\n", "line 3: toY is 'n/a'"),
        ("; ENVI\n; Base Image (x,y), Warp Image (x,y)\n1 2 3 4\n", "one image to another"),
        ("; ENVI\n; Map (x,y), Image (x,y)\n1 2 3 4O\n", "line 3: image y is '4O'"),
        ("gdal_translate -gcp 1 2 3 a.tif b.tif", "y of -gcp number 1 is 'a.tif'"),
        ("!table\nDefinition Table\nType NATIVE\n", "RASTER"),
        (tab().replace("(300,400)", "(300;400)"), "line 7"),
        (tab("Earth Projection 1, 777"), "unknown datum"),
        (tab('Earth Projection 77, 104, "m", 3'), "unknown projection"),
        (tab('Earth Projection 8, 104, "m", 33, 0, 0.9996, 500000'), "lacks a parameter"),
        (tab('Earth Projection 8, 104, "ell", 33, 0, 0.9996, 500000, 0'), "cannot be read"),
        (tab('Earth Projection 8, 104, "m", 33, 0, 1, 0, 0 Affine Units "m", 1, 0, 9, 0, 1, 9'), "affine"),
        (ozi(in_degrees("45,0,N,33,0,E"), datum="My own"), "line 5: the datum 'My own'"),
        (ozi(in_degrees("45,30,5,N,33,0,E")), "line 7"),
        (ozi(in_degrees("45,75,N,33,0,E")), "line 7: this is no latitude"),
        (ozi(on_grid(",1,2,N"), "Vertical Near-Sided Perspective"), "does not tell which"),
        (ozi(on_grid(",1,2,N"), "(UTM) Universal Transverse Mercator"), "lacks a UTM zone"),
        ("<PAMDataset><PAMRasterBand/></PAMDataset>", "no control points"),
        ('<PAMDataset><GCPList><GCP Pixel="1" Line="2" X="3"/></GCPList></PAMDataset>', "Y of GCP 1"),
        (xform([1, -2, 3], [1, 2, 3]), "make no pairs"),
        ("<GeodataXform><CoeffX/></GeodataXform>", "no links"),
        ('{"features": [{"geometry": {"coordinates": [1, 2]}}]}', "col and row"),
        (
            '{"features": [{"geometry": {"coordinates": [[1, 2], [3, 4]]}}]}',
            "feature 1, which should be a Point",
        ),
        ('{"georef": {"version": 2}}', "version 2"),
    ],
)
def test_what_would_be_misread_is_refused(text, message):
    with pytest.raises(GeorefError, match=message):
        read(text)


def test_the_user_can_name_what_the_file_does_not():
    assert read(tab("Earth Projection 1, 777"), crs=UTM).points.ground.tolist() == GROUND
    points = read(ozi(in_degrees("0,0,N,33,0,E"), datum="My own"), crs=UTM).points
    assert points.ground[0] == pytest.approx([500_000, 0])
    with pytest.warns(GeorefWarning, match="declares EPSG:4326"):
        read(ozi(in_degrees("0,0,N,33,0,E")), crs=4284)


@pytest.mark.parametrize(
    ("text", "code", "ground"),
    [
        (ozi(in_degrees("0,30,S,70,15.0,W")), 4326, [[-70.25, -0.5]]),
        (ozi(in_degrees("42,0,N,12,30,E"), datum="Rome 1940"), 4265, [[12.5, 42]]),
        (ozi(in_degrees("0,0,N,33,0,E"), "(UTM) Universal Transverse Mercator"), 32636, [[500_000, 0]]),
        (ozi(on_grid("19,5,6,S"), "(UTM) Universal Transverse Mercator"), 32719, [[5, 6]]),
        # The Ordnance Survey's worked example, TG 51409 13177; and the Spire of Dublin, O 15904 34671.
        (
            ozi(on_grid("TG,51409,13177,N"), "(BNG) British National Grid", "Ord Srvy Grt Britn"),
            27700,
            [[651409, 313177]],
        ),
        (ozi(on_grid("O,15904,34671,N"), "(IG) Irish Grid", "Ireland 1965"), 29902, [[315904, 234671]]),
        (
            ozi(in_degrees("46,30,N,3,0,E"), "Lambert Conformal Conic", setup="46.5,3,,7e5,66e5,44,49"),
            None,
            [[7e5, 66e5]],
        ),
        (
            ozi(in_degrees("0,0,N,179,0,E", "0,0,N,179,0,W"), "Mercator"),
            None,
            [[-111319.4908, 0], [111319.4908, 0]],
        ),
        (tab('Earth Projection 25, 1003, "m", 7.4395833333, 46.9524055556, 600000, 200000'), None, GROUND),
        (tab("Earth Projection 1, 1000", '(9,50) (1,2) Label ""\n'), 4314, [[9, 50]]),
        (
            tab('Earth Projection 8, 104, "m", 33, 0, 1, 0, 0\nUnits "degree"', '(33,45) (1,2) Label ""\n'),
            4326,
            [[33, 45]],
        ),
        (
            '<PAMDataset><GCPList Projection="EPSG:4326" dataAxisToSRSAxisMapping="2,1">'
            '<GCP Pixel="1" Line="2" X="33" Y="45"/></GCPList></PAMDataset>',
            4326,
            [[33, 45]],
        ),
        (
            '<PAMDataset><GCPList Projection="EPSG:4326" dataAxisToSRSAxisMapping="1,2">'
            '<GCP Pixel="1" Line="2" X="45" Y="33"/></GCPList></PAMDataset>',
            4326,
            [[33, 45]],
        ),
        ("id\tlat\tlon\tx\ty\n7\t45\t33\t1\t2", 4326, [[33, 45]]),
    ],
)
def test_datums_projections_and_grids(text, code, ground):
    points = read(text).points
    assert points.ground == pytest.approx(np.array(ground), abs=1e-4)
    assert code is None or points.crs.to_epsg() == code


def test_an_ozi_datum_without_a_code_brings_its_shift():
    crs = read(ozi(in_degrees("0,0,N,0,0,E"), datum="NAD27 CONUS")).points.crs
    longitude, _ = Transformer.from_crs(crs, 4326, always_xy=True).transform(0, 0)
    assert np.radians(longitude) * 6378137 == pytest.approx(160, abs=0.1)  # its shift in Y


def test_ozi_scale_and_border():
    assert read(ozi(in_degrees("45,0,N,33,0,E"), more="MSF,0.5\n")).points.pixel.tolist() == [[2, 2]]
    write_points(scattered(5, image=ImageFrame(1000, 1000)), "a.map")
    with pytest.warns(GeorefWarning, match="disagree with the border"):
        read(Path("a.map").read_text().replace("grid,36,", "grid,35,"))


def test_a_tab_file_is_read_in_the_code_page_that_it_names():
    text = tab().replace("300\n", "300\n!charset WindowsGreek\n", 1).replace("Pt", "Σημείο")
    with collect_warnings() as warnings:
        assert read(text.encode("cp1253")).points.ids[0] == "Σημείο 1"
    assert not warnings


@pytest.mark.parametrize("name", ["in.tif.points", "in.tif.txt", "in.tif.aux.xml"])
def test_positions_in_the_map_coordinates_of_a_georeferenced_image(name):
    # South of the equator they have the signs of pixels.
    write_raster("in.tif", np.ones((50, 50), "uint8"), transform=Affine(0.125, 0, 30, 0, -0.5, -10), crs=4326)
    text = {
        "in.tif.points": "mapX,mapY,pixelX,pixelY\n31.1,-12.2,31,-12\n35.1,-30.2,35,-30\n",
        "in.tif.txt": "31 -12 31.1 -12.2\n35 -30 35.1 -30.2\n",
        "in.tif.aux.xml": xform([31, -12, 35, -30], [31.1, -12.2, 35.1, -30.2]),
    }[name]
    assert read(text, name).points.pixel.tolist() == [[8, 4], [40, 40]]


def test_qgis_source_columns_that_look_like_degrees_are_warned_of():
    with pytest.warns(GeorefWarning, match="look like the map coordinates"):
        read("mapX,mapY,pixelX,pixelY\n1,2,151.2,-33.8\n3,4,151.3,-33.9\n")


def test_a_link_table_for_a_tiff_with_a_resolution_is_in_inches():
    image = ImageFrame(600, 500, resolution=(100, 100))
    write_points(read(rows("{c} -{r} {x} {y}\n")).points.replace(image=image), "links.txt")
    assert np.loadtxt("links.txt")[:, :2] == pytest.approx(np.array([[0.105, 4.8], [3, 1]]))
    assert read_points("links.txt", image).pixel == pytest.approx(np.array(PIXEL))


def test_an_annotation_is_scaled_to_a_smaller_copy_of_its_image():
    with pytest.warns(GeorefWarning, match="scaled copy"):
        found = read(annotation(), image=ImageFrame(250, 125))
    assert (found.points.pixel.tolist(), found.mask[2].tolist()) == ([[25, 12.5]], [22, 11])
    with pytest.raises(GeorefError, match="no scaled copy"):
        read(annotation(), image=ImageFrame(250, 130))


def test_a_choice_among_maps():
    with pytest.raises(SeveralMaps) as raised:
        read(annotation(2))
    assert [(each.key, each.title, each.count) for each in raised.value.maps] == [
        ("1", "map1", 1),
        ("2", "map2", 2),
    ]
    assert len(read(annotation(2), map=2).points) == len(read(annotation(2), map="map2").points) == 2
    with pytest.raises(SeveralMaps, match="has no map '3'"):
        read(tab(), map=3)
    several = "; ImageFile#, Map (x,y,elev), Image (x,y)\n" + rows("{n} {x} {y} 7 {c} {r}\n", 1)
    assert read(several, map=2).points.pixel.tolist() == PIXEL[1:]
    assert (
        read(rows("gdal_translate -gcp {c} {r} {x} {y} {n}.tif\n"), map="2.tif").points.pixel.tolist()
        == PIXEL[1:]
    )


def test_files_that_were_joined_lose_nothing_or_are_refused():
    part = "; projection info = {{UTM, {}, North, WGS-84}}\n; {} (x,y), {} (x,y)\n1 2 3 4\n"
    for second, message in (((37, "Map", "Image"), "several projections"), ((36, "Image", "Map"), "ways")):
        Path("a.pts").write_text(part.format(36, "Map", "Image") + part.format(*second))
        with pytest.raises(GeorefError, match=message):
            read_points("a.pts")
    point = {"type": "Point", "coordinates": [33, 45]}
    own = [{"col": 1, "row": 2, "enabled": True}, {"Col": 3, "ROW": 4, "Enabled": False}]
    Path("a.json").write_text(json.dumps({"features": [{"geometry": point, "properties": p} for p in own]}))
    points = read_points("a.json")
    assert (points.pixel.tolist(), points.enabled.tolist()) == ([[1, 2], [3, 4]], [True, False])
    gcp = 'Pixel="1" Line="2" X="3" Y="4"'
    Path("a.xml").write_text(f"<PAMDataset><GCPList><GCP {gcp}/><gcp {gcp}/></GCPList></PAMDataset>")
    assert len(read_points("a.xml")) == 2
