"""Reading AIS tables and NMEA logs into tracks."""

import bz2
import csv
import gzip
import zipfile
from datetime import datetime, timezone
from functools import reduce
from pathlib import Path

import numpy as np
import pyais
import pytest

from georef import GeorefError
from georef.errors import collect_warnings
from georef.radar.ais import streams
from georef.radar.ais.reading import read_ais
from georef.radar.ais.times import parse_time

KNOT = 1852 / 3600
NOON = datetime(2024, 5, 21, 12, tzinfo=timezone.utc).timestamp()
HEADER = "MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName"
ROWS = [f"219000001,2024-05-21T12:0{n}:00,{55 + n / 360:.5f},11.5,10.0,0.0,ÆRØ" for n in range(8)]
TABLE = "\n".join([HEADER, *ROWS, ""])

# The examples in gpsd's "AIVDM/AIVDO protocol decoding" and in its test data.
POSITION = "!AIVDM,1,1,,B,177KQJ5000G?tO`K>RA1wUbN0TKH,0*5C"  # 477553000, at 47.582833 N 122.345833 W
STATIC = (
    "!AIVDM,2,1,1,A,55?MbV02;H;s<HtKR20EHE:0@T4@Dn2222222216L961O5Gf0NSQEp6ClRp8,0*1C",
    "!AIVDM,2,2,1,A,88888888880,2*25",
)  # 351759000 is EVER DIADEM, 225 + 70 m long


def read(content, name="ais.csv", **limits):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with collect_warnings() as warnings:
        return read_ais([name], **limits), " ".join(warnings)


def assert_is_the_table(traffic):
    (track,) = traffic.tracks
    assert (track.mmsi, track.name, traffic.bad_rows) == (219000001, "ÆRØ", {})
    assert track.time.tolist() == [NOON + 60 * n for n in range(8)]
    assert track.lonlat == pytest.approx(np.array([(11.5, 55 + n / 360) for n in range(8)]), abs=1e-5)
    assert track.speed == pytest.approx(10 * KNOT)


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("\n", "\r").encode("cp1252"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        "Exported AIS\n\n" + TABLE + ",,,,,,\n",
        "\n".join([HEADER, *ROWS[::-1], *ROWS]),
        "\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in [HEADER, *ROWS]),
        TABLE.replace(HEADER, "ssvid,Time (UTC),Latitude [deg],Longitude [deg],speed,course,Ship name"),
        TABLE.replace("BaseDateTime", "date,time").replace("21T", "21,"),
        gzip.compress(TABLE.encode()),
        bz2.compress(TABLE.encode()),
        streams.zstd.compress(TABLE.encode()),
    ],
    ids=range(13),
)
def test_a_table_is_read_however_it_was_saved(content):
    traffic, warnings = read(content)
    assert_is_the_table(traffic)
    assert not warnings


def test_an_archive_is_read_in_blocks_that_cut_its_rows(monkeypatch):
    monkeypatch.setattr(streams, "_BLOCK_BYTES", 97)
    with zipfile.ZipFile("day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.txt", "Positions of ships.\n")
        archive.writestr("late.csv", "\n".join([HEADER, *ROWS[3:]]))
        archive.writestr("early.csv", "\n".join([HEADER, *ROWS[:3]]))
    assert_is_the_table(read_ais(["day.zip"]))
    with pytest.raises(GeorefError, match="damaged or cut short"):
        read(Path("day.zip").read_bytes()[:-60], "cut.zip")


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-21T12:00:00",
        "2024-05-21 12:00:00.000Z",
        "2024-05-21T14:00+02:00",
        "2024-05-21 06:30:00 -0530",
        "21/05/2024 12:00:00",
        "5/21/2024 12:00 PM",
        "21.05.2024 12:00",
        "21-MAY-2024 12:00:00.000000",
        "20240521T120000",
        "1716292800",
        "1716292800000",
        "2024-05-21 12:00 UTC (simulated)",
    ],
)
def test_times_are_utc_unless_they_say_otherwise(text):
    assert parse_time(text) == NOON


@pytest.mark.parametrize("text", ["2024-05-21", "12:00", "01/02/2024 12:00", "2024-02-30 12:00", "noon"])
def test_a_time_that_is_incomplete_or_ambiguous_is_refused(text):
    with pytest.raises(GeorefError, match="give it as in time="):
        parse_time(text)


def test_ambiguous_dates_are_read_as_the_scenes_day_with_a_warning():
    for day in ("2024-05-06", "2024-06-05"):
        noon = parse_time(f"{day} 12:00")
        traffic, warnings = read(TABLE.replace("2024-05-21T", "05/06/2024 "), during=(noon - 9, noon + 999))
        assert traffic.tracks[0].time[0] == noon
        assert f"starting at {day}" in warnings


def test_bad_rows_are_counted_and_not_available_is_no_value():
    bad = [
        "219000001,2024-05-21T12:00:30,91,181,102.3,360,",
        "219000001,2024-05-21T12:01:30,0,0,0,0,",
        "219000001,,55,11.5,1,1,",
        "2.19E+08,2024-05-21T12:00:30,55,11.5,1,1,",
        "219000001,2024-05-21T12:02:30,55,11",
        "219000001,2024-05-21T12:03:30,12.3,11.5,10,0,",
    ]
    others = [
        '219000002,2024-05-21T12:00:00,55,12,102.3,360.0,"ODD',
        "2190047,2024-05-21T12:00:00,55,12,0,0,BASE STATION",
    ]
    traffic, warnings = read("\n".join([HEADER, *bad, *others, *ROWS]))
    ship, other = traffic.tracks
    assert (traffic.rows, len(ship.time), sorted(traffic.bad_rows.values())) == (16, 8, [1, 1, 1, 1, 2])
    assert "2 without a position (first in line 2)" in warnings
    assert np.isnan([other.speed, other.course]).all()


