"""What every format in the registry must do. A new format inherits these tests."""

from pathlib import Path

import numpy as np
import pytest

from georef import GeorefError, PointsFile, read_points_file, write_points
from georef.errors import collect_warnings
from georef.geodesy.crs.base import same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.points.core.control_points import ControlPoints
from georef.points.io.registry import SPECS, format_to_write, spec_named

PIXEL = [[10.5, 20], [900, 30.25], [880, 700], [15, 690]]
GROUND = [[30.5, 50.75], [30.75, 50.75], [30.75, 50.5], [30.5, 50.5]]
PER_POINT = {
    "ids": ("a", "b", "c", "d"),
    "heights": [1.5, 2, 3, 4],
    "accuracies": [0.5, 1, 2, 3],
    "enabled": [True, True, False, True],
    "roles": ("control", "control", "control", "check"),
}
PER_FILE = {"mask": np.array([[5.0, 5], [950, 5], [500, 750]]), "model": "tps", "fit_crs": parse_crs(32636)}
WRITABLE = [spec for spec in SPECS if spec.format.writable]


def each_of(specs):
    return pytest.mark.parametrize("spec", specs, ids=lambda spec: spec.format.name)


def kept(spec, values):
    return {name: value for name, value in values.items() if name in spec.keeps}


@each_of(SPECS)
def test_the_spec_is_complete(spec):
    assert spec_named(spec.format.name) is spec
    assert spec.format.label
    assert {suffix[0] for suffix in spec.format.suffixes} == {"."}
    assert spec.format.writable == (spec.render is not None)
    assert set(spec.keeps) <= ({"crs", *PER_POINT, *PER_FILE} if spec.format.writable else set())


@each_of(SPECS)
@pytest.mark.parametrize("text", ["", "no points\nhere\n", "{}", "<a/>", "1 2\n"])
def test_rubbish_is_refused_with_the_name_of_the_file(spec, text):
    path = Path(f"rubbish{spec.format.suffixes[0]}")
    path.write_text(text)
    with collect_warnings(), pytest.raises(GeorefError, match="rubbish"):
        read_points_file(path, format=spec.format.name)


@each_of(WRITABLE)
def test_its_own_output_is_recognised_and_has_all_that_it_keeps(spec):
    points = ControlPoints(PIXEL, GROUND, 4326 if "crs" in spec.keeps else None, **kept(spec, PER_POINT))
    path = f"out{spec.format.suffixes[0]}"
    assert format_to_write(path) is spec.format
    with collect_warnings():
        written = write_points(PointsFile(points, path, spec.format, **kept(spec, PER_FILE)), path)
        again = read_points_file(Path(path).rename("without a suffix"))
    assert (again.format, written.lost) == (spec.format, ())
    for name in ("pixel", "ground", *PER_POINT):
        np.testing.assert_equal(getattr(again.points, name), getattr(points, name))
    assert same_crs(again.points.crs, points.crs) if points.crs else again.points.crs is None
    for name, value in kept(spec, PER_FILE).items():
        assert np.all(getattr(again, name) == value)


@each_of(WRITABLE)
def test_it_is_written_empty_only_if_it_says_so(spec):
    points = ControlPoints(np.empty((0, 2)), np.empty((0, 2)), 4326)
    if spec.may_be_empty:
        assert write_points(points, "out", format=spec.format.name).count == 0
    else:
        with pytest.raises(GeorefError, match="would hold 0 points"):
            write_points(points, "out", format=spec.format.name)
