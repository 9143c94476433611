import io
from pathlib import Path

import numpy as np
import pytest

from tests.support import DATA, run, run_json

PUBLISHED = DATA / "geocentric_points.csv"
POINTS = np.loadtxt(PUBLISHED, delimiter=",", skiprows=1)


def table_of(result):
    assert result.exit_code == 0, result.stderr
    return np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1)


@pytest.mark.parametrize("source", ["EPSG:4978", "EPSG:4979", "EPSG:4326"])
@pytest.mark.parametrize(
    ("grid", "columns", "code"), [("gk42", [0, 9, 8], "15844"), ("gk95", [0, 11, 10], "1257")]
)
def test_all_the_published_points_to_a_millimetre(source, grid, columns, code):
    result = run("coords", PUBLISHED, "--from", source, "--to", grid, "--via", "pz90")
    assert result.stdout.startswith("id,x,y,z\n")
    assert table_of(result)[:, :3] == pytest.approx(POINTS[:, columns], abs=0.001)
    assert f"EPSG:{code}" in result.stderr
    assert "outside the area" in result.stderr


def test_its_own_output_goes_back():
    Path("grid.csv").write_text(
        run("coords", PUBLISHED, "--from", 4978, "--to", "gk42", "--via", "pz90").stdout
    )
    back = run("coords", "grid.csv", "--from", "gk42", "--to", 4978, "--via", "pz90")
    assert table_of(back) == pytest.approx(POINTS[:, :4], abs=0.001)


def test_angles_ids_and_missing_heights():
    """The position is the worked example of the forward projection."""
    place = "43°21′15,224″;47°49′24,375″"
    Path("in.csv").write_text(f"Назва;Широта;Довгота;h\n=A1;{place};12,5\nb, c;{place};\n", encoding="utf-8")
    record = run_json("coords", "in.csv", "--from", "sk42", "--to", "gk42")
    expected = {"x": pytest.approx(8728908.1552, abs=0.001), "y": pytest.approx(4806031.7215, abs=0.001)}
    assert record["points"] == [{"id": "=A1", **expected, "z": 12.5}, {"id": "b, c", **expected, "z": None}]
    assert (record["to"], record["datum_operations"], record["warnings"]) == ("gk42", [], [])
    lines = run("coords", "in.csv", "--from", "sk42", "--to", "gk42").stdout.splitlines()
    assert lines[1].startswith("'=A1,")
    assert lines[2] == '"b, c",8728908.1552,4806031.7215,'


def test_a_surveyors_table_has_the_northing_first():
    Path("in.txt").write_text("7 4806031.7215 8728908.1552\n")
    (point,) = run_json("coords", "in.txt", "--from", "gk42", "--to", "sk42", "--columns", "id,y,x")["points"]
    assert (point["x"], point["y"]) == pytest.approx((47.8234375, 43.35422888889), abs=1e-8)


@pytest.mark.parametrize(
    ("rows", "source", "words"),
    [
        ("a,37,55\nb,37,95", "EPSG:4326", ["line 3", "95", "latitude"]),
        ("a,7400000,6200000\nb,8400000,6200000", "EPSG:28407", ["line 3 (b)", "prefix 8"]),
        ("a,400000,6200000", "gk42", ["line 2 (a)", "no zone prefix"]),
        ("a,1e9,6200000", "EPSG:32636", ["line 2 (a)", "no such place"]),
        ("a,500000,62000000", "EPSG:32636", ["line 2 (a)", "no such place"]),
        ("a,37,55", "EPSG:4978", ["headed z"]),
        ("a,37,55", "EPSG:5773", ["geographic or projected"]),
    ],
)
def test_a_refusal_names_the_row_and_the_cause(rows, source, words):
    Path("in.csv").write_text(f"id,x,y\n{rows}\n")
    result = run("coords", "in.csv", "--from", source, "--to", "gk95")
    assert (result.exit_code, result.stdout) == (1, "")
    assert all(word in result.stderr for word in words), result.stderr