def test_two_ships_with_one_mmsi_are_two_tracks():
    traffic, _ = read(TABLE + "\n".join(row.replace("11.5", "12.5").replace(":00,", ":30,") for row in ROWS))
    assert [set(each.lonlat[:, 0]) for each in traffic.tracks] == [{11.5}, {12.5}]


def test_only_the_area_and_hours_asked_for_are_kept_also_across_180():
    table = TABLE + TABLE.replace("11.5", "-179.9").replace("219000001", "219000002").removeprefix(HEADER)
    traffic, _ = read(table, area=(179, 54, 181, 56), during=(NOON + 100, NOON + 200))
    assert [(each.mmsi, len(each.time)) for each in traffic.tracks] == [(219000002, 2)]
    assert traffic.span == (NOON, NOON + 420)


def test_speeds_that_are_not_in_knots_are_dropped():
    rows = [f"219000001,2024-05-21T12:{n:02}:00,{55 + n / 360},11.5,18.5,0,A" for n in range(30)]
    traffic, warnings = read("\n".join([HEADER, *rows]))
    assert "not in knots" in warnings
    assert np.isnan(traffic.tracks[0].speed).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "neither NMEA nor a table"),
        (bytes(range(256)), "neither NMEA nor a table"),
        (TABLE.replace("MMSI", "id"), "no column of MMSI"),
        (TABLE.replace("2024-05-21T", ""), "each needs a date"),
        (TABLE.replace("11.5", "658000"), "WGS 84 degrees"),
        (POSITION, "NMEA needs a tag block"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_used_is_refused_with_the_remedy(content, message):
    with pytest.raises(GeorefError, match=message):
        read(content)


@pytest.mark.parametrize(
    "form",
    [
        "\\s:station,c:1716292800*00\\{}",
        "\\c:1716292800000*00\\{}",
        "2024-05-21 12:00:00\t{}",
        "[2024-05-21T12:00:00Z] {}",
        "{},b003669708,1716292800",
        "$PGHP,1,2024,5,21,12,0,0,0,219,,2190047,1,5C*00\r\n{}",
    ],
)
def test_nmea_takes_its_time_from_where_the_logger_wrote_it(form):
    traffic, _ = read("\n".join(map(form.format, [POSITION, POSITION.replace("177K", "177L")])))
    (track,) = traffic.tracks
    assert (track.mmsi, track.time.tolist(), traffic.bad_rows) == (477553000, [NOON], {"damaged": 1})
    assert track.lonlat[0] == pytest.approx([-122.345833, 47.582833], abs=1e-6)


def test_nmea_names_a_ship_from_a_message_in_two_sentences():
    body = POSITION[1:-3].replace("177KQJ5", "15?MbV5")  # the MMSI of STATIC
    position = f"!{body}*{reduce(int.__xor__, body.encode()):02X}"
    traffic, _ = read("\n".join(f"{each},1716292800" for each in (STATIC[1], STATIC[0], position, STATIC[1])))
    assert [(each.mmsi, each.name, each.length_m) for each in traffic.tracks] == [
        (351759000, "EVER DIADEM", 295)
    ]


@pytest.mark.parametrize(
    ("name", "columns", "form"),
    [
        ("noaa_20230101.csv", ("BaseDateTime", "LON", "LAT", "VesselName"), "%Y-%m-%dT%H:%M:%S"),
        ("dma_ferry.csv", ("# Timestamp", "Longitude", "Latitude", "Name"), "%d/%m/%Y %H:%M:%S"),
    ],
)
def test_real_tables_agree_with_a_plain_csv_reader(shared, name, columns, form):
    expected = {}
    for row in csv.DictReader((shared / "real/ais" / name).read_text().splitlines()):
        time, lon, lat, ship = (row[each] for each in columns)
        seconds = datetime.strptime(f"{time}Z", f"{form}%z").timestamp()
        expected.setdefault((int(row["MMSI"]), seconds), (float(lon), float(lat), ship))
    tracks = read_ais([shared / "real/ais" / name]).tracks
    found = {
        (each.mmsi, time): (*lonlat, each.name)
        for each in tracks
        for time, lonlat in zip(each.time.tolist(), each.lonlat.tolist(), strict=True)
    }
    assert found.items() <= expected.items()
    for mmsi, time in expected.keys() - found.keys():  # a ship keeps one report in ten seconds
        is_ship = 2e8 < mmsi < 8e8
        assert not is_ship or any((mmsi, time + step) in found for step in range(-10, 11))


def test_real_nmea_is_read_only_with_times(shared):
    with collect_warnings():
        traffic = read_ais([shared / "real/ais/tagblock_20211101.nm4"])
    assert (traffic.rows, traffic.bad_rows, traffic.tracks) == (28, {}, ())  # it has names, and no position
    bare = shared / "real/ais/nmea_data_sample.txt"
    with pytest.raises(GeorefError, match="NMEA needs a tag block"):
        read_ais([bare])
    Path("timed.log").write_text("".join(f"1635731889,{line}\n" for line in bare.read_text().splitlines()))
    with collect_warnings():
        first = {each.mmsi: each.lonlat[0] for each in read_ais(["timed.log"]).tracks}
    message = pyais.decode(bare.read_text().splitlines()[0])
    assert first[message.mmsi] == pytest.approx([message.lon, message.lat])
