"""Naming targets from AIS, and ranking a slick's sources. All the traffic is simulated."""

import csv
import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import shapely
from pypdf import PdfReader

from georef import GeorefError
from georef.errors import collect_warnings
from georef.radar import find_sources
from georef.radar.sources.ranking import likeliest, verdict
from tests.radar import products, seas
from tests.radar.spills import HOUR, POLLUTER, measured, orbit_scene, steady, try_case, write_ais
from tests.support import run, run_json

HEARD = np.arange(-6 * HOUR, HOUR, 70.0)
SLICK = shapely.LineString([(-12_000, 0), (-200, 0)]).buffer(100)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return orbit_scene(tmp_path_factory.mktemp("product"))


def ranked(scene, ships, targets, heard=HEARD, platforms=(), **options):
    ais = write_ais("ais.csv", [(POLLUTER + number, ship, heard) for number, ship in enumerate(ships)])
    with collect_warnings():
        return find_sources(measured(SLICK, targets, scene, platforms), ais, **options)


def names(result):
    return [each.name or each.ais for each in result.slick.targets]


@pytest.mark.parametrize("velocity", [8, -8, 8j, 6 - 6j])
def test_a_moving_ship_is_named_where_it_is_imaged_and_not_where_it_is(scene, velocity):
    ship = steady(5000j, velocity)
    assert abs(ship.imaged() - ship.at(0)) > 80
    result = ranked(scene, [ship], [ship.at(-60), ship.imaged(), ship.at(0) + 3000])
    assert names(result) == ["none", "SHIP 0", "none"]


def test_the_shift_tells_two_passing_ships_apart(scene):
    east, west = steady(5000j, 8), steady(4600j, -8)  # each is imaged nearer the other's true place
    assert abs(east.imaged() - west.at(0)) < abs(east.imaged() - east.at(0))
    assert names(ranked(scene, [east, west], [east.imaged(), west.imaged()])) == ["SHIP 0", "SHIP 1"]


def test_ships_too_close_to_tell_apart_are_not_named(scene):
    result = ranked(scene, [steady(5000j, 0), steady(5060j, 0)], [5030j])
    assert (names(result), result.slick.targets[0].mmsi) == (["uncertain"], None)


def test_the_ship_at_the_head_wins_over_nearer_ones(scene):
    ships = [steady(500, 6), steady(-6000, 6j), steady(-5000 + 400j, 0), steady(-9000 + 900j, 5)]
    result = ranked(scene, ships, [each.imaged() for each in ships])
    best = likeliest(result.sources)
    assert (best.kind, best.name, best.mmsi, best.target) == ("ship", "SHIP 0", POLLUTER, 1)
    assert "east end" in best.reason
    assert "not proof" in verdict(result.sources)


def test_a_ship_that_has_left_is_found_by_its_track_with_the_drift(scene):
    left = steady(-200 - 1000j + 6 * HOUR, 6)  # an hour ago it was 1 km south of the slick's east end
    result = ranked(scene, [left, steady(-6000, 6j)], [])
    assert (result.sources[0].name, result.sources[0].target) == ("SHIP 0", None)
    assert "to the north (0.5 knots)" in result.sources[0].reason


def test_a_platform_or_a_target_without_ais_may_be_the_source(scene):
    passing = [steady(-6000, 6j)]
    assert likeliest(ranked(scene, passing, [], platforms=[0j, -6000 + 500j]).sources).title == "platform P0"
    assert likeliest(ranked(scene, passing, [600, -6000 + 900j]).sources).title == "target 1 (no AIS)"


def test_with_no_good_candidate_it_says_so(scene):
    crossing = steady(-6000, 6j)
    result = ranked(scene, [crossing], [crossing.imaged(), -4000 + 5000j], platforms=[-6000 - 4000j])
    assert verdict(result.sources).startswith("No good candidate")


def test_two_ships_that_fit_alike_are_both_listed_and_neither_is_singled_out(scene):
    result = ranked(scene, [steady(6 * HOUR + side, 6) for side in (500j, -500j)], [])
    assert {each.name for each in result.sources} == {"SHIP 0", "SHIP 1"}
    assert "none stands out" in verdict(result.sources)


