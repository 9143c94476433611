"""Bad input and bad luck: one `error:` line, exit 1, nothing left behind, the input untouched."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests.support import UTM, command, grid, listing, run_process, scattered, turned, write_csv, write_raster

IMAGE = np.random.default_rng(0).integers(1, 256, (600, 600), "uint8")
CORNERS = grid(600, 600, 2)
POINTS = ("--points", "p.csv", "--points-crs", UTM)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def _inputs(_work_in_a_scratch_folder):
    write_raster("in.tif", IMAGE)
    write_csv("p.csv", CORNERS, turned(CORNERS, 10))


def assert_refused(words, *arguments, **options):
    before = listing()
    result = run_process(*arguments, **options)
    lines = [line for line in result.stderr.splitlines() if not line.startswith("note: compiling")]
    assert (result.returncode, result.stdout, len(lines)) == (1, "", 1), result.stderr
    assert lines[0].startswith("error: ")
    assert words in lines[0]
    assert listing() == before


@pytest.mark.parametrize(
    ("words", "pixel", "ground"),
    [
        ("too few", CORNERS[:2], turned(CORNERS[:2])),
        ("duplicate", CORNERS, turned(CORNERS[[0, 1, 2, 2]])),
        ("collinear", [[0, 0], [5, 5], [9, 9]], turned([[0, 0], [5, 5], [9, 9]])),
        ("not a finite number", CORNERS, turned(CORNERS) * [1, np.inf]),
    ],
)
def test_bad_points(words, pixel, ground):
    write_csv("p.csv", pixel, ground)
    assert_refused(words, "warp", "in.tif", "out.tif", *POINTS, "--model", "poly1")


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("no CRS", ["in.tif", "out.tif", "--points", "p.csv"]),
        ("unknown CRS", ["in.tif", "out.tif", *POINTS, "--crs", "EPSG:99999"]),
        ("no control points", ["in.tif", "out.tif"]),
        ("does not exist", ["missing.tif", "out.tif", *POINTS]),
        ("absurdly large", ["in.tif", "out.tif", *POINTS, "--res", "1e-6"]),
        ("one of the inputs", ["in.tif", "out.tif", *POINTS, "--save-points", "p.csv", "--overwrite"]),
        ("two outputs", ["in.tif", "out.tif", *POINTS, "--footprint", "out.tif"]),
        ("cannot write", ["in.tif", "p.csv/out.tif", *POINTS]),
        ("not UTF-8", ["in.tif", "caf\udce9.tif", *POINTS]),
        ("cannot write", ["in.tif", "x" * 300 + ".tif", *POINTS]),
    ],
)
def test_bad_options(words, arguments):
    assert_refused(words, "warp", *arguments)


@pytest.mark.parametrize(
    "profile",
    [
        {},
        {"blockysize": 512},
        {"tiled": True},
        {"compress": "lzw"},
        {"driver": "PNG"},
        {"driver": "JPEG"},
        {"driver": "ENVI"},
    ],
)
@pytest.mark.parametrize("kept", [0.5, 0.98])
def test_a_truncated_raster(profile, kept):
    path = Path(write_raster("cut.img", IMAGE[:512, :512], **profile))
    os.truncate(path, int(path.stat().st_size * kept))
    assert_refused("truncated", "warp", path, "out.tif", *POINTS)


@posix_only
@pytest.mark.parametrize(
    "output", [["out.tif"], ["out.tif", "--co", "COMPRESS=LZW"], ["out.tif", "--format", "cog"], ["out.png"]]
)
@pytest.mark.parametrize("share", [0.3, 0.999])
def test_a_disk_that_fills_up_spares_the_earlier_output(output, share):
    import resource

    arguments = ("warp", "in.tif", *output, *POINTS, "--overwrite")
    assert run_process(*arguments).returncode == 0
    limit = int(Path(output[0]).stat().st_size * share)
    assert_refused(
        "free some space",
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing_behind(number):
    write_raster("in.tif", IMAGE, scattered(6, size=600))
    before = listing()
    slow = command("warp", "in.tif", "out.tif", "--res", 0.25, "--resampling", "lanczos", "--threads", 1)
    as_in_a_terminal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(slow, stderr=subprocess.PIPE, text=True, **as_in_a_terminal) as process:
        while process.poll() is None and not any(Path().glob(".georef-*/*.tif")):
            time.sleep(0.01)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert listing() == before
