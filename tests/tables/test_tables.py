import contextlib
import random
from pathlib import Path

import numpy as np
import pytest

import georef
from georef import GeorefError
from georef.accuracy.diagnostics import warn_if_mirrored
from georef.accuracy.error_tables import read_error_table
from georef.errors import UnclearColumns, collect_warnings
from georef.geodesy.crs.parse import parse_crs
from georef.points.formats import csv_points
from georef.points.formats._base import ReadContext
from georef.radar import read_objects
from georef.tables import rows as table_rows
from georef.tables.text import read_text
from tests.support import UTM, scattered

HEADER = "id,col,row,x,y\n"
ROWS = "a,10.5,20.25,500100.125,6543210.5\nb,300,40,-503000,6543000\n"
PIXEL, GROUND = [[10.5, 20.25], [300, 40]], [[500100.125, 6543210.5], [-503000, 6543000]]
LONGITUDE, LATITUDE = 33 + 10 / 60, 45 + 15 / 60 + 16.2 / 3600


def read(text, columns=None, crs=None, encoding="utf-8"):
    path = Path("t.csv")
    path.write_bytes(text.encode(encoding))
    return csv_points.parse(ReadContext(path, read_text(path), crs=crs and parse_crs(crs), columns=columns))


def warnings_of(text, **options):
    with collect_warnings() as warnings:
        read(text, **options)
    return "\n".join(warnings)


def european(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("№,Стовпець,Рядок,Схід,Північ\n" + ROWS, None),
        ("Точка;Столбец, пикс;Строка, пикс;Восток, м;Север, м\n" + european(ROWS), None),
        ("Назва,col,row,Х,У\n" + ROWS, None),
        ("#,Pixel,Line,E,N\n" + ROWS, None),
        ("id,image_x,image_y,easting_m,northing_m\n" + ROWS, None),
        ("id,X (px),Y (px),X (m),Y (m)\n" + ROWS, None),
        ("id,X (image),Y (image),Easting,Northing\n" + ROWS, None),
        (HEADER.replace(",", "\t") + ROWS.replace(",", "\t").replace("a\t", "a\t\t"), None),
        ("id,col,row,Y (east),X (north)\n" + ROWS, None),
        ('id,col,row,"Y (схід), м","X (Пн), м"\n' + ROWS, None),
        ("id col row Easting (m) Northing (m)\n" + ROWS.replace(",", " "), None),
        ("# id col row x y\n" + ROWS.replace(",", " "), None),
        ("Point name  col  row  x  y\n" + ROWS.replace(",", "   ").replace("6543", "6 543 "), None),
        ("sep=;\n" + european(HEADER + ROWS).replace("6543", "6.543."), None),
        ("Columns are col row x y\n" + HEADER + ROWS, None),
        (HEADER + ",px,px,(m),(m)\n" + ROWS, None),
        (HEADER + ROWS.replace("\n", "\n# by Ann, 2024\n" + HEADER), None),
        (HEADER + ROWS.replace("-", "−"), None),
        (ROWS, "id,col,row,x,y"),
        (ROWS, "Name, Pixel, Line, Easting, Northing"),
        ("Survey 12 of 2024\n" + european(ROWS).replace(";", " "), "id,col,row,x,y"),
        ("Sheet 3, 1984\nid,col,row,y,x\n" + ROWS, "id,col,row,x,y"),
        ("".join(f",{line},7\n" for line in ROWS.split()), "id,col,row,x,y,-"),
        ("".join(f",{line},7\n" for line in ROWS.split()), "-,id,col,row,x,y,-"),
        ("p,u,v,s,t,note\n" + ROWS.replace("\n", ",old\n"), "id,col,row,x,y"),
    ],
)
def test_the_same_as_the_clean_file(text, columns):
    with collect_warnings() as warnings:
        parsed = read(text, columns, UTM)
    assert (parsed.ids, parsed.pixel.tolist(), parsed.ground.tolist()) == (["a", "b"], PIXEL, GROUND)
    assert warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "col,row,lat,lon\n1,2,45°15′16.2″N,33°10′E",
        "col,row,lat,lon\n1,2,45°15'16.2\"N,33°10'00\"E",
        "col;row;Широта;Довгота\n1.5;2;45°15′16,2″ пн.ш.;33°10′ сх.д.",
        "col\trow\tB\tL\n1\t2\t45 15 16,2\t33 10 00",
        "col row y x\n1 2 45° 15′ 16.2″ N 33° 10′ E",
        "N,col,row,lat,lon\n7,1,2,45:15:16.2,33:10",
        "col,row,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n1,2,45,15,16.2,33,10,",
        "col;row;Широта;;;;Долгота;;\n1;2;45;15;16,2;С;33;10;0",
        "col,row,lat_deg,lon_deg,lat_min,lon_min,lat_sec,lon_sec\n1,2,45,33,15,10,16.2,0",
        "col;row;Широта;;;Довгота;;\n;;град;хв;сек;град;хв;сек\n1;2;45;15;16,2;33;10;0",
        "col,row,Lat (deg),Lat (min),Lat (sec),Lon (deg),Lon (min),Lon (sec)\n1,2,45,15,16.2,33,10,0",
        "col,row,B°,B′,B″,L°,L′,L″\n1,2,45,15,16.2,33,10,0",
        "col,row,X deg,X min,Y deg,Y min\n1,2,33.0,10,45.0,15.27",
        "col,row,lat,lon,time_sec\n1,2,45.2545,33°10′,7",
    ],
)
def test_angles(text):
    assert read(text, crs=4326).ground[0] == pytest.approx([LONGITUDE, LATITUDE], abs=1e-12)