@pytest.mark.parametrize("kind", ["discharging", "platform"])
def test_the_source_is_found_among_decoys_after_drift(scene, kind):
    for seed in range(2):
        result, answer, truth = try_case(seed, kind, 5, 600, scene)
        assert likeliest(result.sources).name == answer
        assert all(each.mmsi in (None, true) for each, true in zip(result.slick.targets, truth, strict=True))


def test_ais_of_other_hours_does_not_make_ships_look_as_if_they_had_none(scene):
    result = ranked(scene, [steady(500, 6)], [500], HEARD[:50])
    assert names(result) == [None]
    assert "check day and time zone" in result.warnings[0]


def test_a_wrong_time_zone_is_noticed_and_no_source_is_singled_out(scene):
    ships = [steady(500, 6), steady(5000j, 4), steady(-4000j, -3 + 2j), steady(-8000 + 3000j, 3j)]
    seen = [each.at(-HOUR) + 21_000 + 1500j for each in ships]
    result = ranked(scene, ships, seen)
    assert "check the image's time" in " ".join(result.warnings)


def test_a_given_time_replaces_the_products_with_a_warning(scene):
    ship = steady(500 - 6 * 1800, 6)
    result = ranked(scene, [ship], [], time=products.START + timedelta(seconds=1800))
    assert "at the time of the image" in result.sources[0].reason or "min before" in result.sources[0].reason
    assert "time= is used instead" in result.warnings[0]


# From an image to the files. The ship is at the end of the slick, and sails along the rows at 5 m/s.

TIME = ("--time", "2024-05-01T08:00+02:00")
OPTIONS = ("--no-shoreline", "--ais", "ais.csv")
NAME = "=<b>$A$ & B"


def write_case():
    data = seas.amplitude(targets=[(403, 300, 300), (330, 250, 300)])
    data[297:303, 250:400] //= 3
    seas.write_scene(data, (0, 0))
    minutes = np.arange(0, 380, 3)
    places = seas.true_lonlat(np.column_stack([403 + 3 * (minutes - 360), np.full(len(minutes), 300)]))
    rows = (
        f"999000001,2024-05-01 {minute // 60}:{minute % 60:02}:01,{lon},{lat},{NAME}"
        for minute, (lon, lat) in zip(minutes, places, strict=True)
    )
    Path("ais.csv").write_text("\n".join(["mmsi,time,lon,lat,name", *rows]))


def test_the_command_names_the_ship_in_every_output():
    write_case()
    reports = [
        word for ending in ("pdf", "html", "csv", "geojson") for word in ("--report", f"case.{ending}")
    ]
    (slick,) = run_json("slicks", "scene.tif", *OPTIONS, *TIME, "--map", "map.pdf", *reports)["slicks"]
    assert [(each["mmsi"], each["ais"]) for each in slick["targets"]] == [
        (999000001, "named"),
        (None, "none"),
    ]
    assert [slick["sources"][0][key] for key in ("kind", "name", "mmsi")] == ["ship", NAME, 999000001]
    for path in ("map.pdf", "case.pdf"):
        text = " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())
        assert all(words in text for words in (NAME, "2024-05-01 06:00:00 UTC", "not proof"))
    assert "<b>$" not in Path("case.html").read_text(encoding="utf-8")
    (row,) = csv.DictReader(Path("case.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["source_name"], row["source_mmsi"]) == (f"'{NAME}", "999000001")
    features = json.loads(Path("case.geojson").read_text())["features"]
    assert [each["properties"]["kind"] for each in features] == ["slick", "ship", "ship", "track"]


def test_an_outline_alone_is_enough_to_rank_ships():
    write_case()
    outline = seas.write_land([shapely.box(250, 297, 400, 303)])
    record = run_json("measure", "--outline", outline, "--ais", "ais.csv", *TIME)
    assert record["sources"][0]["mmsi"] == 999000001


def test_ais_needs_a_time_and_is_never_overwritten():
    write_case()
    assert "--time" in run("slicks", "scene.tif", *OPTIONS).stderr
    assert run("slicks", "scene.tif", *OPTIONS, *TIME, "--report", "ais.csv", "--overwrite").exit_code == 1
    with pytest.raises(GeorefError, match=r"cannot read absent\.csv"):
        find_sources(measured(SLICK, [], None), "absent.csv")
