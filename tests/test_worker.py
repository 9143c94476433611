import base64
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio

import georef
from georef.errors import GeorefError
from georef.jobs.editor import editing
from georef.jobs.editor import files as editing_files
from georef.jobs.editor import preview as previewing
from tests.support import UTM, grid, turned, write_csv, write_raster


def work_on(width, height, **more):
    pixel = grid(width, height, 3)
    points = editing.records_of(georef.ControlPoints(pixel, turned(pixel, 20), UTM))
    image = {"width": width, "height": height}
    return {
        "points": points,
        "crs": UTM,
        "image": image,
        "model": "poly1",
        "fit_crs": "",
        "robust": False,
    } | more


def test_the_worker_answers_refuses_cancels_and_ends_with_its_input():
    write_raster("scan.tif", np.ones((40, 60), "uint8"))
    write_csv("points.csv", grid(60, 40), turned(grid(60, 40)))
    fit = ["fit", "points.csv", "--points-crs", UTM]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "georef.worker"], **pipes) as worker:

        def ask(*lines):
            print(
                *(each if isinstance(each, str) else json.dumps(each) for each in lines),
                sep="\n",
                file=worker.stdin,
                flush=True,
            )
            return next(
                reply for reply in map(json.loads, worker.stdout) if {"result", "error"} & reply.keys()
            )

        def command(number, *arguments):
            return {"id": number, "call": "command", "args": {"arguments": arguments}}

        assert ask({"id": 1, "call": "hello"})["result"] == {"version": georef.__version__, "protocol": 2}
        assert "one line of JSON" in ask("{broken")["error"]
        assert "no call 'exit'" in ask({"id": 2, "call": "exit"})["error"]
        assert "absent.csv does not exist" in ask(command(3, "fit", "absent.csv"))["error"]
        assert "--nonsense" in ask(command(4, *fit, "--nonsense"))["error"]
        assert ask({"cancel": 5}, command(5, "warp", "scan.tif", "out.tif", "--points", *fit[1:]))[
            "cancelled"
        ]
        assert not Path("out.tif").exists()
        assert ask(command(6, *fit))["result"]["rmse"]["count"] == 25
        worker.stdin.close()
        assert worker.wait() == 0


@pytest.mark.parametrize(("size", "view"), [((300, 200), 80), ((9000, 5000), 8000), ((9000, 5000), 80)])
def test_the_preview_shows_a_mark_in_its_place_at_any_zoom(size, view):
    """`view` is the width of the view in image pixels."""
    col, row, side = size[0] * 2 // 3, size[1] // 3, view // 20
    with rasterio.open("scan.tif", "w", "GTiff", *size, 1, dtype="uint8", tiled=True, sparse_ok=True) as out:
        out.write(
            np.full((2 * side, 2 * side), 250, "uint8"),
            1,
            window=((row - side, row + side), (col - side, col + side)),
        )
        out.write(
            np.full((2 * side, 2 * side), 20, "uint8"),
            1,
            window=((row + side, row + 3 * side), (col - side, col + side)),
        )
    display = previewing.open_image("scan.tif", str(Path.cwd()), None, lambda _: None)["display"]
    across = np.linspace(-0.3, 0.7, 21) * 10 * view
    lattice = turned([col, row], 20) + np.stack(np.meshgrid(across, -across), axis=-1)
    rgba = base64.b64decode(previewing.preview(work_on(*size), display, lattice.tolist(), [400, 400]))
    bright = np.frombuffer(rgba, "uint8").reshape(400, 400, 4)[..., 0] > 128
    assert np.argwhere(bright).mean(axis=0) + 0.5 == pytest.approx([120, 120], abs=0.5)


def test_a_typed_position_must_suit_its_crs():
    with pytest.raises(GeorefError, match="is in degrees"):
        editing.typed_position("33°10′E", "45°N", UTM, UTM)
    with pytest.raises(GeorefError, match="is in degrees"):
        editing.typed_position("36 30", "56 40", UTM, UTM)
    assert editing.typed_position("500 000", "5 000 000", UTM, UTM)["positions"] == [[500_000, 5_000_000]]
    with pytest.raises(GeorefError, match="500000"):
        editing.typed_position("500000", "5000000", "EPSG:4326", UTM)
    assert editing.typed_position("45°30′N", "33°E", "EPSG:4326", "EPSG:4326")["positions"] == [[33, 45.5]]
    assert editing.typed_position("37", "56 30", "EPSG:4326", "EPSG:4326")["positions"] == [[37, 56.5]]


def test_a_table_without_a_header_becomes_a_question():
    write_raster("scan.tif", np.ones((40, 60), "uint8"))
    Path("bare.csv").write_text("1,2,3,4\n5,6,7,9\n")
    assert editing_files.load_points("bare.csv", "scan.tif")["option"] == "columns"
    point = editing_files.load_points("bare.csv", "scan.tif", columns="x,y,col,row")["points"][1]
    assert (point["col"], point["x"]) == (7, 5)


def test_saving_points_never_replaces_the_image():
    write_raster("scan.tif", np.ones((40, 60), "uint8"))
    editing_files.save_points(work_on(60, 40), "scan.vrt", "scan.tif")
    with pytest.raises(GeorefError, match="one of the inputs"):
        editing_files.save_points(work_on(60, 40), "scan.vrt", "scan.vrt")