@pytest.mark.parametrize(
    ("text", "crs", "ground"),
    [
        ("col,row,Lon (°W),Lat S\n1,2,33.5,45.25", 4326, [-33.5, -45.25]),
        ("col,row,lon,EW,lat,NS\n1,2,33.5,W,45.25,S", 4326, [-33.5, -45.25]),
        ("col,row,NS,lat,EW,lon\n1,2,S,45.25,W,33.5", 4326, [-33.5, -45.25]),
        ("col,row,x,y,E/W,N/S\n1,2,33.5,45.25,W,S", 4326, [-33.5, -45.25]),
        ("col,row,lat,lon,lat_ref,lon_ref\n1,2,45.25,33.5,S,W", 4326, [-33.5, -45.25]),
        ("col,row,x,y,hemisphere\n1,2,500000,6000000,S", 32736, [5e5, 6e6]),
        ("col;row;lon;lat\n1;2;33,125;45,250", 4326, [33.125, 45.25]),
        ("col;row;x;y\n1;2;33,125;0,250", 4326, [33.125, 0.25]),
        ("# decimal: comma\ncol;row;x;y\n1;2;500,100;600,200", UTM, [500.1, 600.2]),
        ("# decimal: point\ncol;row;x;y\n1;2;500,100;600,200", UTM, [500100, 600200]),
        ("col,row,lon (positive west),Южная широта\n1,2,33.5,45.25", 4326, [-33.5, -45.25]),
        ("col,row,x (kilometres),y (кілометри)\n1,2,500.5,6000", UTM, [500500, 6e6]),
        ("col,row,x (km),y (km)\n1,2,500.5,6000", UTM, [500500, 6e6]),
        ("col,row,x (ft),y (ft)\n1,2,500.5,6000", 2263, [500.5, 6000]),
        ("col,row,x,y\n1,2,9°,45°", 4807, [10, 50]),
    ],
)
def test_what_headings_and_comments_settle(text, crs, ground):
    assert read(text, crs=crs).ground[0] == pytest.approx(ground, rel=1e-14)


def test_named_columns_keep_the_units_and_hemispheres_of_their_headings():
    assert read("u,v,Lon (W),Lat\n1,2,33,45", "col,row,x,y").ground.tolist() == [[-33, 45]]
    for text in ("u v X (km) Y (km)\n1 2 6000 500", "u,v,X,Y\npx,px,km,km\n1,2,6000,500"):
        assert read(text, "col,row,y,x", UTM).ground.tolist() == [[5e5, 6e6]]


def test_named_columns_keep_the_minutes_beside_their_degrees():
    text = "col,row,lon,lon_min,lat,lat_min\n1,2,45,15,33,30"
    assert read(text, "col,row,y,-,x,-").ground.tolist() == [[33.5, 45.25]]


@pytest.mark.parametrize(
    ("form", "sign"),
    [
        ("{}°{:02}′{:05.2f}″N", 1),
        ("S {} {} {}", -1),
        ("−{}:{}:{}", -1),
        ("{}d{}m{}s", 1),
        ("{}°{}'{}\" пд.ш.", -1),
    ],
)
def test_a_long_column_of_angles(form, sign):
    chance = random.Random(4)
    parts = [(chance.randrange(90), chance.randrange(60), chance.randrange(6000) / 100) for _ in range(200)]
    text = "col;row;lon;lat\n" + "".join(f"1;2;3;{form.format(*each)}\n" for each in parts)
    expected = sign * np.array(parts) @ [1, 1 / 60, 1 / 3600]
    assert read(text).ground[:, 1] == pytest.approx(expected, abs=1e-12)
    for wrong in ((45, 60, 10.25), (45, 10, 60.25)):
        with pytest.raises(GeorefError, match=r"line 202: .* under 60"):
            read(f"{text}1;2;3;{form.format(*wrong)}")


def test_a_long_column_of_angles_is_checked_against_its_axis():
    with pytest.raises(GeorefError, match=r"line 2: .* a latitude"):
        read("col,row,lon,lat\n" + "1,2,45°N,33\n" * 20)
    with pytest.raises(GeorefError, match=r"line 22: .* more than 90"):
        read("col,row,lon,lat\n" + "1,2,33,45°N\n" * 20 + "1,2,33,95°N")


def test_letters_beside_an_angle():
    with pytest.warns(georef.GeorefWarning, match="no hemisphere"):
        assert read("col,row,lat,lon,EW\n" + "9,2,3,4,\n" * 300 + "9,2,3,4,W").ground[-1].tolist() == [-4, 3]
    assert read("col,row,lat,lon,grade\n9,2,3,-4,B\n9,2,3,4,A").ground[:, 0].tolist() == [-4, 4]


def test_heights_and_accuracies_become_metres():
    parsed = read("col,row,x,y,Height (ft),accuracy_cm\n1,2,3,4,100,5")
    assert [*parsed.heights, *parsed.accuracies] == pytest.approx([30.48, 0.05])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ROWS, {}, "columns='id,col,row,x,y'"),
        ("id,col,row,lon,lat\na,1,2,45°N,33°E", {}, "line 2: .* a latitude; .* columns='id,col,row,y,x'"),
        (
            "col,row,note,lon,lat\n1,2,,45,133",
            {"crs": 4326},
            "line 2: .* swapped, give columns='col,row,-,y,x'",
        ),
        (HEADER + ROWS, {"crs": 4326}, r"line 2: .* metres, name their CRS \(crs=\)"),
        ("col,row,x,y\n1,2,33°10′,45°", {"crs": UTM}, "line 2: .* an angle, but the unit .* metre"),
        ("col,row,x (ft),y (ft)\n1,2,3,4", {"crs": UTM}, "in ft, but the unit"),
        ("col (%),row (%),x,y\n1,2,3,4", {}, "not in pixels"),
        ("col (in),row (in),x,y\n1,2,3,4", {}, "not in pixels"),
        ("col,row,x (yards),y (yards)\n1,2,3,4", {"crs": UTM}, "in yards, but the unit"),
        ("col,row,lon (sec),lat (sec)\n1,2,3,4", {"crs": 4326}, "in arc seconds, but the unit"),
        (f"# crs: {UTM}\n{HEADER}{ROWS}# crs: EPSG:32637\n{HEADER}", {}, "line 5 names a second CRS"),
        ("col,row,x (old),x (new),y\n1,2,3,4,5", {}, "could be the x column"),
        ("col,row,X,X′,y\n1,2,3,4,5", {}, "could be the x column"),
        ("col (mm),row (mm),x,y\n1,2,3,4", {}, "not in pixels"),
        ("col,row,lon (DD.MMSS),lat\n1,2,33.1015,45", {}, "packs minutes"),
        ("col,row,lon W,lat\n1,2,-33,45", {}, "both heading and cell"),
        ("col,row,lon,lat\n1,2,33°61′,45", {}, "line 2: .* under 60"),
        (HEADER + ROWS.replace("-503000", "50 30"), {}, "line 3: .* an angle among metres"),
        ("X (image),Y (image)\n1,2", {}, "do not tell col, row, x, y apart"),
        ("Point ID col row x y z\n1 2 3 4 5 6", {}, "line 2: 6 values under 7 headings; .*columns="),
        ("col,row,lon,min,lat,min\n1,2,45,5,133,5", {"crs": 4326}, "the other's heading"),
        ("col,row,lon,lat,NS\n1,2,3,4,S\n1,2,3,4,S\n1,2,3,4,5?", {}, "line 4: lat is '4 5.'"),
        ("col,row,lon,lat,note,min\n1,2,3,4,,5", {}, "to which angle column 6 belongs"),
        ("N,col,row,x\n1,2,3,4", {}, "no usual pair"),
        ("col;row;x;y\n1;2;500,100;600,200", {}, "line 2: .* '# decimal: comma'"),
        ('col,row,x,y,note\n1,2,3,4,"old\n5,6,7,8,new\n', {}, "line 2: a quotation mark"),
        ("c,1,2,3,4\n" + HEADER + ROWS, {}, "line 1 looks like a row"),
        ("," + HEADER + ",Итого:,1,2,3,4", {}, "line 2: .* totals"),
        ("col,row,x,y\n1,2,3,1_000", {}, "line 2: y is '1_000'"),
        (ROWS.replace("10.5", "1O.5"), {"columns": "id,col,row,x,y"}, "line 1: col is '1O.5'"),
        (ROWS.replace(",6543210.5", ""), {"columns": "id,col,row,x,y"}, "line 1: y is ''"),
        ("1,2,3,4,5\n", {"columns": "col,row,x,y"}, "line 1: 5 values under 4 names"),
        (ROWS, {"columns": "id,col,row,x"}, "lacks y"),
        (ROWS, {"columns": "id,col,row,x,x"}, "twice"),
        (ROWS, {"columns": "id,col,row,x,why"}, "'why', which is no column"),
        (ROWS, {"columns": "col,row,x,y,id"}, "no row with numbers"),
        pytest.param(HEADER + "," * 100_001, {}, "line 2 is longer than the limit", id="long line"),
        pytest.param("\n" * 2_100_000, {}, "limit of 1,000,000 rows", id="many lines"),
    ],
)
def test_refusals_name_cause_line_and_remedy(text, options, message):
    with pytest.raises(GeorefError, match=message) as refusal:
        read(text, **options)
    assert isinstance(refusal.value, UnclearColumns) == ("columns=" in str(refusal.value))


@pytest.mark.parametrize("first", ["c,?,?,?,4", "c 1 2 3"])
def test_a_damaged_first_row_is_not_silently_taken_for_a_header(first):
    assert "line 1 was taken for a title" in warnings_of(f"{first}\n{ROWS}", columns="id,col,row,x,y")


def test_a_table_of_several_images_needs_a_choice():
    rows = [
        f"{image}.tif,{name},{col},2,3,4"
        for image, name, col in zip("aabb", "pqpq", range(5, 9), strict=True)
    ]
    Path("t.csv").write_text("\n".join(["Image," + HEADER, *rows]))
    with pytest.raises(georef.SeveralMaps, match=r"a.tif \(2 points\), b.tif"):
        georef.read_points("t.csv")
    assert georef.read_points("t.csv", map="b.tif").pixel[:, 0].tolist() == [7, 8]


def test_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr("georef.tables.rows.MAX_ROWS", 1)
    with pytest.raises(GeorefError, match=f"limit of {table_rows.MAX_ROWS:,} rows"):
        read(HEADER + ROWS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("col,row,side,lon,lat\n1,2,S,3,4", "column 3 has letters for south or west"),
        ("col,row,lon,lat,NS\n1,2,3,4,S\n1,2,3,4,", "line 3: .* no hemisphere"),
        ("col,row,lon,lat\n1,2,3W,4\n1,2,3,4", "line 3: .* no hemisphere"),
        ("c;1;2;3;4\n" + HEADER + ROWS, "line 1 was taken for a title"),
        ("col,row,x,y,use\n9,2,3,4,+\n5,6,7,8,", "line 3: .* taken for yes"),
        ("col,row,x,y,type\n9,2,3,4,GCP\n5,6,7,8,Check point", "line 3: .* out of the fit"),
        ("col,row,x,y,excluded\n9,2,3,4,no\n5,6,7,8,x", "line 3: .* out of the fit"),
        (f"# crs: {UTM}\ncol,row,x,y,zone\n9,2,3,4,36T\n5,6,7,8,37T", "line 4 has the zone 37T"),
        (f"# crs: {UTM}\ncol,row,x,y,EPSG\n9,2,3,4,32637", "line 3 has the epsg 32637"),
        (HEADER + "#" + ROWS, "line 2 begins with #"),
        (HEADER + "1,2,3,4,5\n" + ROWS, "line 2 was read as data"),
        ("col row x y z\n1 2 3 4 9\n6 7 8 9", "line 3: 4 values under 5"),
        ('col,row,x,y\n1.5,2,"500,100",6', "line 2: .* taken for a thousands"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(georef.GeorefWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *(("cp1251", name) for name in ("Маяк", "Їжакевича", "т.1", "№5", "Рп 7", "Київ", "Львiв")),
        *(("cp1252", name) for name in ("Château", "Genève", "Forêt", "Tromsø", "São João", "Þingvellir")),
        *(("cp1252", name) for name in ("Größe", "Peñón", "Façade", "Río", "Ærø", "Pont à Mousson")),
        *(("cp1257", name) for name in ("Rīga", "Šiauliai", "Klaipėda", "Liepāja", "Cēsis", "Ķekava")),
        *(("cp1257", name) for name in ("Panevėžys", "Jõhvi", "Mažeikiai", "Jūrmala", "Pärnu", "Kuldīga")),
    ],
)
def test_code_pages(encoding, names):
    assert read(f"{HEADER}{names},1,2,3,4", encoding=encoding).ids == [names]


def test_a_code_page_is_named_only_where_it_matters():
    assert "Windows-1257, which gives 'Rīga' in line 2" in warnings_of(
        HEADER + "Rīga,1,2,3,4", encoding="cp1257"
    )
    assert warnings_of("col,row,x,y\n1,2,33°,45°", encoding="cp1252") == ""
    assert read("col;row;x;y\n1;2;33°З;45°Ю", encoding="cp1251").ground.tolist() == [[-33, -45]]


def test_objects_and_errors_share_the_reader():
    Path("o.csv").write_text("Назва;Тип;Широта;Довгота\nЗміїний;острів;45°15’ Пн;30°12’ Сх\n", "cp1251")
    objects = read_objects("o.csv")
    assert (objects.names[0], objects.lonlat.tolist()) == ("Зміїний", [[30.2, 45.25]])
    Path("o.csv").write_text("30.2 45.25\n")
    assert read_objects("o.csv", "builtin", columns="lon,lat").lonlat[0].tolist() == [30.2, 45.25]

    Path("e.csv").write_text("№;ΔX, см;ΔY, см\n1;150;−20\n", "utf-8")
    assert read_error_table(Path("e.csv"), None).groups[""].tolist() == [[1.5, -0.2]]
    assert read_error_table(Path("e.csv"), None, "id,north,east").groups[""].tolist() == [[-0.2, 1.5]]
    Path("e.csv").write_text("0°00′01″E,0°N,0°E,0°N\n", "utf-8")
    errors = read_error_table(Path("e.csv"), None, "lon,lat,ref_lon,ref_lat").groups[""]
    assert errors[0] == pytest.approx([6378137 * np.pi / 180 / 3600, 0], abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "easting,northing,dx,dy\n500000,5000000,1,2",
        "dX (north),dY (east)\n2,1",
        "ΔХ (північ),ΔУ (схід)\n2,1",
        "X,Y,X (ref),Y (ref)\n500000.9996,1.9992,500000,0",  # UTM shrinks by 0.9996 there
    ],
)
def test_headings_of_errors(text):
    Path("e.csv").write_text(text, "utf-8")
    assert read_error_table(Path("e.csv"), UTM).groups[""][0] == pytest.approx([1, 2], abs=1e-6)


def test_the_surveyors_order_is_noticed_by_the_fit():
    points = scattered(8)
    with collect_warnings() as warnings:
        warn_if_mirrored(georef.fit(points, "poly1"))
        assert warnings == []
        warn_if_mirrored(georef.fit(points.replace(ground=points.ground[:, ::-1]), "poly1"))
    assert [message.split(";")[0][:27] for message in warnings] == [
        "the points lie outside the ",
        "the image is a mirror image",
    ]
    assert all("columns='id,col,row,y,x'" in message for message in warnings)


def test_any_mix_of_habits_loses_nothing():
    chance = random.Random(6)
    for _ in range(150):
        values = np.array([[chance.randrange(-(10**11), 10**11) / 10**4 for _ in "1234"] for _ in "123"])
        separator, mark = chance.choice([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|,"])
        group = chance.choice(["", "\u00a0", "'", "," if mark == "." else "."]).replace(separator, "")
        spelling = str.maketrans({",": group, ".": mark, "-": chance.choice("-−")})
        order = chance.sample(range(4), 4)
        names = [["col", "row", "x", "y"][place] for place in order]
        rows = [[f"{value:,.4f}".translate(spelling) for value in row] for row in values[:, order]]
        headed = chance.random() < 0.5
        lines = [chance.choice(["", "Points"]), *map(separator.join, [names] * headed + rows)]
        text = chance.choice(["\n", "\r\n", "\r", "\n\n"]).join(lines)
        encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16"])
        parsed = read(text, None if headed else ",".join(names), encoding=encoding)
        assert np.hstack([parsed.pixel, parsed.ground]).tolist() == values.tolist(), text


def test_a_damaged_table_raises_only_georef_error():
    chance = random.Random(7)
    samples = [
        HEADER + ROWS,
        "№;col;row;Широта;;Lon (W)\n1;2,5;3;45;15;33°10′\n",
        "x y ref_x ref_y\n1 2 3 4\n",
    ]
    pieces = [*(mark.encode() for mark in '"\n\r\0,; \t#.-°′(eNС'), b"\xff", b"1e999", b""]
    read_count = 0
    for _ in range(500):
        data = bytearray(chance.choice(samples).encode())
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 3)] = chance.choice(pieces)
        path = Path("bad.csv")
        path.write_bytes(data)
        with contextlib.suppress(GeorefError):
            parsed = georef.read_points(
                path, crs=UTM, format="csv", columns=chance.choice([None, "id,col,row,x,y"])
            )
            assert np.isfinite(parsed.ground).all()
            read_count += 1
        with contextlib.suppress(GeorefError):
            assert np.isfinite(read_error_table(path, UTM).groups[""]).all()
    assert read_count > 10
